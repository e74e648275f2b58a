"""The events of a finished run, and the figures that are read from them."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from scenarios import Case, Fault, Plan, Violation
from scenarios.errors import listing
from scenarios.messages.commands import Order
from scenarios.messages.events import (
    Alarm,
    CautionGiven,
    Event,
    InterruptionAnnounced,
    RunFinished,
    StateSolved,
    StormPassed,
)
from scenarios.setup import Setup
from scenarios.switching import Operation, PlannedInterruption
from scenarios.values import ROUND_OFF, name_to_json
from twin.results.estimates import RestorationEstimate, first_estimates
from twin.results.metrics import Metrics, measure
from twin.results.switching import operations, switching_summary
from twin.results.unsound import with_verdict

E = TypeVar("E", bound=Event)


@dataclass(frozen=True)
class RunRecord:
    """What happened in a run. Every figure is read from its events."""

    case: Case
    setup: Setup
    events: tuple[Event, ...]
    orders: tuple[Order, ...]
    failures: tuple[Fault, ...]
    """All that failed, whether or not anyone found it."""
    notes: tuple[str, ...] = ()
    given_plan: Plan | None = None
    """The plan that was played, where the run was the validation of one."""
    given_case: Case | None = None
    """The case before that plan's conditions were applied."""
    overrides: tuple[str, ...] = ()
    """Each of that case's values which the conditions replaced."""
    intact_violations: tuple[Violation, ...] = field(default=(), kw_only=True)
    """The limits that the case breaks with nothing broken."""

    def of(self, kind: type[E]) -> Iterator[E]:
        return (event for event in self.events if isinstance(event, kind))

    @cached_property
    def violations(self) -> tuple[Violation, ...]:
        return tuple(a.violation for a in self.of(Alarm) if a.type == "alarm.violation")

    @cached_property
    def switching_order(self) -> tuple[Operation, ...]:
        """The controller's operations, in order, each with its purpose."""
        return tuple(operations(self.case, self.events))

    @cached_property
    def planned_interruptions(self) -> tuple[PlannedInterruption, ...]:
        """The planned interruptions of customers who had supply."""
        return tuple(notice.interruption for notice in self.of(InterruptionAnnounced))

    @cached_property
    def restoration_estimates(self) -> tuple[RestorationEstimate, ...]:
        """The first estimate for each outage, with what came of it."""
        return tuple(first_estimates(self.case, self.events))

    @property
    def cautions(self) -> tuple[str, ...]:
        """A sentence for each switching for which no safe order was found."""
        return tuple(
            f"At {round(each.time_h, 2):g} h no safe order of switching was found: {each.message}."
            for each in self.of(CautionGiven)
        )

    @cached_property
    def metrics(self) -> Metrics:
        return measure(self.case, self.events)

    @property
    def event_loss_mwh(self) -> float:
        """Energy not served from the first outage on."""
        power = self.metrics.power
        return self.electric_loss_mwh + (power.storm_not_served if power else 0.0)

    @property
    def event_gas_loss_m3(self) -> float:
        """Gas not served from the first outage on."""
        gas = self.metrics.gas
        return self.gas_loss_m3 + (gas.storm_not_served if gas else 0.0)

    @property
    def electric_loss_mwh(self) -> float:
        """From time 0 on, like the gas loss and the weighted loss."""
        return self._end.electric_loss_mwh

    @property
    def gas_loss_m3(self) -> float:
        return self._end.gas_loss_m3

    @property
    def weighted_loss(self) -> float:
        return self._end.weighted_loss

    @property
    def faults(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(fault.name for fault in self.failures))

    @property
    def staged(self) -> tuple[str, ...]:
        passed = next(self.of(StormPassed), None)
        return tuple((passed or self.setup).staged.values())

    @property
    def min_voltage_pu(self) -> float | None:
        """The lowest AC voltage on a live bus, from time 0 on."""
        states = (event.state for event in self.of(StateSolved) if event.step > 0)
        return min((min(s.voltage_pu.values()) for s in states if s.voltage_pu), default=None)

    @property
    def cut_off_note(self) -> str | None:
        """A warning, if the run ends before the outage does."""
        if not (still_out := self.metrics.still_out):
            return None
        end = self._end
        cause = "The horizon cuts the outage off" if end.complete else "The run was stopped"
        remedy = " More steps in the case's horizon show what follows." if end.complete else ""
        return (
            f"{cause} at {round(end.time_h, 2):g} h, with {' and '.join(still_out)} still out. "
            f"The figures count up to there, so the whole outage is larger.{remedy}"
        )

    def summary(self) -> dict[str, Any]:
        """As in `summary.json`."""
        warnings = self._late_start_note, self.cut_off_note
        summary = {
            "format": 1,
            "case": self.case.name,
            "strategy": self.setup.strategy.value,
            "seed": self.setup.seed,
            "complete": self._end.complete,
            "faults": list(self.faults),
            "staged": [name_to_json(bus) for bus in self.staged],
            "event_loss_mwh": self.event_loss_mwh,
            "event_gas_loss_m3": self.event_gas_loss_m3,
            "electric_loss_mwh": self.electric_loss_mwh,
            "gas_loss_m3": self.gas_loss_m3,
            "weighted_loss": self.weighted_loss,
            "cut_off": bool(self.metrics.still_out),
            "min_voltage_pu": self.min_voltage_pu,
            "metrics": asdict(self.metrics),
            **switching_summary(self.switching_order, self.planned_interruptions),
            "restoration_estimates": [asdict(each) for each in self.restoration_estimates],
            "violations": [violation.model_dump() for violation in self.violations],
            **({"overrides": list(self.overrides)} if self.given_plan else {}),
            "notes": [
                *self.case.standing_notes,
                *self.notes,
                *self.cautions,
                *filter(None, warnings),
            ],
        }
        return with_verdict(summary, self.intact_violations)

    @property
    def _late_start_note(self) -> str | None:
        first_h = self.setup.storm_arrives_h or 0.0
        early = [f.name for f in self.setup.scenario.faults if f.time_h < first_h - ROUND_OFF]
        if not early:
            return None
        return f"{listing(early)} failed before {first_h:g} h, but the figures count from there."

    @property
    def _end(self) -> RunFinished:
        end = self.events[-1]
        assert isinstance(end, RunFinished)
        return end
