"""Storage that moves again: each unit's way through the buses and steps, and its energy on it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from optimizer.milp.algebra import KILO, Model, Term, binaries, declare, reals
from optimizer.milp.fleets import ready_step, step_after_trip
from optimizer.milp.problem import MilpProblem
from optimizer.milp.storage import steps_away_for_fuel
from scenarios import InputError

_MOST_MOVES = 1_000_000


class Move(NamedTuple):
    """A unit leaves as one step starts, and serves from another on.

    One that comes back to the bus that it left has fetched fuel.
    """

    fleet: int
    origin: str
    leaves: int
    bus: str
    arrives: int


def add_variables(m: Model, problem: MilpProblem) -> None:
    """`enters` is where and when a unit first serves."""
    if (count := len(problem.unit_steps) * len(problem.case.grid.buses)) > _MOST_MOVES:
        raise InputError(
            f"storage that moves again would give the MILP {count:,} trips to choose from, and "
            f"{_MOST_MOVES:,} is the limit; use the search"
        )
    m.connected = binaries(problem.unit_steps)
    m.enters = reals(_entries(problem), high=1)
    m.moves = reals(map(tuple, _moves(problem)), high=1)
    m.stored = reals(problem.in_each_step(range(len(problem.fleets))))


def unit_paths(m: Model, problem: MilpProblem, fleet_sizes: Sequence[Term]) -> None:
    """A unit is on a bus from when it arrives until it leaves. One in a depot may stay there.

    A bus takes one unit, and is kept for one that fetches fuel.
    """
    declare(m, "fleet", "unit_path", "unit_leaves", "bus_taken")
    entering, arriving, leaving, on_bus = (defaultdict(list) for _ in range(4))
    for (f, bus, t), enters in m.enters.items():
        entering[f].append(enters)
        arriving[f, bus, t].append(enters)
    for (f, origin, leaves, bus, arrives), moves in m.moves.items():
        leaving[f, origin, leaves].append(moves)
        arriving[f, bus, arrives].append(moves)
        for t in range(leaves, arrives) if bus == origin else ():
            on_bus[bus, t].append(moves)
    for f, entries in entering.items():
        size, is_in_depot = fleet_sizes[f], problem.fleets[f].state.bus is None
        m.fleet[f] = sum(entries) <= size if is_in_depot else sum(entries) == size
    for key, connected in m.connected.items():
        f, bus, t = key
        is_earliest = t == problem.fleets[f].ready_step[bus]
        before = 0 if is_earliest else m.connected[f, bus, t - 1]
        m.unit_path[key] = connected == before + sum(arriving[key]) - sum(leaving[key])
        if leaving[key] and not is_earliest:
            m.unit_leaves[key] = sum(leaving[key]) <= before
        on_bus[bus, t].append(connected)
    for key, units in on_bus.items():
        m.bus_taken[key] = sum(units) <= 1


def stored_energy(m: Model, problem: MilpProblem) -> None:
    """A unit takes its energy with it. It stays between empty and full."""
    declare(m, "storage_empty", "storage_full")
    step_h = problem.case.horizon.step_h
    refuelling = defaultdict(list)
    for (f, origin, leaves, bus, _), moves in m.moves.items():
        if bus == origin:
            refuelling[f, leaves].append(moves)
    for f, (_, unit, state, sites) in enumerate(problem.fleets):
        full, before = unit.energy_kwh / KILO, state.energy_kwh / KILO
        for t in problem.steps:
            keys = [(f, bus, t) for bus in sites if (f, bus, t) in m.connected]
            left = before - step_h / unit.efficiency * sum(m.discharge[key] for key in keys)
            if unit.max_charge_kw:
                left += step_h * unit.efficiency * sum(m.charge[key] for key in keys)
                m.storage_empty[f, t] = m.stored[f, t] == left
            else:
                m.storage_empty[f, t] = m.stored[f, t] <= left + full * sum(refuelling[f, t])
            m.storage_full[f, t] = m.stored[f, t] <= max(full, state.energy_kwh / KILO)
            before = m.stored[f, t]


def trips(m: Model, problem: MilpProblem) -> list[Term]:
    firsts = (sent for (f, bus, _), sent in m.enters.items() if bus != problem.fleets[f].state.bus)
    return [*firsts, *m.moves.values()]


def _entries(problem: MilpProblem) -> Iterator[tuple[int, str, int]]:
    """A unit in a depot may wait there, until another has left the bus that it wants."""
    for f, fleet in enumerate(problem.fleets):
        for bus in fleet.ready_step:
            first = ready_step(problem.case, problem.situation, fleet.state, bus)
            steps = range(first, problem.steps.stop)
            yield from ((f, bus, t) for t in (steps[:1] if fleet.state.bus else steps))


def _moves(problem: MilpProblem) -> Iterator[Move]:
    case, travel = problem.case, problem.situation.travel
    for f, origin, t in problem.unit_steps:
        _, unit, _, sites = problem.fleets[f]
        if away := steps_away_for_fuel(problem, f, origin, t):
            yield Move(f, origin, t, origin, away.stop)
        for bus in sites if t > sites[origin] else ():
            arrives = step_after_trip(case, travel, unit, origin, case.horizon.start_h(t), bus)
            if bus != origin and arrives in problem.steps:
                yield Move(f, origin, t, bus, arrives)
