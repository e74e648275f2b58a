"""What is dropped when a limit is broken, on a feeder that can be worked out by hand."""

from dataclasses import replace
from math import sqrt

import pytest

from scenarios import Fault, Scenario
from scenarios.messages.commands import Open, SetOutput
from scenarios.network.grid import Bus, Line
from scenarios.resources.sources import StorageUnit
from scenarios.setup import Setup
from tests.small_feeder import small_feeder
from twin.control.priority import PriorityRule
from twin.control.safeguard import made_safe
from twin.engine import Desk
from twin.results.result import Recording


def line(name, rating_kva=None, **fields):
    max_i_a = rating_kva and rating_kva / sqrt(3) / 11
    ends = {"from_bus": name[0], "to_bus": name[1]}
    return Line(name=name, **ends, r_ohm=0.01, x_ohm=0.01, max_i_a=max_i_a, **fields)


def feeder(loads_kw, lines, **settings):
    case = small_feeder(**settings)
    buses = (Bus(name=name, base_kv=11, p_kw=kw) for name, kw in {"S": 0, **loads_kw}.items())
    return replace(case, grid=replace(case.grid, buses=tuple(buses), lines=tuple(lines)))


def star(rating_kva, **settings):
    """A trunk with no switch, and beyond bus B branches of 100, 150 and 600 kW."""
    branches = (line(name, switch="from") for name in ("BC", "BD", "BE"))
    loads_kw = {"A": 0, "B": 0, "C": 100, "D": 150, "E": 600}
    return feeder(loads_kw, [line("SA", rating_kva), line("AB"), *branches], **settings)


def control_room(case, **setup):
    twin = Recording(case, Setup(**setup)).twin
    twin.advance(2)  # full load, and past the switching delay
    return twin, Desk(twin, "test", ())


@pytest.mark.parametrize(
    ("rating_kva", "opened"),
    [
        (900, []),
        (800, ["BC"]),
        (720, ["BD"]),
        (650, ["BC", "BD"]),
        (500, ["BE"]),
        (200, ["BC", "BE"]),
    ],
)
def test_the_least_load_that_clears_an_overload_is_dropped(rating_kva, opened):
    _, desk = control_room(star(rating_kva))
    assert sorted(command.line for command in made_safe(desk, [])) == opened


def test_what_an_operator_closed_stays_closed():
    twin, desk = control_room(star(800))
    twin.world.taken_over.add(("line", "BC"))
    assert made_safe(desk, []) == [Open(line="BD")]


def test_charging_stops_before_any_load_is_dropped():
    case = star(900, units=(StorageUnit(name="unit", depot="yard", max_charge_kw=200),))
    twin, desk = control_room(case, staged={"unit": "C"})
    twin.world.units["unit"].stored_kwh = 0
    assert made_safe(desk, [SetOutput(unit="unit", p_kw=-200)]) == [
        SetOutput(unit="unit", on=False)
    ]


def test_a_set_point_is_cut_back_before_it_is_given():
    case = star(900, units=(StorageUnit(name="unit", depot="yard"),))
    _, desk = control_room(case, staged={"unit": "E"})
    assert made_safe(desk, [SetOutput(unit="unit", p_kw=700)]) == [SetOutput(unit="unit", p_kw=500)]


def test_the_priority_rule_picks_up_what_it_can_through_a_weak_tie():
    lines = [line("SA"), line("AB", switch="from"), line("SB", 400, normally_open=True)]
    case = replace(feeder({"A": 600, "B": 300}, lines), crews=())
    setup = Setup(scenario=Scenario(faults=(Fault(name="SA"),)))
    twin = Recording(case, setup, PriorityRule()).twin
    twin.advance(2)
    assert twin.now().state.unserved_kw == {"A": 600}
    assert twin.violations == ()


def test_the_priority_rule_recharges_one_unit_while_another_carries_an_island():
    unit = StorageUnit(name="low", depot="yard", max_charge_kw=200, grid_forming=True)
    units = (unit, replace(unit, name="full"))
    case = replace(feeder({"A": 600, "B": 100}, [line("SA"), line("AB")], units=units), crews=())
    setup = Setup(scenario=Scenario(faults=(Fault(name="AB"),)), staged={"low": "A", "full": "B"})
    twin = Recording(case, setup, PriorityRule()).twin
    twin.world.units["low"].stored_kwh = 0
    twin.advance(2)
    outputs_kw = {each.name: each.p_kw for each in twin.now().state.storage}
    assert outputs_kw == pytest.approx({"low": -200, "full": 100})
