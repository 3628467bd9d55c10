"""SAMPLES.csv: the names of the samples, what is known of them, and any readings from elsewhere.

A column that is not understood is taken for the quantity. Two such are refused, since one may be a misspelt heading.
"""

import difflib
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from unfixture.errors import InputError
from unfixture.formats.cells import CellRow, CellTable, read_cells
from unfixture.plan.units import FREQUENCY, NUMBER
from unfixture.readout.curve.liquids import Liquid, parse_liquid
from unfixture.readout.curve.result import PERMITTIVITY
from unfixture.readout.curve.samples import Observation, Specimen

# A heading is compared in lower case, without spaces, signs or a unit of frequency.
_HEADINGS = {
    "name": ("name", "sample", "device", "samplename"),
    PERMITTIVITY: ("permittivity", "relativepermittivity", "dielectricconstant", "eps", "epsr", "er", "ε", "εr", "dk"),
    "loss_tangent": ("losstangent", "tand", "tandelta", "tanδ", "df"),
    "u": ("u", "uncertainty", "standarduncertainty"),
    "frequency": ("frequency", "freq", "f", "f0", "fr", "resonance"),
    "frequency_u": ("frequencyu", "ufrequency", "uf"),
    "q": ("q", "loadedq", "ql"),
    "remark": ("note", "notes", "comment", "comments", "remark", "remarks"),
}
_UNIT = re.compile(r"(?<![a-z])(?:in )?([kmg]?hz)(?![a-z])")
_BLANKS = ("", "-", "?", "unknown")
_SUMMARY_ROWS = ("total", "sum", "mean", "average")
_MOST_ROWS = 2000
"""Each sample is left out of a fit in turn, so the time grows as the square of their number."""
_LIKE_A_HEADING = 0.8
"""A heading that is this similar to one of ours is taken for a slip of the pen."""


@dataclass(frozen=True)
class Listing:
    """All the rows of one name."""

    name: str
    line: int
    value: float | Liquid | None = None
    value_u: float | None = None
    loss_tangent: float | None = None
    observations: tuple[Observation, ...] = ()
    needs_source: bool = False
    """Whether a row has no reading of its own."""

    @property
    def is_known(self) -> bool:
        return self.value is not None

    def specimen(self, observations: tuple[Observation, ...]) -> Specimen:
        """Return the known sample. A liquid is taken at the frequency where it resonates."""
        specimen = Specimen(self.name, observations, 0.0, self.value_u or 0.0, self.loss_tangent)
        if not isinstance(self.value, Liquid):
            return replace(specimen, value=self.value or 0.0)
        try:
            permittivity = self.value.permittivity(specimen.frequency_hz)
        except ValueError as error:
            raise InputError(f"The sample {self.name}: {error}.") from None
        loss_tangent = -permittivity.imag / permittivity.real if self.loss_tangent is None else self.loss_tangent
        return replace(specimen, value=permittivity.real, loss_tangent=loss_tangent)


@dataclass(frozen=True)
class SampleTable:
    path: Path
    quantity: str
    listings: tuple[Listing, ...]


def read_samples(path: Path) -> SampleTable:
    table = read_cells(path, lambda heading: _meaning(heading) == "name", "name", _MOST_ROWS)
    columns = _columns(table, path)
    quantity = PERMITTIVITY if PERMITTIVITY in columns else table.headings[columns["value"]]
    reader = _RowReader(table, columns, path)
    listings: dict[str, Listing] = {}
    for row in table.rows:
        listing = reader.read(row)
        earlier = listings.get(listing.name)
        listings[listing.name] = _merged(earlier, listing, path) if earlier else listing
    return SampleTable(path, quantity, tuple(listings.values()))


def _bare(heading: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", heading.lower()))


def _unit(heading: str) -> str:
    """Return what stands in brackets at a heading's end."""
    unit = re.search(r"[(\[]([^(\[]*)[)\]]$", heading)
    return unit[1].strip() if unit else ""


def _meaning(heading: str) -> str:
    bare = _bare(heading)
    if re.search(r"''|[\"″”]|′′|’’", heading):
        return "value"  # ε″ is a quantity of its own.
    if re.match(r"(u|uncertainty) *[(\[]", heading.lower()) and bare != "uf":
        return "frequency_u" if _UNIT.fullmatch(_unit(heading).lower()) else "u"
    return next((meaning for meaning, known in _HEADINGS.items() if bare in known), "value")


def _columns(table: CellTable, path: Path) -> dict[str, int]:
    """Return the place of each column by its meaning."""
    columns: dict[str, int] = {}
    for place, heading in enumerate(table.headings):
        meaning = _meaning(heading)
        if not heading or meaning == "remark":
            continue
        spellings = {spelling: meant for meant, known in _HEADINGS.items() for spelling in known[:1]}
        if meaning == "value" and (meant := difflib.get_close_matches(_bare(heading), spellings, 1, _LIKE_A_HEADING)):
            raise InputError(f"{path}: the column {heading!r} is not known. Did you mean {spellings[meant[0]]!r}?")
        rivals = {"value", PERMITTIVITY} if meaning in ("value", PERMITTIVITY) else {meaning}
        for rival in rivals & columns.keys():
            raise InputError(
                f"{path}: the columns {table.headings[columns[rival]]!r} and {heading!r} stand for the same thing. A "
                "curve has one quantity. Remove one of them, or head it 'notes'."
            )
        columns[meaning] = place
    if not {"value", PERMITTIVITY} & columns.keys():
        raise InputError(f"{path} has no column of known values. Add 'permittivity', or one like 'glucose (mg/dL)'.")
    if "loss_tangent" in columns and PERMITTIVITY not in columns:
        raise InputError(f"{path}: a loss tangent goes only with the column 'permittivity'. Remove it, or add that.")
    if "u" in columns:
        heading = table.headings[columns["u"]]
        quantity = table.headings[columns.get("value", columns.get(PERMITTIVITY, 0))]
        if _unit(heading) not in ("", "%", _unit(quantity)) and _bare(_unit(heading)) not in _bare(quantity):
            raise InputError(
                f"{path}: the column {heading!r} is not in the unit of {quantity!r}. Give it in that, or in %."
            )
    return columns


class _RowReader:
    def __init__(self, table: CellTable, columns: Mapping[str, int], path: Path) -> None:
        self._table = table
        self._columns = columns
        self._path = path

    def read(self, row: CellRow) -> Listing:
        # summary.csv puts an apostrophe before a name that a spreadsheet would take for a number.
        name = re.sub(r"^'(?=[\W\d])", "", row.cells[self._columns["name"]])
        if not name:
            raise InputError(f"{self._path}, line {row.line}: the row has no name. Name the sample, or remove the row.")
        value = self._value(row)
        frequency_hz = self._frequency_hz(row, "frequency")
        if frequency_hz and name.casefold() in _SUMMARY_ROWS:
            raise InputError(
                f"{self._path}, line {row.line}: {name!r} looks like a spreadsheet's sum. Remove the row, or "
                "rename the sample."
            )
        loaded_q = self._number(row, "q", above=0)
        if loaded_q and not frequency_hz:
            raise InputError(f"{self._path}, line {row.line}: there is a Q, but no frequency. Give both or neither.")
        observations: tuple[Observation, ...] = ()
        if frequency_hz:
            device = f"{name} (line {row.line})"
            observations = (Observation(device, frequency_hz, self._frequency_hz(row, "frequency_u") or 0.0, loaded_q),)
        loss_tangent = self._number(row, "loss_tangent", least=0)
        if loss_tangent is None and self._text(row, PERMITTIVITY).casefold() == "air":
            loss_tangent = 0.0
        return Listing(name, row.line, value, self._value_u(row, value), loss_tangent, observations, not observations)

    def _text(self, row: CellRow, meaning: str) -> str:
        text = row.cells[self._columns[meaning]] if meaning in self._columns else ""
        if text.casefold() in _BLANKS:
            return ""
        is_percent = meaning in ("u", "loss_tangent") and "%" in self._table.headings[self._columns[meaning]]
        return text.removesuffix("%") + "%" if is_percent else text

    @contextmanager
    def _in_cell(self, row: CellRow, meaning: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            heading = self._table.headings[self._columns[meaning]]
            raise InputError(f"{self._path}, line {row.line}, column {heading!r}: {error}.") from None

    def _value(self, row: CellRow) -> float | Liquid | None:
        if PERMITTIVITY not in self._columns:
            return self._number(row, "value", keeps_percent=True)
        text = self._text(row, PERMITTIVITY)
        if text.casefold() == "air":
            return 1.0
        if text[:1].isalpha():
            with self._in_cell(row, PERMITTIVITY):
                return parse_liquid(text)
        return self._number(row, PERMITTIVITY, least=1)

    def _value_u(self, row: CellRow, value: float | Liquid | None) -> float | None:
        """A percentage is a share of the value, unless the values are percentages themselves."""
        if not self._text(row, "u").endswith("%"):
            return self._number(row, "u", least=0)
        if "value" in self._columns and "%" in self._table.headings[self._columns["value"]] + self._text(row, "value"):
            return self._number(row, "u", least=0, keeps_percent=True)
        with self._in_cell(row, "u"):
            if isinstance(value, Liquid):
                raise ValueError("a liquid's uncertainty cannot be a percentage. Give it as a number")
        return (self._number(row, "u", least=0) or 0) * abs(value or 0)

    def _number(
        self,
        row: CellRow,
        meaning: str,
        least: float | None = None,
        above: float | None = None,
        keeps_percent: bool = False,
    ) -> float | None:
        text = self._table.with_decimal_point(self._text(row, meaning))
        if not text:
            return None
        with self._in_cell(row, meaning):
            number = NUMBER.parse(text.removesuffix("%") if keeps_percent else text)
            if (least is not None and number < least) or (above is not None and number <= above):
                bound = f"at least {least:g}" if least is not None else f"above {above:g}"
                raise ValueError(f"{text} cannot be right. It must be {bound}")
        return number

    def _frequency_hz(self, row: CellRow, meaning: str) -> float | None:
        text = self._table.with_decimal_point(self._text(row, meaning))
        if not text:
            return None
        unit = _UNIT.search(self._table.headings[self._columns[meaning]].lower())
        with self._in_cell(row, meaning):
            has_unit = text.lower().endswith("hz")
            if not has_unit and not unit:
                raise ValueError("the frequencies have no unit. Head the column like 'frequency (MHz)'")
            frequency_hz = FREQUENCY.parse(f"{text} {unit[1]}" if unit and not has_unit else text)
            if frequency_hz < 0 or (frequency_hz == 0 and meaning == "frequency"):
                raise ValueError(f"{text} is no frequency. Give the resonance itself, and not its shift")
        return frequency_hz


def _merged(earlier: Listing, later: Listing, path: Path) -> Listing:
    """A further row of a name is a repeat. It may leave out what is known, but not contradict it."""
    known = {}
    for key in ("value", "value_u", "loss_tangent"):
        first, second = getattr(earlier, key), getattr(later, key)
        if None not in (first, second) and first != second:
            raise InputError(
                f"{path}, line {later.line}: {later.name!r} has other known values than in line {earlier.line}. "
                "Rows of one name are repeats of one sample, so give this one another name."
            )
        known[key] = second if first is None else first
    observations = earlier.observations + later.observations
    return replace(earlier, **known, observations=observations, needs_source=earlier.needs_source or later.needs_source)
