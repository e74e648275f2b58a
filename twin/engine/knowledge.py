"""The world, boiled down to the situation that the optimiser plans from."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from math import ceil, inf, isinf

import numpy as np

from adapters.roads import RoadMap
from scenarios.case import GAS_PREFIX
from scenarios.network.roads import TravelTimes, bus_place, depot_place
from scenarios.operating import SystemState
from scenarios.situation import CrewState, Job, Situation, UnitState, repair_job, tripped_lines
from twin.engine.world import CrewStatus, Switcher, UnitStatus, Vehicle, World

_KINDS = {CrewStatus: "crew", UnitStatus: "unit", Switcher: "switcher"}


class KeptJobs:
    """Jobs as they were last worked out. Few of them change from one look to the next."""

    def __init__(self) -> None:
        self._roads: object = None
        self._jobs: dict[str, tuple[object, Job]] = {}

    def on_roads(self, world: World) -> dict[str, tuple[object, Job]]:
        """By name, each with what it was worked out from; none if the roads have changed."""
        if self._roads != (roads := (dict(world.closed_roads), world.travel_factor)):
            self._roads, self._jobs = roads, {}
        return self._jobs


def situation(
    world: World, roads: RoadMap, state: SystemState, this_step: bool, kept: KeptJobs | None = None
) -> Situation:
    """What is known now.

    In mid-step, a plan normally starts with the next step, and outputs run on until then. With
    `this_step` it takes in the rest of the present step, as if that had just begun.
    """
    horizon = world.case.horizon
    now_h = max(world.time_h, 0.0)
    step = max(world.step, 1) if this_step else horizon.first_step_from(now_h)
    vehicles = [*world.crews.values(), *world.units.values(), *world.switchers.values()]
    travel, opens_h = _travel(world, roads, {place_of(each): each.node for each in vehicles})
    jobs = _jobs(world, travel, opens_h, kept.on_roads(world) if kept else {})
    units = (_unit(world, unit, travel, horizon.start_h(step)) for unit in world.units.values())
    running_kw = {flow.bus: flow.p_kw for flow in state.generators}
    outages = world.outages.after(world.case, state.voltage_pu, now_h)
    if step == world.step:  # the present state has not yet lasted any time
        outages = world.outages
    return Situation(
        time_h=min(now_h, horizon.start_h(step)),
        jobs=tuple(jobs.values()),
        repaired=frozenset(name for name in world.repaired if name in world.case.grid.line),
        open_lines=frozenset(world.open_lines),
        locked=_locked(world),
        crews=tuple(_crew(world, crew, jobs, travel, opens_h) for crew in world.crews.values()),
        units=tuple(unit for unit in units if unit),
        generator_kw=dict(world.ramp_from_kw) if step == world.step else running_kw,
        travel=travel,
        load_factor=world.load_factor,
        dark_since_h=outages.dark_since_h,
        cold_since_h=outages.cold_since_h,
        faults=tuple(world.damaged),
        staged=tuple(unit.staged_on for unit in world.units.values() if unit.staged_on),
        held=tuple(s for s in world.outputs.values() if ("output", s.name) in world.taken_over),
        closed_roads=dict(world.closed_roads),
        source_pu=tuple(sorted(world.source_pu.items())),
    )


def place_of(vehicle: Vehicle) -> str:
    """Where it stands, among a situation's travel times."""
    return f"{_KINDS[type(vehicle)]}:{vehicle.name}"


def _travel(
    world: World, roads: RoadMap, vehicles: Mapping[str, str]
) -> tuple[TravelTimes, dict[str, float]]:
    """Times on the open roads, and when each place that is cut off can be reached again.

    Crews get the times that will hold then. Trucks are not sent where they would have to wait.
    """
    closed = world.closed_roads
    travel = roads.travel_times(frozenset(closed), vehicles)
    opens_h: dict[str, float] = {}
    reopenings_h = sorted({end_h for end_h in closed.values() if not isinf(end_h)})
    if not reopenings_h:
        return travel.scaled(world.travel_factor), opens_h
    depots = [depot_place(depot.name) for depot in world.case.depots]
    buses = map(bus_place, world.case.grid.bus)
    gas_jobs = (repair_job(world.case, fault).place for fault in _out(world))
    places = tuple(dict.fromkeys([*depots, *vehicles, *buses, *gas_jobs]))
    if not isinstance(travel.hours, np.ndarray):
        return _travel_on_a_large_map(world, roads, vehicles, places, reopenings_h)
    hours = travel.table(places, places)
    by_truck = np.array([place.startswith("unit:") for place in places])
    for time_h in reopenings_h:
        cut_off = np.isinf(hours[0] + hours[:, 0]) & ~by_truck
        if not cut_off.any():
            break
        still_closed = frozenset(road for road, end_h in closed.items() if end_h > time_h)
        later = roads.travel_times(still_closed, vehicles).table(places, places)
        hours = np.where(np.isinf(hours) & ~by_truck[:, None], later, hours)
        opens_h |= {places[index]: time_h for index in np.flatnonzero(cut_off)}
    return TravelTimes(places, hours * world.travel_factor), opens_h


def _travel_on_a_large_map(
    world: World,
    roads: RoadMap,
    vehicles: Mapping[str, str],
    places: Sequence[str],
    reopenings_h: Iterable[float],
) -> tuple[TravelTimes, dict[str, float]]:
    """The same with no table of all places. Trucks get the times of crews, and so may wait."""
    closed, opens_h = world.closed_roads, dict[str, float]()
    now = later = roads.travel_times(frozenset(closed), vehicles)
    step_h = world.case.horizon.step_h
    for time_h in sorted({ceil(end_h / step_h) * step_h for end_h in reopenings_h}):
        there_and_back_h = (
            later.table(places[:1], places)[0] + later.table(places, places[:1])[:, 0]
        )
        cut_off = np.flatnonzero(np.isinf(there_and_back_h))
        if not len(cut_off):
            break
        still_closed = frozenset(road for road, end_h in closed.items() if end_h > time_h)
        later = roads.travel_times(still_closed, vehicles)
        opens_h |= {places[index]: time_h for index in cut_off.tolist()}
    return (now if later is now else now.or_else(later)).scaled(world.travel_factor), opens_h


def _out(world: World) -> list[str]:
    return [*world.faults, *(GAS_PREFIX + pump for pump in world.tripped_pumps)]


def _jobs(
    world: World,
    travel: TravelTimes,
    opens_h: Mapping[str, float],
    kept: dict[str, tuple[object, Job]],
) -> dict[str, Job]:
    case, jobs = world.case, {}
    estimates: dict[str, float | None] = dict.fromkeys(world.suspected) | world.faults
    for fault, hours in estimates.items():
        if fault not in kept or kept[fault][0] != hours:
            job = repair_job(case, fault, hours)
            kept[fault] = hours, replace(job, not_before_h=opens_h.get(job.place, 0.0))
        jobs[fault] = kept[fault][1]
    # Nobody can say when a tripped pump will start, so the plan does without it.
    for pump in (GAS_PREFIX + pump for pump in world.tripped_pumps):
        jobs[pump] = replace(repair_job(case, pump), not_before_h=case.horizon.end_h)
    for patrol, spans in world.patrols.items() if world.unpatrolled else ():
        if any(held := [world.unpatrolled.get(span.line) for span in spans]):
            if patrol not in kept or kept[patrol][0] != held:
                kept[patrol] = held, _patrol(world, patrol, travel, opens_h)
            jobs[patrol] = kept[patrol][1]
    return jobs


def _patrol(world: World, name: str, travel: TravelTimes, opens_h: Mapping[str, float]) -> Job:
    spans, end_h = world.spans_left(name), world.case.horizon.end_h
    stops = [bus_place(spans[0].near_bus), *(bus_place(span.far_bus) for span in spans)]
    job = Job(
        name=name,
        kind="patrol",
        place=stops[0],
        end_place=stops[-1],
        work_h=_patrol_h(world, travel, stops),
        holds_dark=frozenset().union(*(world.unpatrolled[span.line] for span in spans)),
        not_before_h=max(opens_h.get(stop, 0.0) for stop in stops),
    )
    return replace(job, work_h=end_h, not_before_h=end_h) if isinf(job.work_h) else job


def _patrol_h(world: World, travel: TravelTimes, stops: Collection[str]) -> float:
    driving_h = sum(travel.between(*pair) for pair in pairwise(stops))
    return driving_h * world.case.rules.patrol_slowdown


def _crew(
    world: World,
    crew: CrewStatus,
    jobs: Mapping[str, Job],
    travel: TravelTimes,
    opens_h: Mapping[str, float],
) -> CrewState:
    finish_h = world.case.crew[crew.name].finish_h
    place, route = place_of(crew), tuple(job for job in crew.route if job in jobs)
    free_h = max(crew.at_node_h(world.time_h), opens_h.get(place, 0.0))
    job = None if crew.blocked else jobs.get(crew.job or "")
    ends_h = inf
    if job and crew.repair_ends_h is not None:
        ends_h = crew.repair_ends_h
    elif job:
        stops = [place, *(bus_place(span.far_bus) for span in world.spans_left(job.name))]
        ends_h = finish_h(max(free_h, job.not_before_h), _patrol_h(world, travel, stops))
    elif route and ("crew", crew.name) in world.taken_over and not world.tagged_by(route[0]):
        job, route = jobs[route[0]], route[1:]
        busy_h = travel.between(place, job.place) + job.work_h
        ends_h = finish_h(max(free_h, job.not_before_h), busy_h)
    if job is None or isinf(ends_h):
        return CrewState(name=crew.name, place=place, free_h=free_h, route=route)
    return CrewState(name=crew.name, place=job.end_place, free_h=ends_h, job=job.name, route=route)


def _unit(
    world: World, unit: UnitStatus, travel: TravelTimes, plan_start_h: float
) -> UnitState | None:
    now_h = max(world.time_h, 0.0)
    may_move = world.may_move(unit.name) and ("unit", unit.name) not in world.taken_over
    state = UnitState(
        name=unit.name,
        place=place_of(unit),
        free_h=now_h,
        energy_kwh=world.energy_kwh(unit.name, max(plan_start_h, now_h)),
        may_move=may_move,
    )
    if ("output", unit.name) in world.taken_over:
        return None
    if unit.destination is None:
        return state if may_move else None
    if unit.bus:
        # Connected now, it can serve in the plan's first step, even one that has begun.
        free_h = plan_start_h if unit.name in world.outputs else min(now_h, plan_start_h)
        return replace(state, bus=unit.bus, free_h=free_h)
    place = bus_place(unit.destination)
    connects_h = unit.connects_h
    if connects_h is None:
        leaves_h = max(unit.at_node_h(world.time_h), unit.depart_h)
        connects_h = leaves_h + travel.between(state.place, place)
        connects_h += world.case.unit[unit.name].connect_h
    if isinf(connects_h):
        return state if may_move else None
    may_move &= world.case.rules.storage_moves_again
    return replace(
        state, place=place, bus=unit.destination, free_h=max(connects_h, now_h), may_move=may_move
    )


def _locked(world: World) -> frozenset[str]:
    """Nobody knows when a lost link will be back. But a switch that must wait for a repair anyway
    is taken to answer by then, or the repair would seem to be worth nothing.
    """
    by_hand = {name for kind, name in world.taken_over if kind == "line"}
    unheard = (line for bus in world.lost_links for line in world.case.grid.lines_at[bus])
    silent = {line.name for line in unheard if not world.case.is_manual(line)}
    around = (tripped_lines(world.case, fault) for fault in world.faults) if silent else ()
    waiting = world.open_lines & set().union(*around)
    return frozenset(by_hand | (silent - waiting))
