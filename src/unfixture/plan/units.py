"""Quantities as people type them. Values are SI inside; scaling is decimal, so text round-trips exactly."""

import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal

_MOST_RANGES = 6
"""A message lists this many bands, and only counts the rest."""

_NUMBER = re.compile(r"([+\-]?) ?(\d{1,30}(?:[.,]\d{0,30})?|[.,]\d{1,30})(e[+\-]?\d{1,2})? ?(.*)")


@dataclass(frozen=True)
class Dimension:
    name: str
    example: str
    units: dict[str, str]
    """The factor of each spelling, in lower case."""
    written: tuple[str, ...] = ("",)
    """The units to write in, largest first."""

    def parse(self, value: object) -> float:
        text = " ".join(unicodedata.normalize("NFKC", str(value)).lower().replace("–", "-").split())
        match = _NUMBER.fullmatch(text) if isinstance(value, str | int | float) else None
        if not match:
            raise ValueError(f"{str(value)[:40]!r} is not {self.name}. Write it like {self.example}")
        sign, digits, exponent, unit = match.groups(default="")
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
            either = f"{digits.replace(',', '.')} or {digits.replace(',', '')}"
            raise ValueError(f"{digits} could mean {either}. Write the one that you mean")
        if unit not in self.units:
            lack = f"has the unknown unit {unit[:20]!r}" if unit else "needs a unit"
            raise ValueError(f"{str(value)[:40]!r} {lack}. Write it like {self.example}")
        return float(Decimal(sign + digits.replace(",", ".") + exponent) * Decimal(self.units[unit]))

    def format(self, value: float, digits: int | None = None) -> str:
        """Write the value exactly, or rounded to `digits` significant ones for reading."""
        exact = Decimal(repr(float(value)) if digits is None else f"{value:.{digits}g}")
        fitting = (unit for unit in self.written if abs(exact) >= Decimal(self.units[unit.lower()]))
        unit = next(fitting, self.written[-1])
        number = (exact / Decimal(self.units[unit.lower()])).normalize()
        notation = "f" if -9 < number.adjusted() < 16 else "e"
        return f"{number:{notation}} {unit}".strip()


FREQUENCY = Dimension(
    "a frequency",
    "1.5 GHz",
    {"hz": "1", "khz": "1e3", "mhz": "1e6", "ghz": "1e9"},
    ("GHz", "MHz", "kHz", "Hz"),
)
LENGTH = Dimension(
    "a length",
    "9.7 mm (or m, cm, um, mil, in)",
    {"m": "1", "cm": "1e-2", "mm": "1e-3", "um": "1e-6", "μm": "1e-6"}
    | {"mil": "25.4e-6", "mils": "25.4e-6", "in": "0.0254", "inch": "0.0254"},
    ("mm",),
)
DURATION = Dimension(
    "a time",
    "10s (or ms, min, h, d)",
    {"ms": "1e-3", "s": "1", "sec": "1", "": "1", "m": "60", "min": "60", "h": "3600", "d": "86400"},
)
IMPEDANCE = Dimension("an impedance", "50 ohm", {"ohm": "1", "ohms": "1", "ω": "1", "": "1"}, ("ohm",))
POWER = Dimension("a power", "-15 dBm", {"dbm": "1", "": "1"}, ("dBm",))
NUMBER = Dimension("a number", "4.3", {"": "1", "%": "1e-2"})


def parse_count(value: object) -> int:
    """A count has no fraction, so a mark before three digits can only group thousands."""
    text = str(value).strip()
    if re.fullmatch(r"[1-9]\d{0,2}([, ']\d{3})+", text):
        text = re.sub(r"\D", "", text)
    number = NUMBER.parse(text) if _NUMBER.fullmatch(text.lower()) else None
    is_ambiguous = re.fullmatch(r"\d+\.\d{3}", text)  # 10.000 is ten, or in some countries ten thousand
    if number is None or not number.is_integer() or is_ambiguous:
        raise ValueError(f"{text[:40]!r} is not a whole number. Write it like 1001")
    return int(number)


def format_band(low_hz: float, high_hz: float) -> str:
    low, high = FREQUENCY.format(low_hz, 4), FREQUENCY.format(high_hz, 4)
    return low if low == high else f"{low} to {high}"


def format_duration(seconds: float) -> str:
    """Word a time in the largest unit of which it has at least two."""
    unit, size_s = next((one for one in (("days", 86400), ("h", 3600), ("min", 60)) if seconds >= 2 * one[1]), ("s", 1))
    return f"{seconds / size_s:.3g} {unit}"


def describe_bands(bands: list[tuple[float, float]]) -> str:
    if not bands:
        return "none"
    text = ", ".join(format_band(*band) for band in bands[:_MOST_RANGES])
    if len(bands) > _MOST_RANGES:
        text += f" and {len(bands) - _MOST_RANGES} more"
    return text
