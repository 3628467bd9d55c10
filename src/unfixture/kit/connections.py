"""Every connection there is, and which of them each method needs."""

from dataclasses import dataclass

from unfixture.plan.schema import Plan
from unfixture.plan.units import LENGTH
from unfixture.runs.folder import Slot

CLOSING = "closing"
DEVICE_STEPS = ("c", "d")
SOLT_STEPS = ("coax_open", "coax_short", "coax_load", "coax_thru")
_NEEDS = {
    "fit": ("a", "b", "e"),
    "trace": ("a", "b", "e"),
    "trl": ("thru", "short", "line"),
    "solt": SOLT_STEPS,
}


@dataclass(frozen=True)
class Step:
    title: str
    pieces: tuple[str, ...]
    """From port 1 to port 2."""
    transmits: bool = True
    in_fixtures: bool = True


def line_lengths_m(plan: Plan) -> dict[str, float]:
    """TRL's lines by step name: line, line2, line3 and so on."""
    lengths = (plan.kit.line.length_m, *plan.kit.extra_lines_m)
    return {f"line{number if number > 1 else ''}": length for number, length in enumerate(lengths, start=1)}


def all_steps(plan: Plan) -> dict[str, Step]:
    """In the order of measuring. The method's own five come last, unbroken, so checks run as early as they can."""
    return {
        "coax_open": Step("an open on each cable", ("open", "open"), transmits=False, in_fixtures=False),
        "coax_short": Step("a short on each cable", ("short", "short"), transmits=False, in_fixtures=False),
        "coax_load": Step("a load on each cable", ("load", "load"), transmits=False, in_fixtures=False),
        "coax_thru": Step("the two cables joined", (), in_fixtures=False),
        "thru": Step("the thru", ()),
        "short": Step("a short at each reference plane", ("short", "short"), transmits=False),
        **{
            name: Step(f"the {LENGTH.format(length)} line alone", ("line",))
            for name, length in line_lengths_m(plan).items()
        },
        "a": Step("the R-line alone", ("R-line",)),
        "b": Step("the line, then the R-line", ("line", "R-line")),
        "e": Step("the R-line, then the line", ("R-line", "line")),
        "c": Step("the device", ("1 device 2",)),
        "d": Step("the device, turned round", ("2 device 1",)),
        CLOSING: Step("the R-line alone again, to measure drift", ("R-line",)),
    }


def needed_steps(plan: Plan, method: str) -> tuple[str, ...]:
    """What a method cannot do without."""
    extra_lines = tuple(line_lengths_m(plan))[1:] if method == "trl" else ()
    return (*_NEEDS[method], *extra_lines, "c")


def planned_steps(plan: Plan) -> list[str]:
    wanted = {step for method in plan.methods for step in needed_steps(plan, method)}
    if "a" in wanted:
        optional = {"d": plan.sequence.reverse, "thru": plan.sequence.thru, CLOSING: plan.sequence.closing}
        wanted |= {step for step, asked in optional.items() if asked}
    return [step for step in all_steps(plan) if step in wanted]


def standard_steps(plan: Plan) -> list[str]:
    return [step for step in planned_steps(plan) if step not in (*DEVICE_STEPS, CLOSING)]


def planned_slots(plan: Plan, devices: list[str]) -> list[Slot]:
    steps = planned_steps(plan)
    slots: list[Slot] = [(None, step) for step in standard_steps(plan)]
    slots += [(device, step) for device in devices for step in steps if step in DEVICE_STEPS]
    return [*slots, (None, CLOSING)] if CLOSING in steps else slots


def slot_of(step: str, device: str | None) -> Slot:
    return (device if step in DEVICE_STEPS else None, step)
