"""The plan's keys. docs/plan.md describes them; rules.py holds what involves several at once."""

from difflib import get_close_matches
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from unfixture.plan import fields as kinds
from unfixture.plan.tables import NetworkFile


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def keys_in_plan(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, given: Any) -> Any:
        """A key left empty takes its default. An unknown key's value becomes the hint for its error."""
        if not isinstance(given, dict):
            return given
        known = cls.keys_in_plan()
        return {
            key: value if key in known else _hint(key, known)
            for key, value in given.items()
            if value is not None or key not in known
        }


def _hint(key: str, known: list[str]) -> str:
    nearest = get_close_matches(key, known, n=1, cutoff=0.5)
    return f"Did you mean {nearest[0]}?" if nearest else f"The keys here are {', '.join(known)}"


class Sweep(Section):
    start_hz: kinds.Hertz = Field(alias="start")
    stop_hz: kinds.Hertz = Field(alias="stop")
    points: kinds.Points = 1001
    if_bandwidth_hz: kinds.Hertz = Field(default=1000.0, alias="if_bandwidth")
    power_dbm: kinds.Dbm = Field(default=-15.0, alias="power")
    averages: kinds.Averages = 1
    correction: Annotated[Literal["factory", "none", "user"], kinds.Word] = "factory"
    analyzer: Annotated[str, kinds.Word] = "fieldfox"
    ports: kinds.PortPair = (1, 2)


class Medium(Section):
    type: Annotated[Literal["microstrip", "waveguide", "tem"], kinds.Word]
    width_m: kinds.Length | None = Field(default=None, alias="width")
    height_m: kinds.Length | None = Field(default=None, alias="height")
    thickness_m: kinds.LengthOrZero | None = Field(default=None, alias="thickness")
    permittivity: kinds.Permittivity = 1.0
    loss_tangent: kinds.Fraction = 0.0


class LineTolerance(Section):
    """Standard uncertainties. One that is left out takes its default in kit/tolerances.py."""

    length_m: kinds.LengthOrZero | None = Field(default=None, alias="length")
    permittivity: kinds.Amount | None = None


class Line(Section):
    length_m: kinds.Length = Field(alias="length")
    width_m: kinds.Length | None = Field(default=None, alias="width")
    impedance_ohm: kinds.Ohms | None = Field(default=None, alias="impedance")
    tolerance: LineTolerance = LineTolerance()


class Tolerance(LineTolerance):
    """Of the R-line's model."""

    width_m: kinds.LengthOrZero | None = Field(default=None, alias="width")
    height_m: kinds.LengthOrZero | None = Field(default=None, alias="height")
    offset_m: kinds.LengthOrZero | None = Field(default=None, alias="offset")
    impedance_ohm: kinds.OhmsOrZero | None = Field(default=None, alias="impedance")
    loss_tangent: kinds.Fraction | None = None
    steps: kinds.Fraction | None = None
    anchor: kinds.Fraction | None = None


class ReflectingLine(Section):
    file: kinds.TwoPortFile | None = None
    length_m: kinds.Length | None = Field(default=None, alias="length")
    width_m: kinds.Length | None = Field(default=None, alias="width")
    impedance_ohm: kinds.Ohms | None = Field(default=None, alias="impedance")
    permittivity: kinds.Permittivity | None = None
    loss_tangent: kinds.Fraction | None = None
    offset_1_m: kinds.LengthOrZero = Field(default=0.0, alias="offset_1")
    offset_2_m: kinds.LengthOrZero = Field(default=0.0, alias="offset_2")
    tolerance: Tolerance = Tolerance()
    steps: Annotated[Literal["physical", "ideal"], kinds.Word] = "physical"


class Reflect(Section):
    type: Annotated[Literal["short", "open"], kinds.Word] = "short"
    offset_m: kinds.SignedLength = Field(default=0.0, alias="offset")


class Thru(Section):
    length_m: kinds.LengthOrZero = Field(default=0.0, alias="length")


class CoaxStandards(Section):
    """SOLT's definitions. One that is left out is taken as ideal."""

    open: kinds.OnePortFile | None = None
    short: kinds.OnePortFile | None = None
    load: kinds.OnePortFile | None = None
    thru: kinds.TwoPortFile | None = None


class Kit(Section):
    medium: Medium
    line: Line
    reflecting_line: ReflectingLine | None = None
    anchor: Annotated[Literal["s21", "s11"], kinds.Word] = "s21"
    extra_lines_m: Annotated[tuple[kinds.Length, ...], BeforeValidator(kinds.as_list)] = Field(
        (), alias="extra_lines", max_length=8
    )
    coax_standards: CoaxStandards = CoaxStandards()
    reflect: Reflect | None = None
    thru: Thru = Thru()
    repeatability: kinds.Fraction | None = None

    def files(self) -> dict[tuple[str, ...], NetworkFile]:
        """Those that it names, by their keys."""
        named: dict[tuple[str, ...], NetworkFile | None] = {
            ("coax_standards", name): file for name, file in self.coax_standards
        }
        named["reflecting_line", "file"] = self.reflecting_line.file if self.reflecting_line else None
        return {key: file for key, file in named.items() if file}


class Sequence(Section):
    reverse: bool = True
    thru: bool = False
    closing: bool = False
    cross_check: Annotated[tuple[kinds.Method, ...], BeforeValidator(kinds.as_list)] = ()


class Extraction(Section):
    method: kinds.Method = "fit"
    smooth: kinds.Window = 0
    switch_terms: kinds.SwitchTermMode = "auto"
    refine_permittivity: bool = True
    reference_impedance_ohm: kinds.Ohms | None = Field(default=None, alias="reference_impedance")
    shift_1_m: kinds.SignedLength = Field(default=0.0, alias="shift_1")
    shift_2_m: kinds.SignedLength = Field(default=0.0, alias="shift_2")


class Sample(Section):
    """Each device is a slab that fills the line's cross-section."""

    length_m: kinds.Length = Field(alias="length")
    offset_1_m: kinds.SignedLength = Field(default=0.0, alias="offset_1")
    offset_2_m: kinds.SignedLength = Field(default=0.0, alias="offset_2")
    length_tolerance_m: kinds.LengthOrZero | None = Field(default=None, alias="length_tolerance")
    offset_tolerance_m: kinds.LengthOrZero | None = Field(default=None, alias="offset_tolerance")
    guess: kinds.Permittivity | None = None
    magnetic: bool = False


class Plan(Section):
    """A validated plan, as `load_plan` returns it. Quantities are in SI units."""

    name: str | None = Field(default=None, max_length=200)
    sweep: Sweep | None = None
    kit: Kit
    sequence: Sequence = Sequence()
    extraction: Extraction = Extraction()
    sample: Sample | None = None

    @property
    def methods(self) -> tuple[str, ...]:
        """The plan's own method, then its cross-checks."""
        return tuple(dict.fromkeys((self.extraction.method, *self.sequence.cross_check)))
