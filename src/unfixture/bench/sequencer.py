"""Prompt, sweep, store, check; until nothing is missing.

What is left to do is always derived from the run folder, so a resumed run takes the same path as a new one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from unfixture.bench.prompts import make_prompt
from unfixture.bench.protocols import Analyzer, Answer, Operator
from unfixture.errors import CheckError, Finding, InputError, Interrupted
from unfixture.kit.connections import CLOSING, planned_slots, slot_of
from unfixture.plan.schema import Plan
from unfixture.runs.folder import Run, Slot
from unfixture.runs.journal import Decision, Device
from unfixture.runs.names import check_device_names


def missing_slots(plan: Plan, run: Run) -> list[Slot]:
    """A closing sweep closes nothing once a take has followed it."""
    current = run.current_takes()
    if run.takes and run.takes[-1].step != CLOSING:
        current.pop((None, CLOSING), None)
    return [slot for slot in planned_slots(plan, run.devices) if slot not in current]


def files_in_question(run: Run, finding: Finding) -> dict[str, str]:
    takes = run.takes_for(finding.device)
    return {step: takes[step].file for step in finding.steps}


@dataclass
class Sequencer:
    plan: Plan
    run: Run
    analyzer: Callable[[], Analyzer]
    """Called only when there is something to sweep."""
    operator: Operator
    check: Callable[[str], list[Finding]]
    """The findings on the standards and one device, as far as they are measured."""
    accept: bool = False
    retakes: list[Slot] = field(default_factory=list)
    _previous: Slot | None = None
    _passed: set[tuple[tuple[str, str], ...]] = field(default_factory=set)
    _told: set[str] = field(default_factory=set)

    def complete(self) -> None:
        finished = False
        while True:
            if not self.retakes:
                self._review()
            todo = self.retakes or missing_slots(self.plan, self.run)
            if not finished and all(step == CLOSING for _, step in todo):
                finished = self._offer_more()
            elif todo:
                self._visit(todo[0])
            else:
                return

    def _visit(self, slot: Slot) -> None:
        analyzer = self.analyzer()
        take = 1 + sum((take.device, take.step) == slot for take in self.run.takes)
        slots = planned_slots(self.plan, self.run.devices)
        prompt = make_prompt(self.plan, slots, slot, self._previous, take)
        action, _ = _split(self.operator.connect(prompt), ("measure", "retake", "quit"))
        if action == "quit":
            self.run.note(f"The operator quit before step {prompt.step}.")
            raise Interrupted(f"Stopped before step {prompt.step}.")
        if action == "retake":
            self._retake_previous()
            return
        self.run.require_room(int(self.run.start.settings.get("points", 0)))
        with self.operator.sweeping(analyzer.expected_sweep_s()):
            reading = analyzer.sweep()
            self.run.add_take(slot, reading.frequency_hz, reading.s, reading.settings)
        self._previous = slot
        self.retakes = [other for other in self.retakes if other != slot]

    def _retake_previous(self) -> None:
        if self._previous is None:
            raise InputError("The operator asked for a retake before any sweep. Use 'resume --retake STEP'.")
        self.run.note(f"The operator asked to retake step {self._previous[1]}.")
        self.retakes.insert(0, self._previous)

    def _offer_more(self) -> bool:
        answer = self.operator.finish(self.run.devices, self._previous[1] if self._previous else None)
        action, name = _split(answer, ("done", "retake", "device"))
        if action == "retake":
            self._retake_previous()
        elif action == "device":
            check_device_names([*self.run.devices, name])
            self.run.record(Device(name=name))
        return action == "done"

    def _review(self) -> None:
        for device in self.run.devices:
            while (state := self._state(device)) not in self._passed:
                failures = self._failures(device)
                if not failures:
                    self._passed.add(state)
                    continue
                self._settle(failures)
                if self.retakes:
                    return

    def _state(self, device: str) -> tuple[tuple[str, str], ...]:
        return tuple((step, take.file) for step, take in self.run.takes_for(device).items())

    def _failures(self, device: str) -> list[Finding]:
        findings = self.check(device)
        failures = [
            finding
            for finding in findings
            if finding.fatal and not self.run.is_accepted(finding.check, files_in_question(self.run, finding))
        ]
        for finding in findings:
            if not failures and not finding.fatal and finding.check not in self._told:
                self._told.add(finding.check)
                self.operator.notify(f"Warning: {finding}")
        return failures

    def _settle(self, failures: list[Finding]) -> None:
        """The first failure is the likely cause, and the rest follow from it."""
        cause = failures[0]
        choices = ("stop", "accept", "retake", *(("relabel",) if cause.relabel else ()))
        action, step = ("accept", "") if self.accept else _split(self.operator.decide(cause), choices)
        if action == "accept":
            for finding in failures:
                self._record("accept", finding)
        elif action == "relabel":
            self._record("relabel", cause)
        elif action == "retake":
            steps = [step] if step else list(cause.relabel or cause.steps[:1])
            slots = planned_slots(self.plan, self.run.devices)
            self.retakes = [slot for slot in slots if slot in {slot_of(name, cause.device) for name in steps}]
            if not self.retakes:
                raise InputError(f"The operator asked to retake {step!r}. Choose from {', '.join(cause.steps)}.")
            self._record("retake", cause)
        else:
            self._record("stop", cause)
            raise CheckError([cause])

    def _record(self, action: Literal["accept", "retake", "relabel", "stop"], finding: Finding) -> None:
        files = files_in_question(self.run, finding)
        if action == "relabel":
            files = {step: files[source] for step, source in finding.relabel.items()}
        self.run.record(
            Decision(
                action=action,
                check=finding.check,
                message=finding.message,
                device=finding.device,
                takes=files,
            )
        )


def _split(answer: Answer, actions: Sequence[str]) -> tuple[str, str]:
    """The first action is the default."""
    action, subject = answer if isinstance(answer, tuple) else (actions[0] if answer is None else answer, "")
    if action not in actions:
        raise InputError(f"The operator answered {answer!r}. Answer None or one of: {', '.join(actions)}.")
    return action, subject
