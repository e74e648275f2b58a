"""The closed loop on a large grid of no regular shape, where news never stops coming."""

from dataclasses import replace
from itertools import pairwise

import pytest

from optimizer.search import search
from scenarios import Scenario
from scenarios.messages.events import DamageFound, DamageRepaired, PlanAdopted
from scenarios.setup import Setup
from tests.random_territories import random_territory
from twin.control.closed_loop import GATHERING_H, ClosedLoop
from twin.control.planner import LARGE_REPLAN_LOOKAHEAD, Planner
from twin.results.result import Recording


@pytest.fixture(scope="module")
def played():
    case, faults = random_territory(0, 1050, 14, 12, steps=14, inspection=True)
    faults = [replace(fault, repair_h=1.0) for fault in faults]
    faults[-1] = replace(faults[-1], time_h=1.2)
    plans = []

    def quickly(case, situation, corrections):
        return search(case, situation, corrections=corrections, effort=0.02)

    planner = Planner(case, solver=quickly)

    def keeping(situation):
        plans.append(planner(situation))
        return plans[-1]

    setup = Setup(scenario=Scenario(faults=tuple(faults), repair_factor=1.3))
    return Recording(case, setup, ClosedLoop(keeping)).play_out(), plans


def test_news_is_gathered_for_an_hour_and_none_of_it_is_lost(played):
    result, _ = played
    planned_h = [plan.time_h for plan in result.of(PlanAdopted)]
    assert 3 < len(planned_h) < len(list(result.of(DamageFound)))
    assert all(later - earlier >= GATHERING_H for earlier, later in pairwise(planned_h))
    for found in result.of(DamageFound):
        if found.time_h < 5:
            plan = next(each for each in result.of(PlanAdopted) if each.time_h >= found.time_h)
            assert found.fault in plan.plan.faults and plan.time_h <= found.time_h + GATHERING_H


def test_a_plan_that_is_out_of_date_breaks_no_rule(played):
    result, _ = played
    assert not result.violations and len(list(result.of(DamageRepaired))) > 7


def test_the_first_plan_is_rehearsed_whole_and_later_ones_for_the_hours_ahead(played):
    _, (first, second, *_) = played
    assert (len(first.points), len(second.points)) == (14, LARGE_REPLAN_LOOKAHEAD)
