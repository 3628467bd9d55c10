"""The permittivity of reference liquids, as ε′ − jε″.

Water is Kaatze's (1989, doi:10.1021/je00058a001). Methanol and ethanol are Gregory and Clarke's (NPL report MAT 23),
interpolated between their temperatures.
"""

import re
from dataclasses import dataclass

import numpy as np

_NAMED = re.compile(
    r"(?:pure |distilled |deioni[sz]ed |di )?([a-z]+)(?: *(?:at|@|,)? *([+\-]?\d+(?:[.,]\d+)?) *[°º]? *c)?"
)

_TEMPERATURES_C = (15, 20, 25, 30)
# For each of those: the static permittivity, that at high frequency, the relaxation in GHz, and the loss for each GHz.
_ALCOHOLS = {
    "methanol": (
        (34.68, 5.698, 2.532, 0),
        (33.64, 5.654, 2.822, 0),
        (32.66, 5.563, 3.141, 0),
        (31.69, 5.450, 3.490, 0),
    ),
    "ethanol": (
        (25.95, 4.590, 0.700, 0.071),
        (25.16, 4.531, 0.829, 0.059),
        (24.43, 4.505, 0.964, 0.056),
        (23.65, 4.471, 1.124, 0.054),
    ),
}
_RANGES_C = {"water": (-4, 60), "methanol": (15, 30), "ethanol": (15, 30)}
_HIGHEST_HZ = {"water": 57e9, "methanol": 5e9, "ethanol": 5e9}
"""The sources' measurements end here."""


@dataclass(frozen=True)
class Liquid:
    name: str
    temperature_c: float

    def permittivity(self, frequency_hz: float) -> complex:
        """Raises ValueError beyond the frequencies that the source covers."""
        if frequency_hz > _HIGHEST_HZ[self.name]:
            raise ValueError(
                f"{self.name} is known only up to {_HIGHEST_HZ[self.name] / 1e9:g} GHz, and the sample resonates at "
                f"{frequency_hz / 1e9:.3g} GHz. Give its permittivity as a number"
            )
        if self.name == "water":
            return _water(self.temperature_c, frequency_hz)
        columns = np.transpose(_ALCOHOLS[self.name])
        static, high, relaxation_ghz, loss = (np.interp(self.temperature_c, _TEMPERATURES_C, one) for one in columns)
        ghz = frequency_hz / 1e9
        return complex(high + (static - high) / (1 + 1j * ghz / relaxation_ghz) - 1j * ghz * loss)


def _water(celsius: float, frequency_hz: float) -> complex:
    static = 10 ** (1.94404 - 0.001991 * celsius)
    high = 5.77 - 0.0274 * celsius
    relaxation_s = 3.745e-15 * (1 + 7e-5 * (celsius - 27.5) ** 2) * np.exp(2295.7 / (celsius + 273.15))
    return complex(high + (static - high) / (1 + 2j * np.pi * frequency_hz * relaxation_s))


def parse_liquid(text: str) -> Liquid:
    """Read a name like "water at 22 C". Raises ValueError with the cause and the cure."""
    match = _NAMED.fullmatch(" ".join(text.lower().replace("℃", "c").split()))
    if not match or match[1] not in _RANGES_C:
        raise ValueError(
            f"{text[:40]!r} is neither a number nor a liquid. Write it like 2.55, or like 'water at 22 C'; the "
            f"liquids are {', '.join(_RANGES_C)}"
        )
    name, temperature = match.groups()
    if temperature is None:
        raise ValueError(f"{name} needs its temperature. Write it like '{name} at 22 C'")
    celsius = float(temperature.replace(",", "."))
    lowest, highest = _RANGES_C[name]
    if not lowest <= celsius <= highest:
        raise ValueError(f"{name} is known only from {lowest} to {highest} C. Give its permittivity as a number")
    return Liquid(name, celsius)
