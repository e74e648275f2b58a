"""A twin whose remote terminals are scanned."""

from datetime import UTC, datetime
from math import ceil, inf
from typing import Any

from adapters.run_log import RunLog
from scenarios import Case
from scenarios.messages.commands import Announcement, Command, Incident, SetSourceVoltage
from scenarios.messages.events import Cause, Event
from twin.engine import Outcome, Twin
from twin.engine.simulation import TICKS_PER_H, ticks
from twin.live.telemetry import Telemetry
from twin.physics import Physics


class ScannedTwin(Twin):
    """Scans come at a set rate, and after each command of an operator's.

    A timed scan is taken as the clock leaves its moment, after all of that moment's orders. So
    the orders alone fix its place among the events, and a replay gives it again.
    """

    def __init__(
        self, case: Case, log: RunLog, scan_s: float | None, physics: Physics | None = None
    ) -> None:
        by_exception = log.record_by_exception(case.grid)
        self._log, self._scan_s = log, scan_s
        self._cause: Cause | None = None
        super().__init__(
            case, log.setup, on_event=self._stamp, on_order=log.add_order, physics=physics
        )
        self.telemetry = Telemetry(self, by_exception)
        self._next_scan = ceil(self.time_h * 3600 / scan_s) if scan_s else 0
        self._owes_scan = False

    @property
    def next_due_h(self) -> float:
        return min(super().next_due_h, self._scan_h if self._scan_h > self.time_h else inf)

    def advance(self, until_h: float) -> None:
        self._scan_if_owed()
        until_h = _on_a_tick(min(until_h, self.case.horizon.end_h))
        while self._scan_h < until_h and not self.finished:
            super().advance(self._scan_h)
            self.telemetry.scan()
            self._next_scan += 1
        super().advance(until_h)

    def submit(
        self,
        command: Command | Incident | SetSourceVoltage | Announcement,
        by: str = "operator",
        *,
        cause: Cause | None = None,
        **options: Any,
    ) -> Outcome:
        """The scan that shows the result waits for the next call, so the answer need not."""
        self._scan_if_owed()
        self._cause = cause
        try:
            outcome = super().submit(command, by, **options)
        finally:
            self._cause = None
        self._owes_scan = bool(self._scan_s) and outcome.ok and not options.get("planned")
        return outcome

    def catch_up(self, log: RunLog, until_h: float) -> None:
        """Run through all that the log holds."""
        self.replay(log.orders())
        self.advance(until_h)
        if self.seq < log.events.last_seq:  # the clock had just left that moment
            self.advance(self.time_h + 1 / TICKS_PER_H)

    def _stamp(self, event: Event) -> None:
        """A run without scans was not begun live, and its log stays free of the wall clock."""
        if self._scan_s:
            utc = datetime.now(UTC).isoformat(timespec="milliseconds")
            event = event.model_copy(update={"utc": utc, "request": self._cause})
        self._log.add_event(event)

    @property
    def _scan_h(self) -> float:
        return _on_a_tick(self._next_scan * self._scan_s / 3600) if self._scan_s else inf

    def _scan_if_owed(self) -> None:
        if self._owes_scan and not self.finished:
            self._owes_scan = False
            self.telemetry.scan()


def _on_a_tick(time_h: float) -> float:
    return ticks(time_h) / TICKS_PER_H
