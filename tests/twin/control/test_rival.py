"""With the damage known, `run` and `restore` lose no more than the priority rule."""

from dataclasses import replace

import pytest

from optimizer.search import search
from scenarios import Fault, RoadClosure, Scenario
from scenarios.damage.faults import LinkOutage
from scenarios.setup import Setup
from tests.small_feeder import small_feeder
from twin import restore, run, validate
from twin.control import planner, rival
from twin.control.planner import RULE_ADOPTED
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
