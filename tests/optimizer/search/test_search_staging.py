"""Choosing a staging under prices."""

from itertools import combinations
from random import Random

import pytest

from adapters.roads import RoadMap
from optimizer.search import StagingSearch, search, staging_sites
from scenarios import Strategy, after_storm
from tests.random_systems import random_case, random_faults
from tests.support import PAPER_FAULTS

STAGING = [strategy for strategy in Strategy if strategy.stages]


@pytest.mark.parametrize("strategy", STAGING)
@pytest.mark.parametrize("seed", range(4))
def test_the_choice_is_the_best_of_all_stagings(seed, strategy):
    case, random = random_case(seed, "backfeed"), Random(seed)
    scenario = StagingSearch(case, RoadMap(case).travel_times(), random_faults(case, seed, 2))
    sites = staging_sites(case, strategy)
    prices = {bus: random.uniform(-0.05, 0.3) for bus in sites}
    counts = range(3) if strategy.sends_from_depot else [2]
    totals = {
        frozenset(staged): scenario.evaluate(staged, strategy).weighted_loss
        + sum(map(prices.get, staged))
        for count in counts
        for staged in combinations(sites, count)
    }
    choice = scenario.choose(prices, strategy)
    total = choice.weighted_loss + sum(map(prices.get, choice.staged))
    assert total == pytest.approx(totals[frozenset(choice.staged)])
    assert total == pytest.approx(min(totals.values()), abs=2e-3)
    assert choice.lower_bound <= min(totals.values()) + 1e-9


def test_answers_do_not_depend_on_earlier_calls(paper69, paper69_travel):
    faults = ["3-28", "5-6", "12-68", "15-16", "20-21", "60-61"]
    used, fresh = (StagingSearch(paper69, paper69_travel, faults) for _ in range(2))
    used.choose({"65": -1.0, "27": 2.0}, Strategy.UNIFIED, start=["3"])
    used.evaluate(["61"], Strategy.FLEXIBLE)
    assert used.choose({}, Strategy.UNIFIED) == fresh.choose({}, Strategy.UNIFIED)
    plans = [each.evaluate(["25", "27"], Strategy.UNIFIED).plan for each in (used, fresh)]
    assert plans[0] == plans[1]


def test_evaluating_agrees_with_the_full_search(paper69, paper69_travel):
    scenario = StagingSearch(paper69, paper69_travel, PAPER_FAULTS)
    for staged, strategy in ([], "none"), ([], "post"), (["25", "27"], "unified"):
        situation = after_storm(paper69, paper69_travel, PAPER_FAULTS, staged, Strategy(strategy))
        assert scenario.evaluate(staged, Strategy(strategy)).weighted_loss == pytest.approx(
            search(paper69, situation).weighted_loss
        )


def test_nothing_is_staged_for_no_gain(paper69, paper69_travel):
    assert (
        StagingSearch(paper69, paper69_travel, ["34-35"]).choose({}, Strategy.UNIFIED).staged == ()
    )


def test_reroute_stages_on_feeder_ends_and_junctions(paper69):
    ends = {"27", "35", "46", "50", "52", "65", "67", "69"}
    assert set(staging_sites(paper69, Strategy.REROUTE)) == ends | {"3", "11"}
    assert staging_sites(paper69, Strategy.POST) == ()
