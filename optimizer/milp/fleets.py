"""Storage units, grouped so that the solver never has to tell equal units apart."""

from collections import defaultdict
from dataclasses import replace
from math import inf
from typing import NamedTuple

from optimizer.model.corrections import Corrections
from scenarios import Case, Situation
from scenarios.network.phases import takes_unit
from scenarios.network.roads import TravelTimes, bus_place
from scenarios.resources.sources import StorageUnit
from scenarios.situation import UnitState


class UnitGroup(NamedTuple):
    """Units of one make, in one place and one state."""

    names: tuple[str, ...]
    unit: StorageUnit
    state: UnitState
    ready_step: dict[str, int]
    """By each bus that they can be on, the first step in which they serve there."""


def fleets(case: Case, situation: Situation, corrections: Corrections) -> list[UnitGroup]:
    alike = defaultdict(list)
    for number, state in enumerate(situation.units):
        apart = number if case.rules.storage_moves_again else None  # each has its own way
        reserve_kva = corrections.island_reserve_kva(state.name)
        make = replace(case.unit[state.name], name="", depot="")
        alike[make, replace(state, name=""), reserve_kva, apart].append(state)
    return [
        UnitGroup(
            names=tuple(state.name for state in states),
            unit=case.unit[states[0].name],
            state=states[0],
            ready_step=_sites(case, situation, states[0]),
        )
        for states in alike.values()
    ]


def ready_step(
    case: Case, situation: Situation, state: UnitState, bus: str, depart_h: float = 0.0
) -> int:
    """The first step in which a unit can serve on a bus; past the horizon if it never can."""
    ready_h = max(state.free_h, situation.time_h)
    if bus != state.bus:
        drive_h = situation.travel.between(state.place, bus_place(bus)) if state.may_move else inf
        ready_h = max(ready_h, depart_h) + drive_h + case.unit[state.name].connect_h
    return case.horizon.first_step_from(ready_h)


def step_after_trip(
    case: Case, travel: TravelTimes, unit: StorageUnit, origin: str, leaves_h: float, bus: str
) -> int:
    """The first in which a unit serves on `bus`, if it leaves `origin` at this time."""
    drive_h = travel.between(bus_place(origin), bus_place(bus))
    return case.horizon.first_step_from(leaves_h + drive_h + unit.connect_h)


def _sites(case: Case, situation: Situation, state: UnitState) -> dict[str, int]:
    sites = (bus.name for bus in case.grid.buses if takes_unit(bus))
    steps = {bus: ready_step(case, situation, state, bus) for bus in sites}
    if case.rules.storage_moves_again and (home := state.bus) and not state.may_move:
        unit = case.unit[state.name]
        leaves_h = case.horizon.start_h(ready_step(case, situation, state, home) + 1)
        for bus in steps.keys() - {home}:
            steps[bus] = step_after_trip(case, situation.travel, unit, home, leaves_h, bus)
    return {bus: k for bus, k in steps.items() if k <= case.horizon.steps or bus == state.bus}
