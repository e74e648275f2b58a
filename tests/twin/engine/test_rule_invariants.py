"""Whatever a person does, under any mix of the control-room rules, some things always hold."""

from dataclasses import replace
from random import Random

import pytest

from scenarios import Fault
from scenarios.messages.events import StateSolved
from scenarios.resources.sources import StorageUnit
from tests.riverside import OFF, Shift, riverside
from twin.engine.clearances import isolation_points


def random_case(draw):
    rules = [rule for rule in OFF if draw.random() < 0.8] or ["protection"]
    case = riverside(*rules, close_onto_fault=draw.random() < 0.6)
    unit = StorageUnit(name="mes", depot="depot", max_p_kw=900, energy_kwh=5000, grid_forming=True)
    grid = replace(case.grid, isolation=draw.choice(["section", "section", "line"]))
    return replace(case, grid=grid, units=(unit,))


def random_command(draw, world):
    grid = world.case.grid
    line = draw.choice(sorted(grid.switches.union(world.repaired, world.faults)))
    closing = {"op": "close", "line": draw.choice(sorted(world.open_lines) or [line])}
    fault, crew = draw.choice([*world.faults, *world.clearances, line]), draw.choice([*world.crews])
    jobs = [*world.faults, *(job for job in world.patrols if world.spans_left(job))]
    points = isolation_points(world.case, fault)
    isolating = [{"op": op, "line": name} for name in points for op in ("open", "tag")]
    issuing = {"op": "issue_clearance", "fault": fault, "crew": crew}
    return draw.choice(
        [
            *[closing] * 4,
            {"op": "open", "line": line},
            {"op": draw.choice(["tag", "untag", "untag"]), "line": line},
            {"op": "send_crew", "crew": crew, "route": draw.sample(jobs, min(len(jobs), 2))},
            {"op": "write_order", "steps": [*isolating, issuing], "run": True},
            {"op": "write_order", "steps": [{"op": "open", "line": line}, closing]},
            {"op": draw.choice(["next_step", "run_order", "cancel_order"]), "order": "order-1"},
            {"op": "take_back", "fault": fault},
            {"op": "send_storage", "unit": "mes", "bus": draw.choice([*grid.bus])},
            {"op": "set_output", "unit": "mes", "forms_grid": True},
            {"op": "estimate", "outage": line, "restored_h": 5.0},
            {"op": "acknowledge"},
        ]
    )


def wander(seed):
    draw = Random(seed)
    case = random_case(draw)
    lines = draw.sample([*case.grid.line], 4)
    faults = [Fault(name=name, time_h=draw.choice([-1, 0, 0.4, 1.5, 3])) for name in lines]
    setup = {"seed": seed, "start_h": -1, "storm_arrives_h": -1}
    shift = Shift(case, *faults, **setup)
    while shift.twin.time_h < 6:
        shift.twin.advance(shift.twin.time_h + draw.choice([0, 0, 0.05, 0.2]))
        shift.ask(**random_command(draw, shift.world))
        for fault, crew in shift.world.clearances.items():
            assert shift.world.open_lines >= set(isolation_points(case, fault)), crew
    return shift, Shift(case, *faults, **setup)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 46])
def test_no_fault_stays_live_and_the_run_replays_the_same(seed):
    shift, again = wander(seed)
    grid, result = shift.twin.case.grid, shift.finish()
    repaired_h = {e.fault: e.time_h for e in shift.told("damage.repaired")}
    for solved in result.of(StateSolved):
        for fault in result.failures:
            if fault.time_h <= solved.time_h < repaired_h.get(fault.name, 99):
                line = grid.line[fault.name]
                ends = {line.from_bus, line.to_bus}
                exposed = (
                    ends & grid.fault_zone(line) if line.name in solved.point.open_lines else ends
                )
                assert exposed.isdisjoint(solved.state.voltage_pu), fault
    again.twin.replay(shift.orders)
    assert again.finish().events == result.events
