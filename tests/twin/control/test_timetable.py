"""Plans that count the switchers' time: by hand, against the engine, and against the rule."""

from dataclasses import replace
from itertools import pairwise
from random import Random

import pytest

import twin
from scenarios.messages.commands import SendCrew
from scenarios.messages.events import StateSolved
from scenarios.practices import ManualSwitching
from tests.riverside import Shift, riverside
from tests.twin.control.test_field_rules import assert_worked_safely
from twin.control.paperwork import see_to_clearances
from twin.control.timetable.dispatching import as_it_stands, give_what_is_due, restoration_h
from twin.control.timetable.field import Field
from twin.control.timetable.improving import cost, improved
from twin.control.timetable.timing import Priorities, Timetable
from twin.engine import Desk
from twin.results.history import interruptions, spells

KNOWN = ("protection", "manual_switching", "clearances", "trouble_calls")


def first_timetable(desk):
    field = Field(desk.world, desk.situation())
    return Timetable(field, field.crews.completed(field.crews.idle), Priorities().among(field))


class Dispatcher:
    """Follows one timetable to the end, with no other plan."""

    name = "dispatcher"

    def __init__(self, make):
        self.make, self.timetable = make, None

    def act(self, desk):
        if self.timetable is None:
            self.timetable = self.make(desk)
            situation = self.timetable.field.situation
            for crew, route in zip(situation.crews, self.timetable.routes, strict=True):
                jobs = tuple(situation.jobs[job].name for job in route)
                desk.submit(SendCrew(crew=crew.name, route=jobs))
        see_to_clearances(desk, sends_switchers=False)
        assert give_what_is_due(desk, as_it_stands(desk, self.timetable.priorities)) is None
        see_to_clearances(desk, sends_switchers=False)


def test_a_crew_waits_for_the_switcher_and_the_water_works_for_both():
    """At 25 km/h: 6 km to the switch at S6, and 7.5 km to the fault. An operation takes 0.1 h."""
    dispatcher = Dispatcher(first_timetable)
    Shift(riverside(*KNOWN), "S7-S8", controller=dispatcher).twin.advance(0)
    back_h = restoration_h(dispatcher.timetable)
    assert back_h["S5"] == pytest.approx(0.24 + 0.1)
    assert dispatcher.timetable.ends_h == {0: pytest.approx(0.34 + 1.5)}
    assert back_h["S7"] == pytest.approx(1.84)  # by the remote tie from N11


@pytest.mark.parametrize("seed", range(6))
def test_the_engine_restores_each_bus_when_the_timetable_says(seed):
    case, chance = riverside(*KNOWN), Random(seed)
    by_hand = ManualSwitching(switchers=1 + seed % 2, operate_h=chance.choice([0.1, 0.3]))
    case = replace(case, rules=replace(case.rules, manual_switching=by_hand))
    dispatcher = Dispatcher(lambda desk: improved([first_timetable(desk)]))
    faults = chance.sample([line.name for line in case.grid.lines], 4)
    result = Shift(case, *faults, controller=dispatcher).play_out()
    assert_worked_safely(result)
    really_h = {cut.bus: cut.end_h for cut in interruptions(case.grid, spells(result.events))}
    back_h = restoration_h(dispatcher.timetable)
    assert really_h and really_h == pytest.approx({bus: back_h[bus] for bus in really_h}, abs=1e-5)


@pytest.mark.parametrize(("rules", "seed"), [(KNOWN, 0), ((), 26)])
def test_storms_that_plans_of_instant_switches_lost_to_the_rule_are_won(rules, seed):
    case = riverside(*rules)
    ours, rule = (twin.run(case, seed=seed, controller=c) for c in ("optimiser", "priority"))
    assert ours.weighted_loss < rule.weighted_loss and not ours.violations
    live = [each.state.voltage_pu.keys() for each in ours.of(StateSolved) if each.time_h >= 0]
    assert all(before <= after for before, after in pairwise(live))
    assert ours.restoration_estimates
    for each in ours.restoration_estimates:
        assert each.estimated_h - 0.25 <= each.restored_h <= each.estimated_h


def test_a_gas_crew_keeps_its_route_though_another_would_be_quicker():
    case = twin.open_case("paper69")
    crews = (case.crews[0], replace(case.crews[0], name="gas crew", skill="gas"))
    case = replace(case, crews=crews, rules=replace(case.rules, manual_switching=ManualSwitching()))
    faults = ["20-21", *(f"gas:{pipe.name}" for pipe in case.gas.pipes[1:5])]
    one = first_timetable(Desk(Shift(case, *faults).twin, "Ana", ()))
    other = Timetable(one.field, (one.routes[0], one.routes[1][::-1]), one.priorities)
    quick, slow = sorted((one, other), key=cost)
    assert cost(quick) < cost(slow)
    assert improved([slow]).routes == slow.routes


def test_a_tie_that_cannot_carry_all_that_it_reaches_is_not_overloaded():
    case = riverside(*KNOWN)
    lines = (replace(a, max_i_a=25) if a.normally_open else a for a in case.grid.lines)
    case = replace(case, grid=replace(case.grid, lines=tuple(lines)))
    result = twin.run(case, faults=["S1-S2"])
    assert_worked_safely(result)
    repaired_h = next(e.time_h for e in result.events if e.type == "damage.repaired")
    assert any("S7" in s.state.voltage_pu for s in result.of(StateSolved) if s.time_h < repaired_h)
