"""Mobile units: where each unit goes, and what it can give there."""

from collections import defaultdict
from collections.abc import Sequence

from optimizer.milp.algebra import KILO, Model, Term, binaries, declare, reals
from optimizer.milp.problem import MilpProblem
from optimizer.milp.sources import Output
from optimizer.milp.switching import live_at
from scenarios.network.roads import bus_place, depot_place


def add_parking(m: Model, problem: MilpProblem) -> None:
    """For units that move once at most."""
    fleets, index = problem.fleets, problem.unit_steps
    m.parked = binaries((f, bus) for f, fleet in enumerate(fleets) for bus in fleet.ready_step)
    away = {key: steps for key in index if (steps := steps_away_for_fuel(problem, *key))}
    m.refuels = binaries(away)
    m.tank = reals(key for key in index if fleets[key[0]].unit.diesel)
    m.connected = {(f, bus, t): m.parked[f, bus] for f, bus, t in index}
    for (f, bus, leaves), steps in away.items():
        for t in steps:
            m.connected[f, bus, t] = m.connected[f, bus, t] - m.refuels[f, bus, leaves]


def add_variables(m: Model, problem: MilpProblem) -> None:
    fleets, index = problem.fleets, problem.unit_steps
    chargers = [key for key in index if fleets[key[0]].unit.max_charge_kw]
    m.unit_forms = binaries(key for key in index if fleets[key[0]].unit.grid_forming)
    m.charging = binaries(chargers)
    m.discharge, m.charge = reals(index), reals(chargers)
    m.unit_q_out, m.unit_q_in = reals(index), reals(index)
    for key in index:
        unit, reactive = fleets[key[0]].unit, (m.unit_q_out[key], m.unit_q_in[key])
        charge = m.charge[key] if unit.max_charge_kw else None
        forms = m.unit_forms[key] if unit.grid_forming else None
        m.outputs[key] = Output(unit, m.discharge[key], charge, *reactive, forms)


def steps_away_for_fuel(problem: MilpProblem, fleet: int, bus: str, leaves: int) -> range:
    """Empty if the unit cannot leave as this step starts, or would not be back in time to serve."""
    _, unit, state, ready_step = problem.fleets[fleet]
    if not unit.diesel or (bus != state.bus and leaves == ready_step[bus]):
        return range(0)
    horizon, travel = problem.case.horizon, problem.situation.travel
    ends = bus_place(bus), depot_place(unit.depot)
    away_h = unit.refuelling_h(travel.between(*ends) + travel.between(*ends[::-1]))
    back = horizon.first_step_from(horizon.start_h(leaves) + away_h)
    return range(leaves, back if back <= horizon.steps else 0)


def placement(m: Model, problem: MilpProblem, fleet_sizes: Sequence[Term]) -> None:
    """A unit on a bus stays or moves once; one in a depot may stay there. A bus takes one."""
    declare(m, "fleet", "bus_taken")
    on_bus = defaultdict(list)
    for f, (fleet, size) in enumerate(zip(problem.fleets, fleet_sizes, strict=True)):
        for bus in fleet.ready_step:
            on_bus[bus].append(m.parked[f, bus])
        if parked := [m.parked[f, bus] for bus in fleet.ready_step]:
            m.fleet[f] = sum(parked) <= size if fleet.state.bus is None else sum(parked) == size
    for bus, parked in on_bus.items():
        m.bus_taken[bus] = sum(parked) <= 1


def trips(m: Model, problem: MilpProblem) -> list[Term]:
    moves = (sent for (f, bus), sent in m.parked.items() if bus != problem.fleets[f].state.bus)
    return [*moves, *m.refuels.values()]


def unit_ratings(m: Model, problem: MilpProblem) -> None:
    """A unit charges or discharges, never both, and it charges on a live bus only.

    A dark block has no way in or out, so its balance holds discharge at zero.
    """
    declare(m, "unit_max_p", "unit_max_q", "unit_max_charge", "unit_bus_dark", "unit_absent")
    for key in problem.unit_steps:
        f, bus, t = key
        unit, there = problem.fleets[f].unit, m.connected[key]
        charging = m.charging[key] if unit.max_charge_kw else 0
        m.unit_max_p[key] = m.discharge[key] <= unit.max_p_kw / KILO * (there - charging)
        m.unit_max_q[key] = m.unit_q_out[key] + m.unit_q_in[key] <= unit.max_q_kvar / KILO * there
        if unit.max_charge_kw:
            m.unit_max_charge[key] = m.charge[key] <= unit.max_charge_kw / KILO * charging
            m.unit_bus_dark[key] = charging <= live_at(m, problem, bus, t)
        if unit.grid_forming:
            m.unit_absent[key] = m.unit_forms[key] <= there


def stored_energy(m: Model, problem: MilpProblem) -> None:
    """Between empty and full. Where it can only fall, the last step is enough."""
    declare(m, "storage_empty", "storage_full")
    step_h, last = problem.case.horizon.step_h, problem.case.horizon.steps
    for (f, bus), parked in m.parked.items():
        _, unit, state, ready_step = problem.fleets[f]
        if unit.diesel:
            _tank_levels(m, problem, f, bus)
            continue
        changes = [state.energy_kwh / KILO * parked]
        for t in range(ready_step[bus], last + 1):
            changes.append(-step_h / unit.efficiency * m.discharge[f, bus, t])
            if unit.max_charge_kw:
                changes.append(step_h * unit.efficiency * m.charge[f, bus, t])
                m.storage_full[f, bus, t] = sum(changes) <= unit.energy_kwh / KILO * parked
            if unit.max_charge_kw or t == last:
                m.storage_empty[f, bus, t] = sum(changes) >= 0


def _tank_levels(m: Model, problem: MilpProblem, f: int, bus: str) -> None:
    """What is left after each step, counted as the energy that it would give."""
    _, unit, state, ready_step = problem.fleets[f]
    full, before = unit.energy_kwh / KILO, state.energy_kwh / KILO * m.parked[f, bus]
    for t in range(ready_step[bus], problem.steps.stop):
        key = f, bus, t
        filled = full * m.refuels[key] if key in m.refuels else 0
        burnt = problem.case.horizon.step_h * m.discharge[key]
        m.storage_empty[key] = m.tank[key] <= before + filled - burnt
        m.storage_full[key] = m.tank[key] <= full * m.parked[f, bus]
        before = m.tank[key]
