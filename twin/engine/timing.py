"""When a run's clock starts."""

from math import ceil

import numpy as np

from adapters.roads import RoadMap
from scenarios import Case, InputError
from scenarios.damage.sampling import storm_window
from scenarios.network.roads import bus_place, depot_place
from scenarios.setup import Setup

EARLIEST_H = -365 * 24


def from_first_failure(setup: Setup) -> Setup:
    """Where given damage fails before time 0, start then, so that the whole outage counts."""
    first = min(setup.scenario.faults, key=lambda fault: fault.time_h, default=None)
    if setup.through_storm or first is None or first.time_h >= 0:
        return setup
    if first.time_h < EARLIEST_H:
        raise InputError(f"{first.name} fails at {first.time_h:g} h, over a year before time 0")
    return setup.model_copy(update={"start_h": first.time_h, "storm_arrives_h": first.time_h})


def timed(case: Case, setup: Setup, roads: RoadMap) -> Setup:
    """With its start and the storm's arrival, so that a record of it needs no wind model."""
    start_h, arrives_h, step_h = setup.start_h, setup.storm_arrives_h, case.horizon.step_h
    if not setup.through_storm or None not in (start_h, arrives_h):
        return setup
    lead_h = ceil(_staging_h(case, roads) / step_h + 0.5) * step_h
    if arrives_h is None:
        steps = (
            -ceil(storm_window(case) / step_h) if start_h is None else (start_h + lead_h) / step_h
        )
        arrives_h = round(steps) * step_h
    start_h = arrives_h - lead_h if start_h is None else start_h
    return setup.model_copy(update={"start_h": start_h, "storm_arrives_h": arrives_h})


def _staging_h(case: Case, roads: RoadMap) -> float:
    """Long enough to stage a unit on any bus, so that the start does not depend on the choice."""
    depots = [depot_place(unit.depot) for unit in case.units]
    hours = roads.travel_times().table(depots, [bus_place(bus) for bus in case.grid.bus])
    driving_h = float(hours[np.isfinite(hours)].max(initial=0.0)) / case.roads.storm_slowdown
    return driving_h + max((unit.connect_h for unit in case.units), default=0.0)
