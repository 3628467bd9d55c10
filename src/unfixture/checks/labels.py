"""What the files say about themselves."""

import re
from collections.abc import Mapping

from unfixture.checks.evidence import Fault, Faults
from unfixture.checks.sweeps import Loaded
from unfixture.formats.ownership import RESULT_MARK

_CORRECTION_TAG = re.compile(r"^\s*Correction:(.*(?:\n\s*S\d\d\(.*)*)", re.MULTILINE | re.IGNORECASE)

Sources = Mapping[str, Loaded]


def results_among(sources: Sources) -> Faults:
    for step, source in sources.items():
        if re.search(rf"^\s*{RESULT_MARK}", source.network.comments or "", re.MULTILINE):
            yield Fault(
                (step,), f"{source.label} is a result of unfixture, not a raw sweep. Give the sweep of step {step}."
            )


def correction_tag(source: Loaded) -> str | None:
    tag = _CORRECTION_TAG.search(source.network.comments or "")
    return "".join(tag[1].upper().split()) if tag else None


def differing_corrections(sources: Sources) -> Faults:
    tags = {step: tag for step, source in sources.items() if (tag := correction_tag(source))}
    return _disagreement("correction states", tags, sources)


def differing_impedances(sources: Sources) -> Faults:
    ohms = {
        s: " and ".join(dict.fromkeys(f"{z.real:g} ohm" for z in source.network.z0[0])) for s, source in sources.items()
    }
    return _disagreement("reference impedances", ohms, sources)


def _disagreement(what: str, labels: Mapping[str, str], sources: Sources) -> Faults:
    if len(one_of_each := {label: step for step, label in reversed(list(labels.items()))}) > 1:
        listing = "; ".join(
            f"{sources[step].label} (step {step}) has {label[:80]}" for label, step in one_of_each.items()
        )
        yield Fault(
            tuple(one_of_each.values()), f"The steps' {what} disagree: {listing}. Save all steps in the same state."
        )
