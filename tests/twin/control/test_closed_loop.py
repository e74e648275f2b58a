"""Whole runs under the optimiser, the priority rule, and a user's own controller."""

from dataclasses import replace

import pytest

from scenarios import Fault, RoadClosure, Scenario
from scenarios.case import ColdLoad
from scenarios.messages.commands import Close, Open, SendCrew, SetOutput
from scenarios.messages.events import CrewArrived, DamageFound, PlanAdopted, StateSolved
from scenarios.setup import Setup
from tests.big_storms import big_storm, equipped
from tests.random_systems import random_case, random_faults
from tests.support import PAPER_FAULTS
from twin import open_case, restore, run, validate
from twin.control.closed_loop import ClosedLoop
from twin.control.planner import Planner
from twin.results.result import Recording

PAPER = {"faults": PAPER_FAULTS, "staged": (25, 27)}


def test_the_papers_damage_loses_no_more_than_in_the_paper(paper69):
    result = run(paper69, **PAPER)
    assert result.violations == ()
    assert result.electric_loss_mwh <= 4.179
    assert result.gas_loss_m3 == pytest.approx(660)
    assert len(list(result.of(PlanAdopted))) == 1


def test_the_linear_plan_fails_in_ac_and_the_verified_one_does_not(paper69):
    linear = restore(paper69, **PAPER, linear=True)
    assert linear.weighted_loss == pytest.approx(11.0905, abs=1e-4)
    assert {v.kind for v in validate(paper69, linear.plan).violations} == {"undervoltage"}
    assert run(paper69, **PAPER, controller="open-loop").violations

    verified = restore(paper69, **PAPER)
    assert verified.violations == validate(paper69, verified.plan).violations == ()
    assert verified.lower_bound <= verified.weighted_loss
    assert verified.min_voltage_pu < 0.9005  # no margin is left unused


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(travel_factor=1.5),
        Scenario(repair_factor=1.5),
        Scenario(travel_factor=0.6, repair_factor=0.5),
        Scenario(load_factor=1.015),
        Scenario(faults=(Fault(name="42-43", time_h=2.2),)),
        Scenario(closures=(RoadClosure(road="3-28", from_h=0.1, until_h=2),)),
    ],
    ids=["slow roads", "long repairs", "all quicker", "more load", "new fault", "closed road"],
)
def test_the_closed_loop_keeps_the_limits_and_its_record_validates_again(paper69, scenario):
    result = run(paper69, **PAPER, scenario=scenario)
    assert result.violations == ()
    assert not any(list(result.of(StateSolved))[-1].state.unserved_kw.values())
    if not scenario.faults:  # a plan cannot say what was done within a step
        again = validate(paper69, result.plan)
        assert again.violations == ()
        assert again.weighted_loss == pytest.approx(result.weighted_loss)


def test_the_open_loop_meets_slow_roads_with_commands_that_are_refused(paper69):
    result = run(paper69, **PAPER, scenario=Scenario(travel_factor=1.5), controller="open-loop")
    assert {"not_arrived", "not_repaired"} & {violation.kind for violation in result.violations}


@pytest.mark.parametrize("controller", ["optimiser", "priority"])
def test_where_no_plan_can_pass_the_run_still_restores_and_says_so(paper69, controller):
    scenario = Scenario(faults=(Fault(name="28-29"),), load_factor=1.2)
    result = run(paper69, scenario=scenario, staged=(), strategy="none", controller=controller)
    assert {violation.kind for violation in result.violations} == {"undervoltage"}
    assert result.electric_loss_mwh == pytest.approx(1.2 * 7 * 0.020 * 1.5)


def test_the_optimiser_plans_around_an_operator(paper69):
    setup = Setup(scenario=Scenario(faults=(Fault(name="20-21"), Fault(name="34-35"))))
    recording = Recording(paper69, setup, ClosedLoop(Planner(paper69)))
    twin = recording.twin
    twin.advance(0.6)
    assert "13-21" not in twin.world.open_lines
    for command in (
        Open(line="13-21"),
        SendCrew(crew="crew-1", route=["20-21"]),
        SetOutput(generator="38", p_kw=300),
    ):
        assert twin.submit(command).ok
    result = recording.play_out()
    assert result.violations == ()
    assert "13-21" in twin.world.open_lines
    assert twin.world.repaired == ["20-21", "34-35"]
    assert twin.now().state.generators[0].p_kw == 300
    assert not twin.now().state.unserved_kw


@pytest.mark.parametrize("controller", ["optimiser", "priority"])
def test_undiscovered_damage_changes_no_decision_until_it_is_found(paper69, controller):
    case = equipped(paper69, crews=2, hours=8, inspection=True)
    lesser, greater = (
        run(case, faults=["12-13", "36-37", *hidden], staged=(), controller=controller)
        for hidden in ([], ["24-25"])
    )
    found_h = next(event.time_h for event in greater.of(DamageFound) if event.fault == "24-25")
    before = [[e for e in result.events if e.time_h < found_h] for result in (lesser, greater)]
    assert before[0] == before[1]
    assert sum(event.type == "crew.sent" for event in before[0]) >= 2
    assert lesser.orders != greater.orders
    assert lesser.violations == greater.violations == ()
    again = validate(case, greater.plan)
    assert again.violations == ()
    assert again.weighted_loss == pytest.approx(greater.weighted_loss)


@pytest.mark.parametrize("controller", ["optimiser", "priority"])
def test_a_big_storm_with_every_feature_is_restored_within_the_limits(paper69, controller):
    case = equipped(paper69, crews=3, hours=24, cold_load=ColdLoad(peak=1.2))
    case = replace(case, profile=replace(case.profile, electric=(0.8,)))
    result = run(case, scenario=big_storm(case, 12, 1), staged=(), controller=controller)
    assert result.violations == ()
    assert not any(list(result.of(StateSolved))[-1].state.unserved_kw.values())


def test_the_priority_rule_repairs_critical_load_first_and_uses_ties(paper69):
    # 32-33 holds up the critical bus 33; 8-51 is as near; 20-21 has a tie.
    result = run(paper69, faults=["8-51", "32-33", "20-21"], staged=(), controller="priority")
    assert result.plan.crews[0].route == ("32-33", "8-51", "20-21")
    assert result.plan.steps[1].closed == ("13-21",)
    assert result.violations == ()


def test_the_priority_rule_patrols_first_where_a_tie_can_then_close(paper69):
    case = equipped(paper69, crews=1, hours=3, islands=False, inspection=True)
    case = replace(case, rules=replace(case.rules, repair_h=6))
    result = run(case, faults=["20-21"], staged=(), controller="priority")
    assert next(result.of(CrewArrived)).job.startswith("patrol:")
    assert result.plan.steps[-1].closed == ("13-21",)


def test_the_priority_rule_supports_a_weak_tie_with_storage(paper69):
    with_units, without = (
        run(paper69, faults=PAPER_FAULTS, staged=staged, strategy=strategy, controller="priority")
        for staged, strategy in (((25, 27), "unified"), ((), "none"))
    )
    assert with_units.violations == without.violations == ()
    assert with_units.weighted_loss < without.weighted_loss


def test_a_linear_plan_on_other_roads_validates_from_the_cases_name(shared_data):
    case = open_case("paper69", roads=shared_data / "roads" / "north-bayreuth.osm.gz")
    linear = restore(case, ["28-29", "8-51"], linear=True)
    assert validate("paper69", linear.plan).weighted_loss == pytest.approx(linear.weighted_loss)


def test_a_controller_of_ones_own_is_held_to_the_same_rules(paper69):
    class Hasty:
        name = "hasty"

        def act(self, desk):
            desk.submit(Close(line="13-21"))

    result = run(paper69, faults=["20-21"], staged=(), controller=Hasty())
    assert [(v.step, v.kind) for v in result.violations] == [(1, "switching_delay")]
    assert result.electric_loss_mwh == pytest.approx(7 * 0.088 * 0.5)


def test_a_line_that_is_patrolled_twice_is_recorded_twice(paper69):
    case = equipped(paper69, crews=1, hours=10, islands=False, moving=False, inspection=True)
    faults = Fault(name="34-35"), Fault(name="33-34", time_h=4)
    result = run(case, faults=faults, staged=(), strategy="none")
    assert len(result.plan.conditions.patrolled_h["34-35"]) == 2
    assert validate(case, result.plan).weighted_loss == pytest.approx(result.weighted_loss)


@pytest.mark.parametrize("seed", [1, 4, 26])
def test_feedback_finds_a_sound_plan_even_near_voltage_collapse(seed):
    case = random_case(seed, buses=14, steps=8)
    faults = random_faults(case, seed, 3)
    assert validate(case, restore(case, faults, linear=True).plan).violations
    assert restore(case, faults).violations == ()
