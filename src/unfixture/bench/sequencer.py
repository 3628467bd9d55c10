"""Prompt, sweep, store, check; until nothing is missing.

What is left to do is always derived from the run folder, so a resumed run takes the same path as a new one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from unfixture.bench.preview import describe_reading
from unfixture.bench.prompts import make_prompt
from unfixture.bench.protocols import Analyzer, Answer, Attendant
from unfixture.bench.slots import is_closing, missing_slots, planned_slots, slot_of
from unfixture.bench.watched_folder import NoUsableFile, WatchedFolder
from unfixture.errors import CheckError, Finding, InputError, InstrumentError, Interrupted
from unfixture.plan.schema import Plan
from unfixture.runs.folder import Reading, Run, Slot
from unfixture.runs.journal import Action, Decision, Device
from unfixture.runs.names import check_device_names


@dataclass
class Sequencer:
    plan: Plan
    steps: Sequence[str]
    run: Run
    analyzer: Callable[[], Analyzer | WatchedFolder]
    """Called only when there is something to sweep."""
    operator: Attendant
    check: Callable[[str], list[Finding]]
    """The findings on the standards and one device, as far as they are measured."""
    accept: bool = False
    retakes: list[Slot] = field(default_factory=list)
    take_cures: bool = False
    """Whether to do as a check proposes without asking, even where its failure was accepted."""
    _previous: Slot | None = None
    _passed: set[tuple[tuple[str, str], ...]] = field(default_factory=set)
    _cured: set[tuple[tuple[str, str], ...]] = field(default_factory=set)
    _told: set[tuple[str, str | None]] = field(default_factory=set)

    def complete(self) -> None:
        finished = False
        while True:
            if not self.retakes:
                self._review()
            todo = self.retakes or missing_slots(self.steps, self.run)
            if not finished and all(is_closing(step) for _, step in todo):
                finished = self._offer_more()
            elif todo:
                self._visit(todo[0])
            else:
                return

    def _visit(self, slot: Slot) -> None:
        analyzer, takes = self.analyzer(), self.run.takes
        take = 1 + sum((take.device, take.step) == slot for take in takes)
        slots = planned_slots(self.steps, self.run.devices)
        prompt = make_prompt(self.plan, slots, slot, self._previous, take, takes[0].step if takes else None)
        if isinstance(analyzer, WatchedFolder):
            prompt = analyzer.with_request(prompt)
        action, _ = _split(self.operator.connect(prompt), ("measure", "retake", "quit"))
        if action == "quit":
            self.run.note(f"The operator quit before step {prompt.step}.")
            raise Interrupted(f"Stopped before step {prompt.step}.")
        if action == "retake":
            self._retake_previous()
            return
        self.run.require_room(int(self.run.start.settings.get("points", 0)))
        try:
            with self.operator.sweeping(analyzer.expected_sweep_s()):
                reading = self._sweep(analyzer, slot)
                self.run.add_take(slot, reading)
        except NoUsableFile as problem:
            if isinstance(analyzer, WatchedFolder) and self.operator.try_again(str(problem)):
                return
            raise InstrumentError(str(problem)) from None
        self.operator.stored(describe_reading(reading, is_device=slot[0] is not None))
        self._previous = slot
        self.retakes = [other for other in self.retakes if other != slot]

    def _sweep(self, analyzer: Analyzer | WatchedFolder, slot: Slot) -> Reading:
        if not isinstance(analyzer, WatchedFolder):
            return analyzer.sweep()
        others = (
            take for other, take in self.run.current_takes().items() if other != slot and other not in self.retakes
        )
        earlier = next((self.run.sweep(take.file, take.sha256).f for take in others), None)
        return analyzer.take(slot[1], earlier, self.operator.choose)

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
            check_device_names([*self.run.named_devices, name])
            self.run.record(Device(name=name))
        return action == "done"

    def _review(self) -> None:
        for device in self.run.devices:
            while (state := self._state(device)) not in self._passed:
                findings = self.check(device)
                cure = next((one for one in findings if one.fatal and (one.relabel or one.omit)), None)
                if self.take_cures and cure and state not in self._cured:
                    self._cured.add(state)
                    self.operator.notify(f"Taking the proposed cure. {cure}")
                    self._record("relabel" if cure.relabel else "omit", cure)
                elif failures := [one for one in findings if one.fatal and not self.run.is_accepted(one)]:
                    self._settle(failures)
                    if self.retakes:
                        return
                else:
                    self._warn(findings)
                    self._passed.add(state)

    def _state(self, device: str) -> tuple[tuple[str, str], ...]:
        return tuple((step, take.file) for step, take in self.run.takes_for(device).items())

    def _warn(self, findings: list[Finding]) -> None:
        for finding in findings:
            if not finding.fatal and (finding.check, finding.device) not in self._told:
                self._told.add((finding.check, finding.device))
                self.operator.notify(f"Warning: {finding}")

    def _settle(self, failures: list[Finding]) -> None:
        """The first failure is the likely cause, and the rest follow from it."""
        cause = failures[0]
        choices = ("stop", "accept", "retake", *["relabel"] * bool(cause.relabel), *["omit"] * bool(cause.omit))
        action, step = ("accept", "") if self.accept else _split(self.operator.decide(cause), choices)
        if action == "accept":
            for finding in failures:
                self._record("accept", finding)
        elif action in ("relabel", "omit"):
            self._record("relabel" if action == "relabel" else "omit", cause)
        elif action == "retake":
            wanted = {
                slot_of(name, cause.device) for name in self.steps if name in ([step] if step else cause.to_retake)
            }
            self.retakes = [slot for slot in planned_slots(self.steps, self.run.devices) if slot in wanted]
            if not self.retakes:
                raise InputError(f"The operator asked to retake {step!r}. Choose from {', '.join(cause.steps)}.")
            self._record("retake", cause)
        else:
            self._record("stop", cause)
            raise CheckError([cause])

    def _record(self, action: Action, finding: Finding) -> None:
        files = self.run.files_in_question(finding)
        if action == "relabel":
            files = {step: files[source] for step, source in finding.relabel.items()}
        elif action == "omit":
            files = {step: files[step] for step in finding.omit}
        self.run.record(
            Decision(action=action, check=finding.check, message=finding.message, device=finding.device, takes=files)
        )


def _split(answer: Answer, actions: Sequence[str]) -> tuple[str, str]:
    """The first action is the default."""
    action, subject = answer if isinstance(answer, tuple) else (actions[0] if answer is None else answer, "")
    if action not in actions:
        raise InputError(f"The operator answered {answer!r}. Answer None or one of: {', '.join(actions)}.")
    return action, subject
