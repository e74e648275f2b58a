"""With the damage known, `run` and `restore` lose no more than the priority rule."""

from dataclasses import replace
from math import inf

import pytest

from optimizer.search import search
from scenarios import Fault, RoadClosure, Scenario
from scenarios.damage.faults import LinkOutage
from scenarios.messages.events import StateSolved
from scenarios.operating import PRESSURE_TOLERANCE_BAR
from scenarios.setup import Setup
from tests.feeders import millbrook
from tests.random_gas import random_gas_case
from tests.small_feeder import small_feeder
from twin import check, restore, run, validate
from twin.control import planner, rival
from twin.control.planner import RULE_ADOPTED
from twin.physics import Physics
from twin.plans import restoration

FAULTS = ["AB", "BC"]


@pytest.fixture(params=[False, True], ids=["in time", "timed out"])
def poor_search(request, monkeypatch):
    """It may operate no line, and the rule has no budget for a playing in mid-run."""

    def poor(case, situation, **settings):
        found = search(case, replace(situation, locked=frozenset(case.grid.line)), **settings)
        return replace(found, lower_bound=0.0, timed_out=request.param)

    monkeypatch.setattr(planner, "search", poor)
    monkeypatch.setattr(restoration, "search", poor)
    monkeypatch.setattr(rival, "_WORK", 0)


def test_the_rule_is_played_out_whatever_it_costs(poor_search):
    case = small_feeder()
    ruled = run(case, faults=FAULTS, staged=(), controller="priority")
    restored = restore(case, FAULTS)
    for result in (run(case, faults=FAULTS, staged=()), restored):
        assert result.weighted_loss == pytest.approx(ruled.weighted_loss)
        assert RULE_ADOPTED in result.notes
    assert validate(case, restored.plan).weighted_loss == pytest.approx(ruled.weighted_loss)


def test_on_a_whole_utility_the_rule_is_played_only_against_a_plan_that_fails(monkeypatch):
    monkeypatch.setattr(rival, "_MOST_BUS_STEPS", 0)
    case, setup = small_feeder(), Setup(scenario=Scenario(faults=(Fault(name="AB"),)))
    physics = Physics(case)
    contender = rival.Rival(case, setup, physics)
    assert contender.below(1e9) is None and not physics.power_flows
    assert 0 < contender.below(inf).weighted_loss < 1e9


def test_so_it_is_on_a_large_opendss_case(monkeypatch):
    monkeypatch.setattr("scenarios.network.grid.LARGE_BUSES", 0)
    for case, line, is_played in ((millbrook(), "creek", False), (small_feeder(), "AB", True)):
        setup = Setup(scenario=Scenario(faults=(Fault(name=line),)))
        assert bool(rival.Rival(case, setup, Physics(case)).below(1e9)) == is_played


def test_a_run_with_a_surprise_is_not_chosen_with_hindsight(poor_search):
    storm = {"faults": FAULTS, "scenario": Scenario(repair_factor=0.9), "staged": ()}
    ours, ruled = (run(small_feeder(), **storm, controller=c) for c in ("optimiser", "priority"))
    assert ours.weighted_loss > ruled.weighted_loss


@pytest.mark.parametrize(
    ("scenario", "is_known"),
    [
        (Scenario(faults=(Fault(name="AB", time_h=-2, repair_h=2, actual_repair_h=2),)), True),
        (Scenario(closures=(RoadClosure(road="AB", until_h=1),), load_factor=1.2), True),
        (Scenario(faults=(Fault(name="AB", time_h=1),)), False),
        (Scenario(faults=(Fault(name="AB", actual_repair_h=7),)), False),
        (Scenario(closures=(RoadClosure(road="AB", from_h=1),)), False),
        (Scenario(link_outages=(LinkOutage(bus="A"),)), False),
        (Scenario(travel_factor=2), False),
    ],
)
def test_what_counts_as_a_surprise(scenario, is_known):
    assert rival.holds_no_surprise(small_feeder(), Setup(scenario=scenario)) is is_known


def test_the_rule_sheds_just_enough_gas_and_the_optimiser_loses_no_more(tmp_path):
    case, faults = random_gas_case(7005, tmp_path)
    ruled = run(case, faults=faults, staged=(), controller="priority")
    assert ruled.violations == ()
    first, *_, last = (event for event in ruled.of(StateSolved) if event.step)
    assert (bool(first.point.gas_shed_m3h), last.point.gas_shed_m3h) == (True, ())
    lowest_bar = min(first.state.pressure_bar.values())
    assert lowest_bar == pytest.approx(case.gas.nodes[0].min_bar, abs=PRESSURE_TOLERANCE_BAR)
    found = restore(case, faults)
    assert found.violations == ()
    assert found.lower_bound <= found.weighted_loss <= ruled.weighted_loss + 1e-9


def test_no_gas_is_shed_from_a_sound_network_that_the_model_thinks_too_weak(tmp_path):
    case, _ = random_gas_case(7010, tmp_path)
    assert check(case).violations == ()
    assert restore(case, [], linear=True).gas_loss_m3 > 0
    calm = run(case, faults=[], staged=())
    assert (calm.weighted_loss, calm.violations) == (0, ())
