"""The plan's keys, a class for each section.

A field's name ends in its SI unit, and its alias is the key in the file, whose value carries its own unit.
fields.py says how each kind of value is read and bounded, and rules.py holds what involves several keys at once.
"""

from difflib import get_close_matches
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from unfixture.plan import fields as kinds
from unfixture.plan.launchers import launcher_named
from unfixture.plan.percentages import with_absolute_tolerances
from unfixture.plan.tables import NetworkFile

_LEAST_LIKENESS = 0.5
"""An unknown key is taken for a misspelling if difflib finds this share of it alike in a known key. It is a judgement,
and decides only which hint the error gives."""

_MOST_EXTRA_LINES = 8
"""One line can cover an 8:1 band, so this is judged to be more than any kit needs."""

_LONGEST_NAME = 200
"""A plan's name heads the report, so it has to be a title and not a text."""


class Section(BaseModel):
    """The base of every section: it is frozen, and refuses a key that it does not know."""

    # The validators are built on first use, so that importing this module is quick.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def keys_in_plan(cls) -> list[str]:
        """Return the section's keys as a file spells them."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, given: Any) -> Any:
        """Drop each key that is left empty, so that it takes its default, and give each unknown key its hint."""
        if not isinstance(given, dict):
            return given
        known = cls.keys_in_plan()
        prepared = {}
        for key, value in given.items():
            if key not in known:
                prepared[key] = _hint(key, known)  # pydantic's error carries the value, and so the hint.
            elif value is not None:
                prepared[key] = value
        return prepared


def _hint(key: str, known: list[str]) -> str:
    nearest = get_close_matches(key, known, n=1, cutoff=_LEAST_LIKENESS)
    if nearest:
        return f"Did you mean {nearest[0]}?"
    return f"The keys here are {', '.join(known)}"


class Sweep(Section):
    """The analyzer's settings, as a driver's `configure` is given them.

    Attributes
    ----------
    start_hz, stop_hz : float
        The ends of a linear sweep.
    points : int
        The number of frequencies.
    if_bandwidth_hz, power_dbm : float
        The receiver's bandwidth, and the source's power.
    averages : int
        The number of sweeps that are averaged into one take.
    correction : {"factory", "none", "user"}
        The analyzer's own error correction. Any will do, as long as it never changes during a run.
    analyzer : str
        The driver's name.
    ports : pair of int
        The two ports in use, counted from 1.
    """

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
    """What the lines are made in. The dimensions are a waveguide's cross-section, or a substrate's and its copper's."""

    type: Annotated[Literal["microstrip", "waveguide", "tem"], kinds.Word]
    width_m: kinds.Length | None = Field(default=None, alias="width")
    height_m: kinds.Length | None = Field(default=None, alias="height")
    thickness_m: kinds.LengthOrZero | None = Field(default=None, alias="thickness")
    permittivity: kinds.Permittivity = 1.0
    loss_tangent: kinds.Fraction = 0.0


class LineTolerance(Section):
    """The line's standard uncertainties. One that is left out takes the default for its medium."""

    length_m: kinds.LengthTolerance | None = Field(default=None, alias="length")
    permittivity: kinds.PermittivityTolerance | None = None
    width_m: kinds.LengthTolerance | None = Field(default=None, alias="width")
    height_m: kinds.LengthTolerance | None = Field(default=None, alias="height")
    impedance_ohm: kinds.ImpedanceTolerance | None = Field(default=None, alias="impedance")


class Line(Section):
    """The plain line. Its length is what steps b and e have more than step a."""

    length_m: kinds.Length = Field(alias="length")
    width_m: kinds.Length | None = Field(default=None, alias="width")
    impedance_ohm: kinds.Ohms | None = Field(default=None, alias="impedance")
    tolerance: LineTolerance = LineTolerance()


class Tolerance(LineTolerance):
    """The standard uncertainties of the R-line's model. `steps` and `anchor` are relative, and the rest absolute."""

    offset_m: kinds.LengthTolerance | None = Field(default=None, alias="offset")
    loss_tangent: kinds.LossTolerance | None = None
    steps: kinds.Fraction | None = None
    anchor: kinds.Fraction | None = None


class ReflectingLine(Section):
    """The R-line: its dimensions, or a file of its S-parameters. The offsets are plain line that belongs to it."""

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
    """The reflect of a TRL kit. Its offset is roughly how far it lies behind the reference plane."""

    type: Annotated[Literal["short", "open"], kinds.Word] = "short"
    offset_m: kinds.SignedLength = Field(default=0.0, alias="offset")


class Thru(Section):
    """The thru, which may be longer than zero on purpose."""

    length_m: kinds.LengthOrZero = Field(default=0.0, alias="length")


class CoaxStandards(Section):
    """SOLT's definitions. One that is left out is taken as ideal."""

    open: kinds.OnePortFile | None = None
    short: kinds.OnePortFile | None = None
    load: kinds.OnePortFile | None = None
    thru: kinds.TwoPortFile | None = None


class Kit(Section):
    """The standards. `anchor` is the R-line's parameter that is taken from its model, where there is no thru."""

    medium: Medium
    line: Line
    reflecting_line: ReflectingLine | None = None
    anchor: Annotated[Literal["s21", "s11"], kinds.Word] = "s21"
    extra_lines_m: Annotated[tuple[kinds.Length, ...], BeforeValidator(kinds.as_list)] = Field(
        (), alias="extra_lines", max_length=_MOST_EXTRA_LINES
    )
    coax_standards: CoaxStandards = CoaxStandards()
    reflect: Reflect | None = None
    thru: Thru = Thru()
    repeatability: kinds.Fraction | None = None

    def substrate_tolerance(self, name: str) -> float | None:
        """Return the stated tolerance of what both strips share: "permittivity", "height_m" or "width_m".

        Either piece may state it. If both do, the R-line's holds.
        """
        of_r_line = getattr(self.reflecting_line.tolerance, name) if self.reflecting_line else None
        stated: float | None = getattr(self.line.tolerance, name) if of_r_line is None else of_r_line
        return stated

    def files(self) -> dict[tuple[str, ...], NetworkFile]:
        """Return the files that the kit names, by their keys."""
        named: dict[tuple[str, ...], NetworkFile | None] = {
            ("coax_standards", name): file for name, file in self.coax_standards
        }
        if self.reflecting_line:
            named["reflecting_line", "file"] = self.reflecting_line.file
        return {key: file for key, file in named.items() if file}


class Sequence(Section):
    """The optional steps: d (`reverse`), the thru, step a again (`closing`), and the standards of other methods."""

    reverse: bool = True
    thru: bool = False
    closing: bool = False
    cross_check: Annotated[tuple[Annotated[kinds.MethodName, kinds.Word], ...], BeforeValidator(kinds.as_list)] = ()


class Extraction(Section):
    """How the result is found, and the impedance and the planes that it is referred to."""

    method: Annotated[kinds.MethodName, kinds.Word] = "fit"
    smooth: kinds.Window = 0
    switch_terms: Annotated[kinds.SwitchTermChoice, kinds.Word] = "auto"
    refine_permittivity: bool = True
    reference_impedance_ohm: kinds.Ohms | None = Field(default=None, alias="reference_impedance")
    shift_1_m: kinds.SignedLength = Field(default=0.0, alias="shift_1")
    shift_2_m: kinds.SignedLength = Field(default=0.0, alias="shift_2")


class Sample(Section):
    """The slab that each device is, where its permittivity is wanted. It fills the line's cross-section."""

    length_m: kinds.Length = Field(alias="length")
    offset_1_m: kinds.SignedLength = Field(default=0.0, alias="offset_1")
    offset_2_m: kinds.SignedLength = Field(default=0.0, alias="offset_2")
    length_tolerance_m: kinds.LengthTolerance | None = Field(default=None, alias="length_tolerance")
    offset_tolerance_m: kinds.LengthTolerance | None = Field(default=None, alias="offset_tolerance")
    guess: kinds.Permittivity | None = None
    magnetic: bool = False


class LauncherPads(Section):
    """The pads of an edge-launch connector. `ground_offset` is from the pin's centre to that of each ground pad."""

    pin_length_m: kinds.Length = Field(alias="pin_length")
    pin_width_m: kinds.Length = Field(alias="pin_width")
    ground_length_m: kinds.Length = Field(alias="ground_length")
    ground_width_m: kinds.Length = Field(alias="ground_width")
    ground_offset_m: kinds.Length = Field(alias="ground_offset")


def _pads_or_name(given: object) -> object:
    """Validate only the kind that was meant, so that a mistake gets one error and not one for each kind."""
    return LauncherPads.model_validate(given) if isinstance(given, dict) else launcher_named(given)


class BoardSizes(Section):
    """What `boards` draws beside the kit. `feed` runs from a board's edge to the reference plane."""

    feed_m: kinds.Length = Field(default=0.025, alias="feed")
    width_m: kinds.Length = Field(default=0.03, alias="width")
    device_length_m: kinds.Length = Field(default=0.012, alias="device_length")
    launcher: Annotated[LauncherPads | str, BeforeValidator(_pads_or_name)] | None = None


class Plan(Section):
    """A validated plan, as `load_plan` returns it: what to sweep, the kit, and how to extract.

    A plan is frozen. Its quantities are in SI units, and an attribute's name is the key in the file with the unit
    added: the key `length` is `length_m`. Wherever a plan is expected, the path of its file will do.

    Attributes
    ----------
    name : str or None
        The heading of the report.
    sweep : Sweep or None
        The analyzer's settings: `start_hz`, `stop_hz`, `points`, `if_bandwidth_hz`, `power_dbm`, `averages`,
        `correction`, `analyzer` and `ports`. Sweeps that come as files need none.
    kit : Kit
        The standards: the `medium`, the plain `line`, the `reflecting_line` and its `anchor`, `extra_lines_m`, the
        `thru`, the `reflect`, SOLT's `coax_standards`, and the `repeatability` of a connection.
    sequence : Sequence
        The optional steps: `reverse` (step d), `thru`, `closing` (step a again, for the drift), and the methods
        to `cross_check` with.
    extraction : Extraction
        The `method`, `smooth`, `switch_terms` and `refine_permittivity`; and the result's
        `reference_impedance_ohm` and the shifts of its planes, `shift_1_m` and `shift_2_m`.
    sample : Sample or None
        Where each device is a slab whose permittivity is wanted: its `length_m`, offsets and tolerances.
    boards : BoardSizes or None
        For drawing a microstrip kit: `feed_m`, `width_m`, `device_length_m` and the `launcher`.

    Examples
    --------
    >>> from pathlib import Path
    >>> import unfixture
    >>> _ = Path("plan.yaml").write_text('''
    ... kit:
    ...   medium: {type: tem, permittivity: 1}
    ...   line: {length: 20 mm}
    ...   reflecting_line: {length: 20 mm, impedance: 25 ohm}
    ... sequence: {cross_check: [trl]}
    ... ''')
    >>> plan = unfixture.load_plan("plan.yaml")
    >>> plan.kit.reflecting_line.impedance_ohm, plan.methods
    (25.0, ('fit', 'trl'))
    """

    name: str | None = Field(default=None, max_length=_LONGEST_NAME)
    sweep: Sweep | None = None
    kit: Kit
    sequence: Sequence = Sequence()
    extraction: Extraction = Extraction()
    sample: Sample | None = None
    boards: BoardSizes | None = None

    @model_validator(mode="before")
    @classmethod
    def _resolve_percentages(cls, given: Any) -> Any:
        return with_absolute_tolerances(given)

    @property
    def methods(self) -> tuple[str, ...]:
        """The plan's own method, then its cross-checks."""
        return tuple(dict.fromkeys((self.extraction.method, *self.sequence.cross_check)))
