"""A log's table and page, derived from its raw sweeps: as they come, to catch up after a kill, or in a replay.

The raw sweeps and their journal are the record. The table can always be made from them again, so a table that is open
in a spreadsheet, behind, or damaged costs nothing.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from unfixture.engine.following import Follower, LogReading
from unfixture.engine.result import Result
from unfixture.engine.valuing import doubts_of
from unfixture.formats.ownership import require_replaceable
from unfixture.readout.curve.result import Curve
from unfixture.report.curve_files import read_curve
from unfixture.report.log_table import HEADER, append_rows, read_rows, resonance_in, rows_of
from unfixture.report.publishing import write_files
from unfixture.runs.folder import Run
from unfixture.runs.log import MONITOR_FOLDER, LogEntry, RawLog, logs_of
from unfixture.runs.reuse import age
from unfixture.twoport.matrix import Array


class DerivedLog:
    """The table and the page of one raw log, in `folder`. A `curve` stands in for those that the log has stored."""

    def __init__(
        self, run: Run, raw: RawLog, results: Mapping[str, Result], folder: Path, curve: Curve | None = None
    ) -> None:
        # The fixtures are those of the device's own result, or else of the run's first.
        result = results.get(raw.device) or next(iter(results.values()))
        self._results = results
        self._doubts: dict[int, list[str]] = {}
        self.table = folder / f"{raw.folder.name}.csv"
        self.page = folder / f"{raw.folder.name}.html"
        self.follower = Follower(result)
        self._run = run
        self._raw = raw
        self._result = result
        self._given_curve = curve
        self._stored_curves: dict[str, Curve] = {}
        self._started: datetime | None = None
        self._latest: LogEntry | None = None
        self._unwritten = b""

    def derive(self, entry: LogEntry, raw: Array | None) -> LogReading | None:
        """Read one sweep, and keep its rows for `flush`."""
        reading, rows = self._read(entry, raw)
        self._unwritten += rows
        return reading

    def flush(self) -> None:
        """Append the rows that are waiting. If this raises, they wait on."""
        if self._unwritten:
            append_rows(self.table, self._unwritten)
            self._unwritten = b""

    def rewrite(self) -> None:
        """Derive every row again. The old table stays until the new one is whole."""
        self.follower = Follower(self._result)
        self._unwritten = b""
        rows = b"".join(self._read_stored(entry) for entry in self._raw.entries())
        write_files([(self.table, lambda: HEADER + rows)])

    def catch_up(self) -> None:
        """Add the rows that the table lacks, and take up each mode where the table last has it."""
        require_replaceable([self.table, self.page])
        last_number = self._follow_table()
        if last_number is None or last_number > self._raw.last_number:
            self.rewrite()
            return
        self._unwritten = b""
        for entry in self._raw.entries():
            self._note(entry)
            if entry.number > last_number:
                self._unwritten += self._read_stored(entry)
        self.flush()

    def _follow_table(self) -> int | None:
        """Return the number of the table's last sweep; or None if the table is missing, or not as we left it."""
        if not self.table.is_file():
            return None
        last_number = 0
        try:
            for row in read_rows(self.table):
                last_number = int(row["reading"])
                self.follower.remember(filter(None, [resonance_in(row)]))
        except ValueError:
            return None
        return last_number

    def write_page(self) -> None:
        from unfixture.report.log_page import render_log  # jinja2 is slow to import.

        simulated = self._result.simulated or self._run.is_simulated
        write_files(
            [(self.page, partial(render_log, self._raw.device, read_rows(self.table), list(self._facts()), simulated))]
        )

    def _facts(self) -> Iterator[tuple[str, str]]:
        latest = self._latest
        curve = self._curve_of(latest) if latest else None
        yield from (("Warning", warning) for warning in self.warnings(curve))
        yield (
            "Standards",
            describe_standards(self._run, latest.time if latest else datetime.now(UTC), "at the last sweep"),
        )

    def warnings(self, curve: Curve | None) -> list[str]:
        """Say what is known against every reading."""
        result = self._result
        warnings = [f"A check of the run failed and was accepted: {finding.message}" for finding in result.accepted]
        warnings += [f"Of the run: {one.message}" for one in result.warnings if one.check != "curve" and not one.device]
        if result.forward_only:
            like = "symmetric" if result.assumed_symmetric else f"as asymmetric as {result.name} was in the run"
            warnings.append(
                f"With one path, the device is taken as reciprocal and {like}. If it is not, Q and any loss "
                "tangent are wrong."
            )
        return warnings + (self._doubts_of(curve) if curve else [])

    def _doubts_of(self, curve: Curve) -> list[str]:
        if id(curve) not in self._doubts:
            self._doubts[id(curve)] = doubts_of(curve, self._results)
        return self._doubts[id(curve)]

    def _read_stored(self, entry: LogEntry) -> bytes:
        return self._read(entry, self._raw.sweep(entry).s if entry.sha256 else None)[1]

    def _read(self, entry: LogEntry, raw: Array | None) -> tuple[LogReading | None, bytes]:
        started = self._note(entry)
        reading = None
        if raw is not None and not entry.failure:
            curve = self._curve_of(entry)
            reading = self.follower.read(entry.number, entry.time, raw, curve, entry.also)
            if curve and reading.value:
                warnings = (*reading.value.warnings, *self._doubts_of(curve))
                reading = replace(reading, value=replace(reading.value, warnings=warnings))
        return reading, rows_of(entry, reading, started)

    def _note(self, entry: LogEntry) -> datetime:
        """Take note of the latest entry, and return the time of the first."""
        self._latest = entry
        self._started = self._started or entry.time
        return self._started

    def _curve_of(self, entry: LogEntry) -> Curve | None:
        if self._given_curve or entry.curve is None:
            return self._given_curve
        if entry.curve not in self._stored_curves:
            self._stored_curves[entry.curve] = read_curve(self._raw.folder / entry.curve)
        return self._stored_curves[entry.curve]


def describe_standards(run: Run, at: datetime, when: str) -> str:
    oldest = min(run.takes_for(None).values(), key=lambda take: take.time)
    return f"{age(oldest, at)} old {when}. A log cannot see them drift, or a cable move."


def derive_logs(run: Run, results: Mapping[str, Result], folder: Path, curve: Curve | None, report: bool) -> list[Path]:
    """Derive each of a run's logs again into the monitor/ of a folder, and return the files."""
    files = []
    for device in logs_of(run):
        log = DerivedLog(run, RawLog(run, device), results, folder / MONITOR_FOLDER, curve)
        log.rewrite()
        files.append(log.table)
        if report:
            log.write_page()
            files.append(log.page)
    return files
