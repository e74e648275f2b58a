"""Grids with loops that are closed in their normal state."""

from dataclasses import replace
from random import Random

import pandapower
import pytest

from adapters.roads import RoadMap
from optimizer.milp import check_plan, solve_milp
from optimizer.search import search
from scenarios import Fault, Scenario, after_storm
from scenarios.case import Horizon, Profile
from scenarios.messages.commands import Close, Open
from scenarios.network.grid import Bus, Grid, Line, Source
from scenarios.setup import Setup
from tests.equipment import brief, chain, made_case, span
from tests.small_feeder import small_feeder
from twin import restore, run, validate
from twin.cases.builder.assumptions import completed_case
from twin.cases.builder.networks import Networks
from twin.results.result import Recording


def ring(switched=True, ka=0.4):
    """Bus 0 feeds bus 1, from which 2, 3 and 4 form a ring. Each of the four draws 1 MW."""
    net = chain((0, 1, 1, 1, 1))
    span(net, 1, 4)
    net.line.loc[1:, "max_i_ka"] = ka
    for index, bus in net.line.from_bus.items() if switched else ():
        pandapower.create_switch(net, bus, index, "l")
    return net


def test_a_ring_is_solved_as_it_is_and_closed_again_after_its_repair(tmp_path):
    checked = made_case(tmp_path, ring(), storage=0)
    assert min(checked.nominal.voltage_pu.values()) == pytest.approx(0.98822, abs=1e-5)
    assert "1-4 form a loop" in checked.advice[0] and not checked.violations
    case = brief(checked.case)
    assert not any(step.opened for step in restore(case, []).plan.steps)
    results = [restore(case, ["1-2"], method=method) for method in ("search", "milp")]
    results += [
        run(case, faults=["1-2"], staged=(), controller=c) for c in ("optimiser", "priority")
    ]
    for each in (*results, validate(case, results[0].plan)):
        assert each.summary()["weighted_loss"] == pytest.approx(1.5) and not each.violations
        assert each.plan.at(case.horizon.steps).open_lines(case.grid, ["1-2"]) == set()


def test_a_ring_with_no_switch_loses_nothing_to_one_fault(tmp_path):
    case = brief(made_case(tmp_path, ring(switched=False), storage=0).case)
    for faults, is_lossless in ((["1-2"], True), (["1-2", "3-4"], False)):
        result = run(case, faults=faults, staged=())
        assert (result.summary()["weighted_loss"] == 0) == is_lossless and not result.violations


def test_a_ring_that_needs_both_of_its_halves_serves_all_once_it_is_whole(tmp_path):
    checked = made_case(tmp_path, ring(ka=0.05), storage=0)
    assert not checked.violations
    case = brief(checked.case)
    assert run(case, faults=[], staged=()).summary()["weighted_loss"] == 0
    plan = (planned := restore(case, ["1-2"])).plan
    assert {each.step for each in planned.violations} == {1}  # before any switch can be opened
    assert plan.steps[-1].open_lines(case.grid, ["1-2"]) == set()


def test_the_interlock_bars_new_loops_only():
    case = small_feeder()
    lines = [replace(line, switch="both") for line in case.grid.lines]
    more = {"from_bus": "S", "r_ohm": 1, "x_ohm": 1, "switch": "both"}
    lines += (
        Line(name="SB", to_bus="B", **more),
        Line(name="SC", to_bus="C", **more, normally_open=True),
    )
    twin = Recording(replace(case, grid=replace(case.grid, lines=tuple(lines))), Setup()).twin
    orders = [
        (Open(line="AB"), True),
        (Close(line="AB"), True),
        (Close(line="SC"), False),
        (Open(line="BC"), True),
        (Close(line="SC"), True),
        (Close(line="BC"), False),
    ]
    assert [(order, twin.submit(order).ok) for order, _ in orders] == orders


def random_mesh(seed):
    """Two substations, normal loops and ties, and switches on some of the lines."""
    random = Random(seed)
    buses = tuple(
        Bus(
            name=str(i), base_kv=11, x_km=i % 3, y_km=i // 3, p_kw=random.uniform(50, 400) * (i > 1)
        )
        for i in range(9)
    )
    tree = [(random.randrange(i), i) for i in range(2, 9)]
    more = random.sample([(a, b) for b in range(2, 9) for a in range(b) if (a, b) not in tree], 4)
    lines = tuple(
        Line(
            name=f"{a}-{b}",
            from_bus=str(a),
            to_bus=str(b),
            r_ohm=random.uniform(0.3, 2),
            x_ohm=1,
            normally_open=(a, b) == more[0],
            switch=random.choice(["none", "none", "from", "both"]),
        )
        for a, b in (*tree, *more)
    )
    sources = Source(bus="0"), Source(bus="1")
    grid = Grid(buses=buses, lines=lines, sources=sources, isolation=("line", "section")[seed % 2])
    case = completed_case("mesh", Networks(grid))
    case = replace(case, units=(), horizon=Horizon(steps=12, step_h=0.5), profile=Profile())
    return case, [line.name for line in random.sample(lines, 4)]


@pytest.mark.parametrize("seed", range(2))
def test_random_meshes_are_planned_alike_by_both_methods_and_pass_physics(seed):
    case, faults = random_mesh(seed)
    situation = after_storm(case, RoadMap(case).travel_times(), faults)
    found = search(case, situation)
    assert check_plan(case, situation, found.plan).breaches == ()
    exact = solve_milp(case, situation, start=found.plan)
    for each in (found, exact):
        played = validate(case, each.plan)
        assert not played.violations
        assert played.summary()["weighted_loss"] == pytest.approx(found.weighted_loss)
    hidden = replace(case, rules=replace(case.rules, inspection=True))
    scenario = Scenario(faults=tuple(Fault(name=name) for name in faults))
    for controller in ("optimiser", "priority"):
        assert not run(hidden, scenario=scenario, staged=(), controller=controller).violations
