"""One device, swept again and again with a run's standards."""

import atexit
import math
import shutil
import time
from collections.abc import Callable, Generator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from weakref import WeakSet

import numpy as np

from unfixture.api.arguments import NumberArgument, as_curve
from unfixture.api.logs import DerivedLog, describe_standards
from unfixture.api.session import Session
from unfixture.bench.also import AlsoCommand
from unfixture.bench.protocols import Connection
from unfixture.bench.watched_folder import NoUsableFile, WatchedFolder
from unfixture.engine.following import LogReading
from unfixture.engine.options import Options
from unfixture.engine.result import Results
from unfixture.engine.stored import extract_run, stored_plan
from unfixture.errors import DEFAULT_DEVICE, CheckError, InputError, InstrumentError, StorageError, UnfixtureError
from unfixture.formats.files import PathLike, as_path, inside
from unfixture.plan.schema import Plan
from unfixture.readout.curve.result import Curve
from unfixture.report.curve_files import curve_json
from unfixture.runs.folder import BYTES_PER_POINT, Reading, Run, locked_run
from unfixture.runs.log import MONITOR_FOLDER, LogEntry, RawLog
from unfixture.runs.names import check_device_names
from unfixture.runs.reuse import require_same_instrument, require_same_settings, setting_differences
from unfixture.twoport.grid import same_grid

_YEAR_S = 365 * 24 * 3600
_EVERY = NumberArgument("An interval", 0, _YEAR_S)
_DURATION = NumberArgument("A duration", 1e-3, 10 * _YEAR_S)

_PAUSE_AFTER_FAILURE_S = 1.0
"""The next try waits at least this long, so that a dead link does not fill the log."""

_MOST_FAILURES = 10
_LONGEST_OUTAGE_S = 3600
"""A log gives up after this many failures in a row over this long a time. A shorter outage may be a restart."""

_PAGE_EVERY_S = 60
_PAGE_SHARE_OF_TIME = 0.01
"""The page is written anew once a minute; or more rarely, once that would take more than this share of the time."""

_BYTES_PER_SWEEP = 4096
"""A sweep takes this beside its points: its comments, its entry, its rows, and half a block of the file system."""


@dataclass(frozen=True)
class _Schedule:
    every_s: float
    count: int | None
    duration_s: float | None

    def sweeps(self, sweep_s: float) -> int | None:
        """Return the most sweeps that there will be, if there is an end."""
        period_s = max(self.every_s, sweep_s)
        by_time = math.ceil(self.duration_s / period_s) if self.duration_s and period_s else None
        return min(filter(None, (self.count, by_time)), default=None)


def monitor(
    run: PathLike,
    resource: str | None = None,
    device: str = DEFAULT_DEVICE,
    every_s: float = 0.0,
    count: int | None = None,
    curve: Curve | PathLike | None = None,
    *,
    duration_s: float | None = None,
    also: str | Callable[[], float] | None = None,
    notify: Callable[[str], object] | None = None,
    visa_library: str = "@py",
    timeout_s: float = 3.0,
) -> Generator[LogReading, None, None]:
    """Sweep one device again and again with a run's standards, and log it in the run's monitor/.

    It sweeps when the next reading is asked for. The device must be connected as in step c, and the cables must not
    have moved. Until the generator ends or is closed, it holds the run and the instrument.

    Parameters
    ----------
    run : path
        A run with its standards and at least one device.
    resource : str, optional
        The analyzer, by default the run's. With "folder:DIR", each new file there is a sweep.
    device : str, default "device"
        Names the log, NAME.csv and NAME.html. The same name continues it.
    every_s : float, default 0
        The time from the start of one sweep to that of the next.
    count : int, optional
        End after this many sweeps. One that fails is logged and counted, but not yielded.
    curve : Curve or path, optional
        A calibration curve, or its curve.json. Each reading then has its `value`.
    duration_s : float, optional
        Start no sweep after this time.
    also : callable or str, optional
        Gives a number to log with each sweep: a function, or a shell command that prints one. If it fails, that is
        noted and the log goes on.
    notify : callable, optional
        Is given each message: the standards' age, the disk needed, warnings and failed sweeps.
    visa_library : str, default "@py"
        The VISA to use: "@py" for pyvisa-py, or a vendor's as "@ivi" or its path.
    timeout_s : float, default 3.0
        How long to wait for a reply, or for a file to be whole.

    Returns
    -------
    generator of LogReading
        Each has `time`, `network` and `resonances`.

    Raises
    ------
    InputError
        If the run or an argument cannot be used, or the instrument or its settings are not the run's.
    InstrumentError
        If the instrument does not answer at the start, no sweep succeeds, or all have failed for an hour.
    CheckError
        If no device of the run passes its checks.
    StorageError
        If a sweep cannot be written, or another process holds the run.

    Examples
    --------
    >>> import pathlib, unfixture
    >>> _ = pathlib.Path("plan.yaml").write_text('''
    ... sweep: {start: 2 GHz, stop: 2.4 GHz, points: 61}
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, permittivity: 4.3, loss_tangent: 0.025}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> _ = unfixture.measure("plan.yaml", "sim", "run", report=False)
    >>> for reading in unfixture.monitor("run", "sim:creep=-0.01", count=3):
    ...     print(f"{reading.resonances[0].frequency_hz / 1e9:.2f} GHz")
    2.19 GHz
    2.17 GHz
    2.15 GHz
    """
    if count is not None and (isinstance(count, bool) or not hasattr(count, "__index__") or count < 1):
        raise InputError(f"A count of {str(count)[:40]} is out of range. Give a whole number from 1.")
    schedule = _Schedule(_EVERY.optional(every_s) or 0.0, count, _DURATION.optional(duration_s))
    check_device_names([device])
    if not (also is None or isinstance(also, str) or callable(also)):
        raise InputError("also should be a function that returns a number, or a command that prints one.")
    stored = Run(as_path(run, "The run"))
    connection = Connection(stored.start.resource if resource is None else resource, visa_library, timeout_s)
    measure_also = AlsoCommand(also) if isinstance(also, str) else also
    readings = _Monitor(stored.folder, connection, device, as_curve(curve), measure_also, notify).readings(schedule)
    _OPEN_LOGS.add(readings)
    return readings


_OPEN_LOGS: WeakSet[Generator[LogReading, None, None]] = WeakSet()


@atexit.register
def _close_open_logs() -> None:
    """Close what a script has left open. Later in Python's shutdown, no instrument could be handed back."""
    for readings in list(_OPEN_LOGS):
        with suppress(ValueError):  # Another thread is running it.
            readings.close()


class _Monitor:
    """Stands in for the operator too: it confirms that the device is connected, and passes on what is said."""

    _run: Run
    _session: Session
    _raw: RawLog
    _log: DerivedLog
    """These four are there once `_start` has been called."""

    def __init__(
        self,
        folder: Path,
        connection: Connection,
        device: str,
        curve: Curve | None,
        also: Callable[[], float] | None,
        notify: Callable[[str], object] | None,
    ) -> None:
        self._folder = folder
        self._connection = connection
        self._device = device
        self._curve = curve
        self._also = also
        self.notify = notify or (lambda message: None)
        self._curve_file: str | None = None
        self._last_failure: str | None = None
        self._page_due_s = 0.0
        self._told: set[str] = set()

    def connect(self, prompt: object) -> None:
        """Ask nothing: the device is taken as connected."""

    def readings(self, schedule: _Schedule) -> Generator[LogReading, None, None]:
        with ExitStack() as stack:
            self._start(stack, schedule)
            stack.callback(self._finish)
            started_s = due_s = last_success_s = time.monotonic()
            end_s = started_s + (schedule.duration_s or math.inf)
            sweeps = successes = failures_in_a_row = 0
            # A folder sets its own pace, and says itself when no file came in time.
            while sweeps != schedule.count and (self._watches or max(due_s, time.monotonic()) < end_s):
                if not self._watches:
                    time.sleep(max(due_s - time.monotonic(), 0))
                # A late sweep moves the later ones, which would else come in a burst.
                is_late = time.monotonic() - due_s > schedule.every_s / 2
                due_s = (time.monotonic() if is_late else due_s) + schedule.every_s
                attempt = self._attempt(end_s)
                if attempt is None:
                    break
                sweeps += 1
                if reading := self._store(*attempt):
                    successes += 1
                    failures_in_a_row = 0
                    yield reading
                    last_success_s = time.monotonic()
                    continue
                failures_in_a_row += 1
                due_s = max(due_s, time.monotonic() + _PAUSE_AFTER_FAILURE_S)
                if failures_in_a_row >= _MOST_FAILURES and time.monotonic() - last_success_s > _LONGEST_OUTAGE_S:
                    raise InstrumentError(f"Every sweep has failed for an hour. The last one: {self._last_failure}")
            if sweeps and not successes:
                raise InstrumentError(f"No sweep succeeded. The last one: {self._last_failure}")

    @property
    def _watches(self) -> bool:
        return isinstance(self._session.analyzer, WatchedFolder)

    def _start(self, stack: ExitStack, schedule: _Schedule) -> None:
        run = self._run = stack.enter_context(locked_run(self._folder))
        plan = Options().applied_to(stored_plan(run))
        results = _results_of(plan, run)
        self._raw = RawLog(run, self._device)
        self._log = DerivedLog(run, self._raw, results, inside(run.folder, MONITOR_FOLDER))

        # A log that is continued must not meet the same simulated noise again.
        sweeps_so_far = sum(1 for _ in self._raw.entries())
        samples = list(run.samples.values())
        session = self._session = Session(stack, plan, self._connection, self, samples, run.folder, run, sweeps_so_far)
        instrument = session.open()
        if not self._watches:
            cure = "Connect that instrument, or start a new run."
            require_same_instrument(run, instrument, cure)
            require_same_settings(run, session.configure(), cure)
        elif instrument != run.start.instrument:
            self.notify(
                "Warning: The files must come from the run's analyzer, with its settings. Nothing can check that."
            )
        session.place(self._device, run.samples.get(self._device, self._device))

        self._raw.open_for_writing()
        self._log.catch_up()
        if self._curve:
            self._curve_file = self._raw.keep_curve(curve_json(self._curve))
        self._introduce(schedule)

    def _introduce(self, schedule: _Schedule) -> None:
        verb = f"Continuing after sweep {self._raw.last_number} in" if self._raw.last_number else "Logging into"
        self.notify(f"{verb} {self._log.table}, with its page beside it.")
        self.notify(f"The standards are {describe_standards(self._run, datetime.now(UTC), 'now')}")
        self.notify(self._disk_needed(schedule))
        warnings = self._log.warnings(self._curve)
        if self._watches and schedule.every_s:
            warnings.append("--every has no effect on a folder: each new file is taken.")
        for warning in warnings:
            self.notify(f"Warning: {warning}")

    def _disk_needed(self, schedule: _Schedule) -> str:
        each = BYTES_PER_POINT * self._log.follower.frequency_hz.size + _BYTES_PER_SWEEP
        free = shutil.disk_usage(self._folder).free
        sweep_s = 0.0 if self._watches else self._session.analyzer.expected_sweep_s()
        need = f"Each sweep takes up to {_in_bytes(each)} of disk"
        if sweeps := schedule.sweeps(sweep_s):
            lack = " The log will end when the disk is full." if sweeps * each > free else ""
            return f"{need}, and {sweeps} take {_in_bytes(sweeps * each)}; {_in_bytes(free)} are free.{lack}"
        if period_s := max(schedule.every_s, sweep_s):
            need += f", or {_in_bytes(each * 3600 / period_s)} an hour"
        return f"{need}; {_in_bytes(free)} are free."

    def _attempt(self, end_s: float) -> tuple[LogEntry, Reading | None] | None:
        """Try for a sweep. Return None if the time runs out while waiting for a file."""
        frequency_hz = self._log.follower.frequency_hz
        self._run.require_room(frequency_hz.size)
        analyzer = self._session.analyzer
        reading = failure = None
        if isinstance(analyzer, WatchedFolder):
            try:
                reading = analyzer.next_file(frequency_hz, end_s)
                if reading is None:
                    return None
            except NoUsableFile as problem:
                failure = str(problem)
            entry = self._entry()
            saved = analyzer.saved_at if reading else None
            return entry.model_copy(update={"failure": failure, "time": saved or entry.time}), reading

        entry = self._entry()
        try:
            if self._last_failure:  # The instrument may have been switched off, or changed at its panel.
                self._session.configure()
            reading = analyzer.sweep()
        except InstrumentError as error:
            failure = str(error)
        else:
            if differences := setting_differences(self._run.start.settings, reading.settings):
                failure = f"The settings are not the standards' ({differences})."
            elif not same_grid(frequency_hz, reading.frequency_hz):
                failure = "The frequencies are not the standards'."
        return entry.model_copy(update={"failure": failure}), reading

    def _entry(self) -> LogEntry:
        """Start an entry. The other number is asked for first, so that it never holds up a sweep's storing."""
        also = note = None
        if self._also:
            try:
                also = float(self._also())
                if not math.isfinite(also):
                    raise ValueError(f"it gave {also}")
            except Exception as error:  # A user's thermometer must not end the log, however it fails.
                also, note = None, f"No other number: {error}."
                self._tell_once("also", f"Warning: {note} The log goes on.")
        now = datetime.now(UTC).astimezone()
        return LogEntry(number=self._raw.last_number + 1, time=now, also=also, note=note, curve=self._curve_file)

    def _store(self, entry: LogEntry, sweep: Reading | None) -> LogReading | None:
        entry = self._raw.add(entry, sweep)
        self._last_failure = entry.failure
        if entry.failure:
            self.notify(f"Sweep {entry.number} failed, and is logged: {entry.failure}")
        reading = self._log.derive(entry, sweep.s if sweep else None)
        try:
            self._log.flush()
            if time.monotonic() >= self._page_due_s:
                started_s = time.monotonic()
                self._page_due_s = started_s + _PAGE_EVERY_S
                self._log.write_page()
                self._page_due_s = max(
                    self._page_due_s, started_s + (time.monotonic() - started_s) / _PAGE_SHARE_OF_TIME
                )
        except (UnfixtureError, ValueError) as error:
            self._tell_once("files", f"Warning: {error} The sweeps are stored, and their rows will follow.")
        return reading

    def _tell_once(self, subject: str, message: str) -> None:
        if subject not in self._told:
            self._told.add(subject)
            self.notify(message)

    def _finish(self) -> None:
        """Bring the table and the page up to date, wherever Ctrl-C has struck."""
        try:
            self._raw.open_for_writing()
            self._log.catch_up()
            self._log.write_page()
        except (StorageError, InputError) as error:
            self.notify(f"Warning: {error} The sweeps are stored, and 'unfixture replay' derives the log again.")


@np.errstate(all="ignore")
def _results_of(plan: Plan, run: Run) -> Results:
    passed, failures = extract_run(plan, run, accept=False)
    if not passed:
        error = CheckError(failures)
        error.add_note("A log needs sound standards. Cure that with 'unfixture resume' first.")
        raise error
    return Results.of(passed)


def _in_bytes(size: float) -> str:
    for unit in ("kB", "MB", "GB"):
        size /= 1000
        if size < 999.5:
            return f"{size:.3g} {unit}"
    return f"{size / 1000:.3g} TB"
