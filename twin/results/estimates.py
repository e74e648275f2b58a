"""Estimated restoration times: what a plan promises, what was told, and how well that held."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf

from scenarios import Case, Plan
from scenarios.messages.events import Event, OutageEstimated, PlanAdopted
from scenarios.network.outages import customers, outages
from scenarios.network.patrol import PATROL_PREFIX
from scenarios.values import TIME_TOLERANCE_H
from twin.results.history import Interruption, Spell, interruptions, spells

GRACE_H = 0.25
"""How long customers may be dark before they are owed an estimate."""
LEAST_MARGIN_H, MARGIN_SHARE = 0.5, 0.25
"""An estimate's margin is this share of the wait that it announces, but no less than that."""

Told = tuple[float, float]
"""When an estimate was given, and the time that it named."""


@dataclass(frozen=True)
class RestorationEstimate:
    """The first estimate for some of an outage's customers."""

    outage: str
    """The open switch or broken line that they were behind."""
    customers: int
    load_kw: float
    given_h: float
    estimated_h: float | None
    """None for "not within the horizon"."""
    restored_h: float | None
    """When the last of them had supply again; None if the run ended first."""

    @property
    def is_kept(self) -> bool:
        """Whether supply was back by the time that was named."""
        actual_h, promised_h = (
            inf if h is None else h for h in (self.restored_h, self.estimated_h)
        )
        return actual_h <= promised_h + TIME_TOLERANCE_H


@dataclass(frozen=True)
class Communication:
    share: float
    """The mean credit of the estimates that stood, over all of the customers' time in the dark."""
    lines: tuple[str, ...]
    """Sentences on where the rest was lost."""


def planned_restoration_h(
    case: Case, plan: Plan, dark: Collection[str], now_h: float
) -> dict[str, float]:
    """When a plan first lights each of these buses. Those that it never does are left out."""
    grid, horizon = case.grid, case.horizon
    waiting = set(dark)
    border = {
        (line.name, bus)
        for bus in waiting
        for line in grid.lines_at[bus]
        if line.other_end(bus) not in waiting
    }
    lit_h: dict[str, float] = {}
    present = plan.at(horizon.step_at(now_h))
    for step in (s for s in plan.steps if s is present or horizon.start_h(s.step) > now_h):
        if not waiting:
            break
        open_lines = step.open_lines(grid, plan.faults)
        frontier = [*step.island_buses, *(bus for name, bus in border if name not in open_lines)]
        for bus in frontier:
            if bus in waiting:
                waiting.remove(bus)
                lit_h[bus] = max(horizon.start_h(step.step), now_h)
                for line in grid.lines_at[bus]:
                    if line.name in open_lines:
                        border.add((line.name, line.other_end(bus)))
                    else:
                        frontier.append(line.other_end(bus))
        border = {way for way in border if way[1] in waiting} if frontier else border
    return lit_h


def first_estimates(case: Case, events: Sequence[Event]) -> list[RestorationEstimate]:
    """What the customers were first told; with no trouble calls, what the plans first said."""
    kind = OutageEstimated if case.rules.trouble_calls else PlanAdopted
    if not (sources := [e for e in events if isinstance(e, kind) and not _is_assessing(e)]):
        return []
    if kind is PlanAdopted:  # a plan that is replaced in the same moment never stood
        sources = list({event.time_h: event for event in sources}.values())
    history, end_h = spells(events), events[-1].time_h
    to_come = sorted(interruptions(case.grid, history), key=lambda cut: -cut.start_h)
    untold: dict[str, Interruption] = {}
    found = []
    for event in sources:
        while to_come and to_come[-1].start_h <= event.time_h:
            untold[to_come[-1].bus] = to_come[-1]
            to_come.pop()
        untold = {bus: cut for bus, cut in untold.items() if cut.end_h > event.time_h}
        for outage, buses, time_h in _groups(case, event, untold, history) if untold else ():
            last_h = max(untold.pop(bus).end_h for bus in buses)
            if count := customers(case.grid, buses):
                load_kw = round(sum(case.grid.bus[bus].p_kw for bus in buses), 3)
                estimated_h = time_h if time_h < case.horizon.end_h else None
                restored_h = last_h if last_h < end_h else None
                found.append(
                    RestorationEstimate(
                        outage, count, load_kw, event.time_h, estimated_h, restored_h
                    )
                )
        if kind is PlanAdopted:
            untold.clear()
    return found


def kept_share(estimates: Sequence[RestorationEstimate]) -> float:
    """Of the customers who were given a time within the horizon."""
    timed = [each for each in estimates if each.estimated_h is not None]
    told = sum(each.customers for each in timed)
    return sum(each.customers for each in timed if each.is_kept) / told if told else 0.0


def _is_assessing(event: Event) -> bool:
    """A plan that still sends patrols knows nothing of the damage that they will find."""
    routes = (crew.route for crew in event.plan.crews) if isinstance(event, PlanAdopted) else ()
    return any(job.startswith(PATROL_PREFIX) for route in routes for job in route)


def _groups(
    case: Case, event: Event, untold: Collection[str], history: Sequence[Spell]
) -> Iterator[tuple[str, list[str], float]]:
    if isinstance(event, OutageEstimated):
        if buses := [bus for bus in event.buses if bus in untold]:
            yield event.outage, buses, event.restored_h
    elif isinstance(event, PlanAdopted):
        spell = history[bisect_right(history, event.time_h, key=lambda each: each.start_h) - 1]
        dark = case.grid.bus.keys() - spell.state.voltage_pu.keys()
        lit_h = planned_restoration_h(case, event.plan, dark, event.time_h)
        for outage, buses in outages(case.grid, dark, spell.point.open_lines).items():
            for time_h, together in by_time([b for b in buses if b in untold], lit_h).items():
                yield outage, together, time_h


def by_time(buses: Sequence[str], times_h: dict[str, float]) -> dict[float, list[str]]:
    """The earliest first. Those that have no time come last, at infinity."""
    groups = defaultdict(list)
    for bus in buses:
        groups[times_h.get(bus, inf)].append(bus)
    return dict(sorted(groups.items()))


def credit(told: Told, restored_h: float) -> float:
    """1 if supply is back on time, or up to one margin early.

    It falls to 0 at one margin late, and, since that does less harm, at three margins early.
    """
    given_h, estimated_h = told
    margin_h = max(LEAST_MARGIN_H, MARGIN_SHARE * (min(estimated_h, restored_h) - given_h))
    late = (restored_h - estimated_h) / margin_h
    return max(0.0, min(1.0, 1 - late, (3 + late) / 2))


def communication(case: Case, events: Sequence[Event]) -> Communication | None:
    """None if the case takes no trouble calls, or nobody was dark for long enough to be owed one.

    Each estimate counts for as long as it stood, so a correction at the last minute earns little.
    """
    if not case.rules.trouble_calls:
        return None
    told: dict[str, list[Told]] = defaultdict(list)
    for event in events:
        if isinstance(event, OutageEstimated):
            for bus in event.buses:
                told[bus].append((event.time_h, event.restored_h))
    hours = dict.fromkeys(("kept", "untold", "late", "early"), 0.0)
    for cut in interruptions(case.grid, spells(events)):
        count = customers(case.grid, [cut.bus])
        for verdict, span_h in _verdicts(cut, told[cut.bus], cut.end_h == events[-1].time_h):
            hours[verdict] += count * span_h
    if not (total := sum(hours.values())):
        return None
    sentences = {
        "untold": "Customers had no estimate for {:.0%} of their time in the dark.",
        "late": "Supply that came back later than was promised cost {:.0%}.",
        "early": "Estimates that were far too cautious cost {:.0%}.",
    }
    shares = {verdict: hours[verdict] / total for verdict in hours}
    lines = [text.format(shares[key]) for key, text in sentences.items() if shares[key] >= 0.005]
    return Communication(shares["kept"], tuple(lines or ["Every estimate was kept."]))


def _verdicts(cut: Interruption, told: list[Told], is_cut_off: bool) -> Iterator[tuple[str, float]]:
    """How one interruption's hours divide. Of one that outlasts the run, the best is assumed."""
    owed_from_h = max(cut.start_h, 0.0) + GRACE_H
    given = [each for each in told if cut.start_h <= each[0] < cut.end_h]
    times_h = [owed_from_h, *(max(each[0], owed_from_h) for each in given), cut.end_h]
    for standing, (from_h, until_h) in zip([None, *given], pairwise(times_h), strict=True):
        span_h = max(until_h - from_h, 0.0) if cut.end_h > owed_from_h else 0.0
        if standing is None:
            yield "untold", span_h
            continue
        restored_h = max(cut.end_h, standing[1]) if is_cut_off else cut.end_h
        share = credit(standing, restored_h)
        yield "kept", span_h * share
        yield "late" if restored_h > standing[1] else "early", span_h * (1 - share)
