"""A finished run, and playing one out."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from scenarios import Case, Plan
from scenarios.messages.commands import Order
from scenarios.messages.events import Event
from scenarios.setup import Setup
from twin.engine import Controller, Twin
from twin.physics import Physics
from twin.progress import Progress, silent
from twin.results.as_operated import plan_played
from twin.results.record import RunRecord


@dataclass(frozen=True)
class Result(RunRecord):
    """What happened in a run: its events and figures, its plan, and its files."""

    @cached_property
    def plan(self) -> Plan:
        """What was done, as a plan that can be validated again."""
        return plan_played(self)

    def write(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write the plan, the summary, the events, the tables and the report."""
        from twin.results.reports.folder import write_result

        return write_result(self, Path(folder), overwrite)


class Recording:
    """A twin that keeps its events and orders in memory."""

    def __init__(
        self,
        case: Case,
        setup: Setup,
        controller: Controller | None = None,
        physics: Physics | None = None,
    ) -> None:
        self.events: list[Event] = []
        self.orders: list[Order] = []
        self.twin = Twin(
            case,
            setup,
            controller=controller,
            on_event=self._hear,
            on_order=self.orders.append,
            physics=physics,
        )

    def _hear(self, event: Event) -> None:
        self.events.append(event)

    def play_out(self, progress: Progress = silent) -> Result:
        horizon = self.twin.case.horizon
        for step in range(1, horizon.steps + 1):
            progress("Restoring", step - 1, horizon.steps)
            self.twin.advance(step * horizon.step_h)
        progress("Restoring", horizon.steps, horizon.steps)
        return self.finish()

    def finish(self) -> Result:
        twin = self.twin
        twin.finish()
        return Result(twin.case, twin.setup, tuple(self.events), tuple(self.orders), twin.failures)
