"""Each staged unit's orders: where it goes, by when it must leave, and why."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from math import fsum, isfinite
from typing import Any, NamedTuple

from optimizer.hedging import Choice
from optimizer.hedging.scoring import SAME_LOSS
from optimizer.hedging.subproblems import Outlook
from scenarios import Case, Strategy
from scenarios.damage.passage import Passage
from scenarios.network.roads import bus_place, depot_place
from scenarios.values import name_to_json
from twin.preparation.scenario_solver import ScenarioSolver
from twin.results.reports.wording import duration, listed, several

_NAMED = 3
"""Of the ties and critical sites in a reason."""


@dataclass(frozen=True)
class Posting:
    unit: str
    bus: str
    depot: str
    lead_h: float | None
    """How long before the gales it must leave, to drive and connect. None with no way there."""
    leave_by_h: float | None
    """From time 0. None also where the case has no storm."""
    leave_by_utc: datetime | None
    """Where the storm's track has dates."""
    helps_share: float
    """The probability of the scenarios that would lose more if it were not staged."""
    saves: float
    """The mean weighted loss that it saves, with the other units where they are."""
    reason: str

    def summary(self) -> dict[str, Any]:
        utc = self.leave_by_utc and f"{self.leave_by_utc:%Y-%m-%dT%H:%MZ}"
        return vars(self) | {"bus": name_to_json(self.bus), "leave_by_utc": utc}


class _Use(NamedTuple):
    """A scenario, with the unit staged and without."""

    probability: float
    staged: Outlook
    unstaged: Outlook

    @property
    def saved(self) -> float:
        return self.unstaged.answer.weighted_loss - self.staged.answer.weighted_loss


def postings_for(
    solver: ScenarioSolver, choice: Choice, strategy: Strategy, outlooks: Sequence[Outlook]
) -> Iterator[Posting]:
    """`outlooks` are those of the choice's own scenarios. An idle unit saves nothing."""
    case = solver.case
    passage = Passage(case.storm, case.grid) if case.storm else None
    for unit, bus in zip(case.units, choice.staged, strict=False):
        working = [i for i, outlook in enumerate(outlooks) if bus in outlook.recovery.working]
        others = tuple(other for other in choice.staged if other != bus)
        without = solver.outlooks([choice.scenarios[i] for i in working], (strategy, others))
        uses = [
            _Use(choice.scenarios[i].probability, outlooks[i], unstaged)
            for i, unstaged in zip(working, without, strict=True)
        ]
        helped = [use for use in uses if use.saved > SAME_LOSS]
        drive_h = solver.travel.between(depot_place(unit.depot), bus_place(bus))
        lead_h = drive_h / case.roads.storm_slowdown + unit.connect_h
        leave_by_h = -passage.window_h - lead_h if passage and isfinite(lead_h) else None
        yield Posting(
            unit=unit.name,
            bus=bus,
            depot=unit.depot,
            lead_h=lead_h if isfinite(lead_h) else None,
            leave_by_h=leave_by_h,
            leave_by_utc=None if leave_by_h is None else utc_at(case, leave_by_h),
            helps_share=fsum(use.probability for use in helped),
            saves=fsum(use.probability * use.saved for use in uses),
            reason=_reason(bus, helped, drive_h + unit.connect_h),
        )


def utc_at(case: Case, time_h: float) -> datetime | None:
    """A moment of the run's clock, if the storm's track has dates."""
    if not (case.storm and case.storm.clock_utc):
        return None
    passed_h = Passage(case.storm, case.grid).passed_h
    return datetime.fromisoformat(case.storm.clock_utc) + timedelta(hours=passed_h + time_h)


def _reason(bus: str, helped: Sequence[_Use], later_h: float) -> str:
    if not helped:
        return "With the other units in place, no scenario loses less for it. It is a spare."
    ties = _longer(
        (u.probability, u.staged.recovery.tie_h, u.unstaged.recovery.tie_h) for u in helped
    )
    sites = _longer(
        (u.probability, u.unstaged.recovery.critical_h, u.staged.recovery.critical_h)
        for u in helped
    )
    gas_m3 = fsum(
        u.probability * (u.unstaged.answer.gas_loss_m3 - u.staged.answer.gas_loss_m3)
        for u in helped
    )
    deeds, effects = [], []
    if any(bus in use.staged.recovery.forming for use in helped):
        deeds.append("carries an island until the repairs arrive")
    if ties:
        deeds.append(f"lets {several('tie', 'ties', ties)} carry load for longer")
    deeds = deeds or ["supports the grid so that more load can be picked up"]
    if sites:
        effects.append(f"shortens the outage at critical {several('bus', 'buses', sites)}")
    if gas_m3 > SAME_LOSS:
        effects.append("keeps more gas flowing")
    late = f"take {duration(later_h)}" if isfinite(later_h) else "find no way there"
    effect = f" That {listed(effects)}." if effects else ""
    return f"It {listed(deeds)}.{effect} Sent after the storm, it would {late}."


def _longer(pairs: Iterable[tuple[float, Mapping[str, float], Mapping[str, float]]]) -> list[str]:
    """The names whose hours in the first table most exceed those in the second, by probability."""
    excess_h: dict[str, float] = defaultdict(float)
    for probability, first, second in pairs:
        for name in {**first, **second}:
            if (hours := first.get(name, 0.0)) != (other := second.get(name, 0.0)):
                excess_h[name] += probability * (hours - other)
    least_h = max(max(excess_h.values(), default=0.0) / 3, SAME_LOSS)
    longer = (name for name, hours in excess_h.items() if hours >= least_h)
    return sorted(longer, key=lambda name: -excess_h[name])[:_NAMED]
