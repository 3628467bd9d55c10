"""Several devices in few lines: what they share, once; a table; and then only what is wrong."""

from collections.abc import Iterator, Sequence

from unfixture.engine.result import Result, Results
from unfixture.report.curve_facts import value_note, value_table
from unfixture.report.digits import supported
from unfixture.report.facts import (
    REPEAT_HEADINGS,
    SHIFT_HEADINGS,
    Fact,
    Grade,
    ResonancesByDevice,
    cross_check_facts,
    doubts,
    grade,
    method_facts,
    repeat_rows,
    resonances_by_device,
    setting_facts,
    shift_note,
    shift_rows,
    uncertainty_fact,
    usable_band_fact,
    values_of,
)

TextTable = list[tuple[str, ...]]

SLAB_NOTE = "Each is the band's median, with its 95 % interval."

_MOST_ROWS = 30
"""A table that would be longer keeps to one mode, so that the whole summary fits two screens."""
_MOST_NAMES = 6
_ALIKE_FACTOR = 1.25
"""Intervals within this factor are given as one, the widest, without its device's name."""
_GRADES_FROM_BEST: tuple[Grade, ...] = ("passed", "warned", "failed")


def worst_result(results: Results) -> Result:
    return max(results.values(), key=lambda result: _GRADES_FROM_BEST.index(grade(result)))


def overall_verdict(results: Results) -> str:
    worst = grade(worst_result(results))
    count = sum(grade(result) == worst for result in results.values())
    whom = "all" if count == len(results) else str(count)
    verdicts = {
        "passed": "All checks passed",
        "warned": f"USE WITH CARE: {whom} of them {'has' if count == 1 else 'have'} a warning or flagged points",
        "failed": f"A check FAILED and was accepted: {whom} of them may be wrong",
    }
    return f"{len(results)} devices: {verdicts[worst]}"


def shared_facts(results: Results) -> Iterator[Fact]:
    """Give what holds for all. Of a figure that differs a little, give the worst device's, or the first's."""
    widest = max(results.values(), key=lambda result: result.typical_uncertainty_95 or 0)
    narrowest = min(result.typical_uncertainty_95 or 0 for result in results.values())
    is_alike = (widest.typical_uncertainty_95 or 0) <= _ALIKE_FACTOR * narrowest
    for label, text in uncertainty_fact(widest):
        yield label, text if is_alike else f"at worst, in {widest.name}: {text}"
    all_doubts = _doubts(results)
    for fact, names in _by_fact(results).items():
        if len(names) == len(results) and fact not in all_doubts:
            yield fact
    yield from setting_facts(next(iter(results.values())))
    if all(result.cross_checks for result in results.values()):
        farthest = max(results.values(), key=lambda one: max((it.rms for it in one.differences().values()), default=0))
        yield from ((label, f"at worst, in {farthest.name}: {text}") for label, text in cross_check_facts(farthest))


def own_facts(results: Results) -> Iterator[tuple[str, list[Fact]]]:
    """Give what is wrong, and whatever else sets some devices apart, under the names of those that it holds for."""
    by_names: dict[tuple[str, ...], list[Fact]] = {}
    all_doubts = _doubts(results)
    for fact, names in _by_fact(results).items():
        is_as_most = len(names) == len(results) or (fact[0] == "Usable band" and not results[names[0]].flagged.any())
        if fact in all_doubts or not is_as_most:
            by_names.setdefault(tuple(names), []).append(fact)
    for named, facts in by_names.items():
        yield "All devices" if len(named) == len(results) else _listed(named, results), facts


def _listed(names: Sequence[str], results: Results) -> str:
    others = [name for name in results if name not in names]
    return f"All but {', '.join(others)}" if len(names) > _MOST_NAMES >= len(others) else ", ".join(names)


def _doubts(results: Results) -> set[Fact]:
    return {fact for result in results.values() for fact in doubts(result)}


def _by_fact(results: Results) -> dict[Fact, list[str]]:
    names: dict[Fact, list[str]] = {}
    for name, result in results.items():
        for fact in dict.fromkeys((*doubts(result), usable_band_fact(result), *method_facts(result))):
            names.setdefault(fact, []).append(name)
    return names


def device_table(results: Results) -> tuple[TextTable, str]:
    """Give the one table that says most, with its headings, and a note on how to read it."""
    if values := values_of(results):
        frequencies = [f"{value.frequency_hz / 1e6:.2f}" if value.frequency_hz else "-" for value in values.values()]
        rows = zip(value_table(values, "Device"), ["Resonance, MHz", *frequencies], strict=True)
        return [(name, frequency, *cells) for (name, *cells), frequency in rows], value_note(values)
    if slabs := slab_table(results):
        return slabs, SLAB_NOTE
    if any(result.resonances for result in results.values()):
        return shift_table(resonances_by_device(results), _MOST_ROWS)
    return [], f"No resonance in {', '.join(results)}."


def slab_table(results: Results) -> TextTable:
    """Give the headings, and each device's medians. Without any slab there are no rows."""
    medians = {name: result.material.summary() if result.material else {} for name, result in results.items()}
    keys = [
        key for key in ("permittivity", "loss_tangent", "permeability") if any(key in one for one in medians.values())
    ]
    rows: TextTable = [("Device", *(key.replace("_", " ").capitalize() for key in keys))]
    for name, slab in medians.items():
        rows.append((name, *(supported(slab[key], slab[f"{key}_u95"]) if slab else "-" for key in keys)))
    return rows if keys else []


def repeat_table(results: Results) -> TextTable:
    """Give the repeats' means, of the same modes as the table of shifts."""
    mode = _sole_mode(resonances_by_device(results), _MOST_ROWS)
    rows = list(repeat_rows(results, mode))
    return [REPEAT_HEADINGS, *rows] if rows else []


def _sole_mode(devices: ResonancesByDevice, most_rows: int | None) -> int | None:
    """Return the deepest mode, if a row for every mode would make too long a table."""
    depths_db: dict[int, float] = {}
    for resonance in (resonance for resonances in devices.values() for resonance in resonances):
        depths_db[resonance.mode] = depths_db.get(resonance.mode, 0) + resonance.depth_db
    if most_rows and len(depths_db) > 1 and sum(map(len, devices.values())) > most_rows:
        return max(depths_db, key=depths_db.__getitem__)
    return None


def shift_table(devices: ResonancesByDevice, most_rows: int | None = None) -> tuple[TextTable, str]:
    """Give each device's modes and shifts, and the note on them. Over `most_rows`, only the deepest mode is given."""
    others = ""
    if deepest := _sole_mode(devices, most_rows):
        devices = {name: [one for one in resonances if one.mode == deepest] for name, resonances in devices.items()}
        others = " The other modes are in summary.csv."

    rows: TextTable = [("Device", *SHIFT_HEADINGS)]
    for name, modes in shift_rows(devices):
        rows += [(name if place == 0 else "", *cells) for place, cells in enumerate(modes)]
    return rows, shift_note(devices) + others
