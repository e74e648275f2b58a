"""The priority rule on small systems whose best answer is plain, and on random ones."""

from dataclasses import replace
from itertools import permutations
from random import Random

import pytest

from scenarios import Fault, Scenario
from scenarios.case import Horizon
from scenarios.network.grid import Bus, Grid, Line, Source
from scenarios.network.roads import Road, RoadNetwork, RoadNode
from scenarios.resources.crews import Crew, Depot
from scenarios.resources.sources import StorageUnit
from scenarios.setup import Setup
from tests.random_systems import FEATURES, random_case, random_faults
from tests.small_feeder import small_feeder
from twin import run
from twin.control.priority import PriorityRule
from twin.results.result import Recording


def line(name, r_ohm=0.01, **fields):
    return Line(name=name, from_bus=name[0], to_bus=name[1], r_ohm=r_ohm, x_ohm=0.01, **fields)


def village(loads_kw, lines, crews=1, units=(), steps=24):
    """Source S, no gas, and every bus a few seconds' drive from the yard."""
    buses = tuple(Bus(name=name, base_kv=11, p_kw=kw) for name, kw in {"S": 0, **loads_kw}.items())
    names = [bus.name for bus in buses]
    roads = RoadNetwork(
        nodes=tuple(RoadNode(name=name, x_km=0, y_km=0) for name in ("yard", *names)),
        roads=tuple(
            Road(name=name, from_node="yard", to_node=name, length_km=0.01, speed_kmh=50)
            for name in names
        ),
    )
    case = small_feeder()
    return replace(
        case,
        grid=Grid(buses=buses, lines=tuple(lines), sources=(Source(bus="S"),)),
        gas=type(case.gas)(),
        generators=(),
        roads=roads,
        depots=(Depot(name="yard", x_km=0, y_km=0),),
        crews=tuple(Crew(name=f"crew-{number}", depot="yard") for number in range(crews)),
        units=tuple(units),
        horizon=Horizon(steps=steps),
        profile=type(case.profile)(),
    )


def by_rule(case, repair_h):
    faults = [Fault(name=name, repair_h=hours) for name, hours in repair_h.items()]
    result = run(case, faults=faults, staged=(), controller="priority")
    assert result.violations == ()
    return result


def unserved_kw(case, faults, time_h):
    setup = Setup(scenario=Scenario(faults=tuple(Fault(name=name) for name in faults)))
    twin = Recording(case, setup, PriorityRule()).twin
    twin.advance(time_h)
    assert twin.violations == ()
    return twin.now().state.unserved_kw


@pytest.mark.parametrize("seed", range(5))
def test_one_crew_with_no_drives_repairs_a_tree_in_the_best_order(seed):
    draw, names = Random(seed), "ABCDEF"
    parent = {name: draw.choice("S" + names[:index]) for index, name in enumerate(names)}
    loads_kw = {name: draw.choice([0, 10, 100, 300, 700]) for name in names}
    work_h = {name: draw.choice([0.5, 1.0, 1.5]) for name in names}

    def loss_kwh(order):
        ends_h = {
            name: sum(work_h[each] for each in order[: order.index(name) + 1]) for name in order
        }
        back_h = {"S": 0}
        for name in names:
            back_h[name] = max(ends_h[name], back_h[parent[name]])
        return sum(loads_kw[name] * back_h[name] for name in names)

    case = village(loads_kw, [line(parent[name] + name) for name in names])
    result = by_rule(case, {parent[name] + name: work_h[name] for name in names})
    order = [job[1] for job in result.plan.crews[0].route]
    assert loss_kwh(order) == min(map(loss_kwh, permutations(names)))


def test_much_ordinary_load_comes_before_a_little_critical_load():
    case = village({"A": 20, "B": 500}, [line("SA"), line("SB")])
    buses = tuple(replace(bus, weight=5) if bus.name == "A" else bus for bus in case.grid.buses)
    case = replace(case, grid=replace(case.grid, buses=buses))
    assert by_rule(case, {"SA": 1, "SB": 1}).plan.crews[0].route == ("SB", "SA")


def test_two_crews_share_the_chain_to_the_large_load():
    case = village({"A": 0, "B": 900, "C": 100}, [line("SA"), line("AB"), line("SC")], crews=2)
    routes = [crew.route for crew in by_rule(case, {"SA": 1, "AB": 1, "SC": 1}).plan.crews]
    assert {route[0] for route in routes} == {"SA", "AB"}


def test_a_short_repair_that_lets_a_tie_close_comes_first():
    lines = [line("SA"), line("AB"), line("SC"), line("CB", normally_open=True), line("SD")]
    case = village({"A": 10, "B": 900, "C": 0, "D": 200}, lines)
    assert by_rule(case, {"SA": 8, "SC": 1, "SD": 1}).plan.crews[0].route == ("SC", "SD", "SA")


def test_two_units_drive_out_to_carry_an_island_that_is_too_large_for_one():
    units = [StorageUnit(name=name, depot="yard", grid_forming=True) for name in ("one", "two")]
    case = village({"A": 400, "B": 400}, [line("SA"), line("AB")], crews=0, units=units)
    assert unserved_kw(case, ["SA"], 1.2) == {}
    assert unserved_kw(replace(case, units=case.units[:1]), ["SA"], 1.2) == {"A": 400, "B": 400}


def test_an_empty_unit_recharges_and_returns_to_its_island():
    unit = StorageUnit(name="one", depot="yard", grid_forming=True, max_charge_kw=500)
    case = village({"A": 0, "B": 400}, [line("SA"), line("AB")], crews=0, units=[unit])
    case = replace(case, rules=replace(case.rules, storage_moves_again=True))
    served_mwh = 0.4 * 12 - by_rule(case, {"AB": 1}).electric_loss_mwh
    assert served_mwh > 1.5 * unit.energy_kwh / 1000


def test_load_is_moved_to_another_feeder_to_make_room_for_a_tie():
    # 8 ohms at 11 kV hold 1,360 kW at 0.9 p.u.: enough for B or for C, but not for both.
    ties = [line("AC", normally_open=True), line("DB", normally_open=True)]
    lines = [line("SA", 8), line("AB", switch="from"), line("SC"), line("SD"), *ties]
    case = village({"A": 0, "B": 1000, "C": 1000, "D": 0}, lines, crews=0)
    assert unserved_kw(case, ["SC"], 1.2) == {}


@pytest.mark.parametrize("seed", range(12))
def test_it_breaks_no_limit_on_random_systems_once_it_may_switch(seed):
    case = random_case(seed, *Random(seed).sample(FEATURES, 5), buses=10)
    faults = tuple(Fault(name=name) for name in random_faults(case, seed))
    result = Recording(case, Setup(scenario=Scenario(faults=faults)), PriorityRule()).play_out()
    assert [violation for violation in result.violations if violation.step > 1] == []
