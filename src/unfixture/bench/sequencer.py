"""Prompt, sweep, store, check; until nothing is missing.

What is left to do is always derived from the run folder, so a resumed run takes the same path as a new one. The checks
run after every sweep, so that a wrong connection is caught while it can still be put right. Whatever is decided about
a failure goes into the journal.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from unfixture.bench.held_file import held_file, note_held_file
from unfixture.bench.preview import describe_reading
from unfixture.bench.prompts import Prompt, make_prompt
from unfixture.bench.protocols import Analyzer, Answer, Attendant
from unfixture.bench.slots import is_closing, missing_slots, planned_slots, slot_of
from unfixture.bench.watched_folder import NoUsableFile, WatchedFolder
from unfixture.engine.options import is_forward_only
from unfixture.errors import CheckError, Finding, InputError, InstrumentError, Interrupted
from unfixture.plan.schema import Plan
from unfixture.runs.folder import Reading, Run, Slot
from unfixture.runs.journal import Action, Decision, Device
from unfixture.runs.names import check_device_names, repeat_name
from unfixture.twoport.matrix import Array

_TakeFiles = tuple[tuple[str, str], ...]
"""Each step that counts for a device, with its raw file. The checks' verdict can change only when this does."""


@dataclass
class Sequencer:
    """Leads an operator through the `steps` that a run still lacks."""

    plan: Plan
    steps: Sequence[str]
    run: Run
    analyzer: Callable[[], Analyzer | WatchedFolder]
    """It is called only when there is something to sweep."""
    operator: Attendant
    check: Callable[[str], list[Finding]]
    """It gives the findings on the standards and one device, as far as they are measured."""
    accept: bool = False
    """Whether to accept every failure without asking."""
    retakes: list[Slot] = field(default_factory=list)
    """The slots to measure again. They come before any that are missing."""
    take_cures: bool = False
    """Whether to do as a check proposes without asking. If no open failure has a cure, those that were accepted do."""
    on_measured: Callable[[str], None] = lambda device: None
    """It is called with a device whose last sweep has just been taken and has passed the checks."""
    _cures_accepted: bool = False
    _previous: Slot | None = None
    """The slot that this session measured last."""
    _passed: set[_TakeFiles] = field(default_factory=set)
    _cured: set[_TakeFiles] = field(default_factory=set)
    """A cure is taken once for each set of files, so that two cures cannot undo each other for ever."""
    _warned: set[tuple[str, str | None]] = field(default_factory=set)
    """The check and the device of each warning that has been given."""

    def complete(self) -> None:
        """Measure until nothing is missing and the operator wants no more."""
        if self.take_cures:
            # Taking the cure for a new failure must not undo an earlier acceptance.
            open_causes = [cause for device in self.run.devices for cause in self._unaccepted(self.check(device))[:1]]
            self._cures_accepted = not any(map(_has_cure, open_causes))
        operator_is_done = False
        while True:
            if not self.retakes:
                self._review()
            to_measure = self.retakes or missing_slots(self.steps, self.run)
            # Further devices are offered before the closing sweep, which has to be the last.
            devices_are_measured = all(is_closing(step) for _, step in to_measure)
            if devices_are_measured and not operator_is_done:
                operator_is_done = self._ask_if_done()
            elif to_measure:
                self._visit(to_measure[0])
            else:
                return

    def _visit(self, slot: Slot) -> None:
        """Prompt for a slot, and do as the operator answers."""
        analyzer = self.analyzer()
        prompt = self._prompt(slot)
        if isinstance(analyzer, WatchedFolder):
            prompt = analyzer.with_request(prompt, held_file(self.run, slot))
        action, _ = _parse_answer(self.operator.connect(prompt), ("measure", "retake", "quit"))
        if action == "quit":
            self.run.note(f"The operator quit before step {prompt.step}.")
            raise Interrupted(f"Stopped before step {prompt.step}.")
        if action == "retake":
            self._retake_previous()
        else:
            self._measure(analyzer, slot)

    def _prompt(self, slot: Slot) -> Prompt:
        takes = self.run.takes
        earlier_takes = [take for take in takes if (take.device, take.step) == slot]
        first_step = takes[0].step if takes else None
        slots = planned_slots(self.steps, self.run.devices)
        return make_prompt(self.plan, slots, slot, self._previous, len(earlier_takes) + 1, first_step, self.run.samples)

    def _measure(self, analyzer: Analyzer | WatchedFolder, slot: Slot) -> None:
        device, _ = slot
        self.run.require_room(int(self.run.start.settings.get("points", 0)))
        try:
            with self.operator.sweeping(analyzer.expected_sweep_s()):
                reading = self._sweep(analyzer, slot)
                self.run.add_take(slot, reading)
        except NoUsableFile as problem:
            if problem.held_file:
                note_held_file(self.run, slot, problem.held_file)
            if isinstance(analyzer, WatchedFolder) and self.operator.try_again(str(problem)):
                return  # The slot is still to be measured, so its prompt comes again.
            raise InstrumentError(str(problem)) from None
        self.operator.stored(describe_reading(reading, device is not None, is_forward_only(self.plan)))
        self._previous = slot
        self.retakes = [other for other in self.retakes if other != slot]

    def _sweep(self, analyzer: Analyzer | WatchedFolder, slot: Slot) -> Reading:
        if isinstance(analyzer, WatchedFolder):
            return analyzer.take(slot, self._grid_to_match(slot), self.operator.choose, held_file(self.run, slot))
        return analyzer.sweep()

    def _grid_to_match(self, slot: Slot) -> Array | None:
        """Return the frequencies of a take that is not about to be replaced, if there is one."""
        for other, take in self.run.current_takes().items():
            if other != slot and other not in self.retakes:
                frequency_hz: Array = self.run.sweep(take.file, take.sha256).f
                return frequency_hz
        return None

    @property
    def _previous_step(self) -> str | None:
        return self._previous[1] if self._previous else None

    def _retake_previous(self) -> None:
        if self._previous is None:
            raise InputError("The operator asked for a retake before any sweep. Use 'resume --retake STEP'.")
        self.run.note(f"The operator asked to retake step {self._previous_step}.")
        self.retakes.insert(0, self._previous)

    def _ask_if_done(self) -> bool:
        """Let the operator add a device or retake the last step. Return True if neither is wanted."""
        answer = self.operator.finish(self.run.devices, self._previous_step)
        action, name = _parse_answer(answer, ("done", "retake", "device"))
        if action == "retake":
            self._retake_previous()
        elif action == "device":
            self._add_device(name)
        return action == "done"

    def _add_device(self, name: str) -> None:
        """Add a device. A name that the run has already asks for a repeat of that sample."""
        samples = self.run.samples
        sample = samples.get(name, name)
        if name in samples:
            name = repeat_name(sample, samples)
        check_device_names([*samples, name])
        self.run.record(Device.of_sample(name, sample))

    def _review(self) -> None:
        """Check each device in turn, until all pass or something has to be measured again."""
        for device in self.run.devices:
            while self._take_files(device) not in self._passed:
                self._check_once(device)
                if self.retakes:
                    return

    def _check_once(self, device: str) -> None:
        """Run the checks on a device, and then cure a failure, settle the failures, or pass it."""
        files = self._take_files(device)
        findings = self.check(device)
        # The first open failure is the likely cause. The rest may follow from it, and come up if it is accepted.
        cause = self._unaccepted(findings)[:1]
        accepted = [finding for finding in findings if finding.fatal and self.run.is_accepted(finding)]

        candidates = accepted + cause if self._cures_accepted else cause
        curable = [finding for finding in candidates if _has_cure(finding)]
        if self.take_cures and curable and files not in self._cured:
            self._cured.add(files)
            self.operator.notify(f"Taking the proposed cure. {curable[0]}")
            self._record("relabel" if curable[0].relabel else "omit", curable[0])
            return

        if not cause:
            self._warn(findings)
            self._passed.add(files)
            is_whole = all(
                is_closing(step) or owner not in (None, device) for owner, step in missing_slots(self.steps, self.run)
            )
            if is_whole and self._previous and self._previous[0] == device:
                self.on_measured(device)
        elif self.accept:
            for finding in self._unaccepted(findings):
                self.operator.notify(f"Failed check, accepted: {finding}")
                self._record("accept", finding)
        else:
            self._settle(cause[0])

    def _unaccepted(self, findings: list[Finding]) -> list[Finding]:
        return [finding for finding in findings if finding.fatal and not self.run.is_accepted(finding)]

    def _take_files(self, device: str) -> _TakeFiles:
        return tuple((step, take.file) for step, take in self.run.takes_for(device).items())

    def _warn(self, findings: list[Finding]) -> None:
        for finding in findings:
            subject = (finding.check, finding.device)
            if not finding.fatal and subject not in self._warned:
                self._warned.add(subject)
                self.operator.notify(f"Warning: {finding}")

    def _settle(self, cause: Finding) -> None:
        """Have the operator decide on one failure, and do as decided."""
        action, step = self._decision_on(cause)
        if action == "accept":
            self._record("accept", cause)
        elif action == "relabel":
            self._record("relabel", cause)
        elif action == "omit":
            self._record("omit", cause)
        elif action == "retake":
            self.retakes = self._slots_of([step] if step else cause.to_retake, cause.device)
            if not self.retakes:
                raise InputError(f"The operator asked to retake {step!r}. Choose from {', '.join(cause.steps)}.")
            self._record("retake", cause)
        else:
            self._record("stop", cause)
            raise CheckError([cause])

    def _decision_on(self, failure: Finding) -> tuple[str, str]:
        actions = ["stop", "accept", "retake"]
        if failure.relabel:
            actions.append("relabel")
        if failure.omit:
            actions.append("omit")
        return _parse_answer(self.operator.decide(failure), actions)

    def _slots_of(self, steps: Sequence[str], device: str | None) -> list[Slot]:
        """Return the planned slots of these steps, in the order of measuring."""
        wanted = {slot_of(step, device) for step in self.steps if step in steps}
        return [slot for slot in planned_slots(self.steps, self.run.devices) if slot in wanted]

    def _record(self, action: Action, finding: Finding) -> None:
        """Journal a decision, with the files that it holds for: after a relabelling, under their new steps."""
        files = self.run.files_in_question(finding)
        if action == "relabel":
            files = {step: files[old_step] for step, old_step in finding.relabel.items()}
        elif action == "omit":
            files = {step: files[step] for step in finding.omit}
        self.run.record(
            Decision(action=action, check=finding.check, message=finding.message, device=finding.device, takes=files)
        )


def _has_cure(finding: Finding) -> bool:
    return bool(finding.relabel or finding.omit)


def _parse_answer(answer: Answer, actions: Sequence[str]) -> tuple[str, str]:
    """Return the action, and the step or device that it is for, or "". The first of `actions` is the default."""
    if answer is None:
        return actions[0], ""
    action, subject = answer if isinstance(answer, tuple) else (answer, "")
    if action not in actions:
        raise InputError(f"The operator answered {answer!r}. Answer None or one of: {', '.join(actions)}.")
    return action, subject
