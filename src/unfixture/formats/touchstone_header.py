"""A Touchstone file's option line and version 2 keywords."""

import re
from dataclasses import dataclass, field

from unfixture.formats.numbers import UNITS
from unfixture.formats.sweep import wrong_ports
from unfixture.formats.text import FormatError

_KINDS = {"unit": UNITS, "format": ("ri", "ma", "db"), "parameter": ("s", "y", "z", "g", "h")}
_MOST_PORTS = 99
"""[Number of Ports] may go as high as the two digits of an extension like .s12p, or of --ports."""
_HIGHEST_OHM = 1e9
"""A number this large is no reference impedance."""
_FEWEST_OPTIONS = 2
"""A `#` line with this many options and an unknown word is a damaged option line. With fewer it is a comment."""


@dataclass
class TouchstoneHeader:
    ports: int
    may_be_larger: bool = False
    """Whether [Number of Ports] may raise the number."""
    states_ports: bool = False
    options: dict[str, str] = field(default_factory=dict)
    option_line: int | None = None
    near_option_line: FormatError | None = None
    """A `#` line that is nearly an option line: an error unless a real one turns up."""
    references: list[float] = field(default_factory=list)
    references_due: int = 0
    s12_first: bool | None = None
    triangle: str | None = None
    points: int | None = None
    section: str = "network"

    @property
    def row_length(self) -> int:
        """A row holds the frequency, and two numbers for each parameter."""
        parameters = self.ports * (self.ports + 1) // 2 if self.triangle else self.ports**2
        return 1 + 2 * parameters

    def read_hash_line(self, text: str, line: int) -> bool:
        """Take up an option line. Return False if it is only a comment that starts with `#`."""
        spaced = re.sub(r"\br\s?=?\s?(?=\d)", "r ", text.lower().replace(";", " "), count=1)
        tokens = [token.strip(",") for token in spaced.split() if token.strip(",")]
        options, unknown = _parse_options(tokens)
        if unknown or not options:
            if len(options) >= _FEWEST_OPTIONS and self.near_option_line is None:
                cure = "It should read like '# Hz S RI R 50'."
                self.near_option_line = FormatError(f"the option line holds {unknown[0][:20]!r}. {cure}", line)
            return False
        if self.options and options != self.options:
            if _is_remark(options, beside=self.options):
                return False
            if not _is_remark(self.options, beside=options):
                raise FormatError(
                    f"this option line contradicts that of line {self.option_line}. Delete the wrong one."
                )
        self.options = options
        self.option_line = line
        if len(options) >= _FEWEST_OPTIONS:  # A lone letter may yet turn out to be a remark.
            self.require_s_parameters()
        return True

    def require_s_parameters(self) -> None:
        kind = self.options.get("parameter", "s").upper()
        if kind != "S":
            raise FormatError(f"the file holds {kind}-parameters. Export S-parameters.", self.option_line)

    def read_keyword(self, text: str) -> bool:
        """Take up a keyword. Return False if it is not known."""
        name, _, value = text[1:].lower().partition("]")
        name = re.sub(r"[^a-z0-9]", "", name)
        value = value.strip()
        if name in ("twoportdataorder", "twoportorder"):
            order = re.sub(r"\D", "", value)
            if order not in ("1221", "2112"):
                raise FormatError(f"the data order {value[:20]!r} is unknown. It should be 12_21 or 21_12.")
            self.s12_first = order == "1221"
        elif name == "numberofports":
            ports = _count(value)
            if ports != self.ports and not (self.may_be_larger and self.ports < ports <= _MOST_PORTS):
                raise FormatError(wrong_ports(ports, self.ports))
            self.ports = ports
            self.states_ports = True
            self.may_be_larger = False
        elif name == "numberoffrequencies":
            self.points = _count(value)
        elif name == "reference":
            self.references = []
            self.references_due = self.ports
            self.read_references(value)
        elif name == "matrixformat":
            if value not in ("full", "lower", "upper"):
                raise FormatError(f"the matrix format {value[:20]!r} is unknown. It should be Full, Lower or Upper.")
            self.triangle = None if value == "full" else value
        elif name == "mixedmodeorder":
            raise FormatError("the file holds mixed-mode data. Export single-ended S-parameters.")
        elif name in ("networkdata", "endinformation"):
            self.section = "network"
        elif name in ("noisedata", "begininformation", "end"):
            self.section = name
        else:
            return name in ("version", "numberofnoisefrequencies")
        return True

    def read_references(self, text: str) -> None:
        values = [_impedance(token) for token in text.split()]
        if None in values or len(values) > self.references_due:
            raise FormatError(f"[Reference] needs {self.ports} positive impedances. Correct it.")
        self.references += filter(None, values)
        self.references_due -= len(values)


def _is_remark(options: dict[str, str], beside: dict[str, str]) -> bool:
    """A `#` line is a remark if it repeats part of a fuller one, or is one word on what that settles, like "# R2"."""
    if not options.keys() < beside.keys():
        return False
    return len(options) < _FEWEST_OPTIONS or options.items() <= beside.items()


def _parse_options(tokens: list[str]) -> tuple[dict[str, str], list[str]]:
    """Sort the tokens into options by their kind, and words that are unknown."""
    options: dict[str, str] = {}
    unknown = []
    for previous, token in zip(["", *tokens], tokens, strict=False):
        kind = next((kind for kind, words in _KINDS.items() if token in words), None)
        # Version 1.1 may give one impedance for each port.
        follows_impedance = "reference" in options and _impedance(previous)
        ohms = _impedance(token)
        if ohms and (previous == "r" or follows_impedance):
            options["reference"] = f"{options.get('reference', '')} {ohms!r}".strip()
        elif kind and kind not in options:
            options[kind] = token
        elif token not in ("r", "ohm", "ohms"):
            unknown.append(token)
    return options, unknown


def _impedance(token: str) -> float | None:
    try:
        ohms = float(token.replace(",", "."))
    except ValueError:
        return None
    return ohms if 0 < ohms < _HIGHEST_OHM else None


def _count(value: str) -> int:
    if not re.fullmatch(r"[0-9]{1,12}", value):
        raise FormatError(f"{value[:20]!r} is not a count. Correct it.")
    return int(value)
