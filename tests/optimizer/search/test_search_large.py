"""Storms too large to list: layouts on demand, annealed routes, islands, and the bound."""

from dataclasses import replace
from itertools import groupby

import pytest

from adapters.roads import RoadMap
from optimizer.milp import check_plan
from optimizer.model.corrections import Corrections
from optimizer.search import search
from optimizer.search.switching import enumeration
from scenarios import after_storm
from scenarios.case import ColdLoad
from scenarios.resources.crews import Shift
from tests.big_storms import big_storm, equipped
from tests.random_systems import FEATURES, random_case, random_situation, under_way
from twin import validate

LOSSES = Corrections(line_losses=True)


def situation_of(case, faults, seed=0):
    names = [fault.name for fault in big_storm(case, faults, seed).faults]
    return after_storm(case, RoadMap(case).travel_times(), names)


def played(case, solution):
    """The plan in the twin, which must find no fault with it and the same loss."""
    result = validate(case, solution.plan)
    assert not result.violations
    assert result.weighted_loss == pytest.approx(solution.weighted_loss, rel=1e-6)
    assert 0 < solution.lower_bound <= solution.weighted_loss
    routed = [job for crew in solution.plan.crews for job in crew.route]
    assert sorted(routed) == sorted(solution.plan.faults)


@pytest.mark.parametrize(("seed", "feature"), list(enumerate(FEATURES)))
def test_with_nothing_listed_plans_and_bounds_are_still_sound(monkeypatch, seed, feature):
    case = random_case(seed, feature)
    situation = random_situation(case, seed)
    situation = under_way(case, situation, seed) if seed % 3 == 0 else situation
    listed = search(case, situation)
    monkeypatch.setattr(enumeration, "MOST_JOBS", 0)
    on_demand = search(case, situation)
    check = check_plan(case, situation, on_demand.plan)
    assert check.feasible, check.breaches
    assert check.weighted_loss == pytest.approx(on_demand.weighted_loss, abs=1e-5)
    assert on_demand.lower_bound <= listed.weighted_loss + 1e-7


@pytest.mark.parametrize("seed", range(4))
def test_annealing_comes_near_the_proven_optimum(monkeypatch, paper69, seed):
    situation = replace(situation_of(paper69, 9, seed), units=())
    proven = search(paper69, situation)
    monkeypatch.setattr(enumeration, "MOST_JOBS", 0)
    assert proven.lower_bound == pytest.approx(proven.weighted_loss, rel=1e-3)
    assert search(paper69, situation).weighted_loss <= 1.03 * proven.weighted_loss


def test_islands_and_then_moving_storage_each_lose_less():
    cases = [
        equipped("paper141", hours=16, islands=islands, moving=moving, repair_h=2.5)
        for islands, moving in ((False, False), (True, False), (True, True))
    ]
    situation = situation_of(cases[0], 30)
    none, islands, moving = (search(c, situation, corrections=LOSSES, effort=0.3) for c in cases)
    assert none.weighted_loss > islands.weighted_loss > moving.weighted_loss
    played(cases[2], moving)
    settings = [unit for step in moving.plan.steps for unit in step.storage]
    assert any(unit.p_kw < 0 for unit in settings)
    assert len({(unit.name, unit.bus) for unit in settings}) > len(cases[2].units)


def test_cold_load_and_shifts_hold_in_the_twin():
    case = equipped("paper69", crews=3, hours=12, cold_load=ColdLoad(after_h=1.0))
    crews = tuple(replace(crew, shift=Shift(work_h=4, rest_h=2)) for crew in case.crews)
    case = replace(case, crews=crews)
    played(case, search(case, situation_of(case, 20), corrections=LOSSES, effort=0.3))


def test_a_network_with_a_switch_on_most_lines_is_switched_sparingly():
    case = equipped("oberrhein", hours=4, islands=False)
    situation = situation_of(case, 6)
    solution = search(case, situation, corrections=LOSSES, effort=0.3)
    played(case, solution)
    states = [step.open_lines(case.grid, situation.faults) for step in solution.plan.steps]
    operations = sum(
        len(list(groupby(line in state for state in states))) - 1 for line in case.grid.line
    )
    assert operations <= 3 * len(situation.faults)


def test_with_no_time_a_large_storm_still_gets_a_whole_plan():
    case = equipped("paper69", crews=2, hours=6)
    solution = search(case, situation_of(case, 45), corrections=LOSSES, time_limit_s=0)
    assert solution.timed_out
    played(case, solution)


def test_a_replan_is_no_worse_than_the_routes_that_the_crews_have():
    case = equipped("paper141", hours=24, islands=False)
    situation = situation_of(case, 25)
    first = search(case, situation)
    crews = zip(situation.crews, first.plan.crews, strict=True)
    told = replace(situation, crews=tuple(replace(c, route=told.route) for c, told in crews))
    hasty, afresh = (search(case, each, effort=0.001) for each in (told, situation))
    assert hasty.weighted_loss <= first.weighted_loss + 1e-9 < afresh.weighted_loss
