from itertools import combinations, permutations

import pytest

from adapters.roads import RoadMap
from optimizer.milp import solve_extensive, solve_milp
from optimizer.search import staging_sites
from scenarios import DamageScenario, InputError, Strategy, after_storm
from tests.random_systems import random_case, random_faults


def small_problem(*features, seed=27):
    case = random_case(seed, "backfeed", *features, buses=5, steps=4)
    scenarios = [
        DamageScenario(
            faults=random_faults(case, seed + number, count=1 + number), probability=probability
        )
        for number, probability in enumerate((0.7, 0.3))
    ]
    return case, RoadMap(case).travel_times().scaled(3), scenarios


def expected_loss(case, travel, scenarios, staged, strategy):
    situations = (after_storm(case, travel, s.faults, staged, strategy) for s in scenarios)
    losses = (solve_milp(case, s, solver="highs", stop_at_loss=0).weighted_loss for s in situations)
    return sum(s.probability * loss for s, loss in zip(scenarios, losses, strict=True))


def assert_best_of_all_stagings(case, travel, scenarios, strategy, arrangements=combinations):
    sites = staging_sites(case, strategy)
    most = min(len(case.units), len(sites))
    counts = range(most + 1) if strategy.sends_from_depot else [most]
    losses = {
        staged: expected_loss(case, travel, scenarios, staged, strategy)
        for count in counts
        for staged in arrangements(sites, count)
    }
    best = solve_extensive(case, travel, scenarios, strategy, solver="highs")
    assert best.expected_weighted_loss == pytest.approx(min(losses.values()), abs=1e-5)
    assert best.expected_weighted_loss == pytest.approx(losses[best.staged], abs=1e-5)
    assert best.lower_bound == pytest.approx(best.expected_weighted_loss, abs=1e-4)
    return losses


@pytest.mark.parametrize("strategy", Strategy)
def test_it_finds_the_best_of_all_stagings(strategy):
    losses = assert_best_of_all_stagings(*small_problem(), strategy)
    if strategy in (Strategy.PRE, Strategy.UNIFIED):
        assert max(losses.values()) > min(losses.values()) + 0.1


def test_unlike_units_are_staged_in_the_cases_order():
    problem = small_problem("mixed_fleet")
    assert_best_of_all_stagings(*problem, Strategy.UNIFIED, permutations)


def test_with_no_time_it_still_gives_a_staging_and_a_valid_bound():
    problem = small_problem()
    best, hurried = (solve_extensive(*problem, time_limit_s=limit_s) for limit_s in (300, 0))
    assert hurried.timed_out
    assert (
        hurried.lower_bound <= best.expected_weighted_loss <= hurried.expected_weighted_loss + 1e-6
    )


def test_it_needs_a_scenario():
    case, travel, _ = small_problem()
    with pytest.raises(InputError, match="probability above zero"):
        solve_extensive(case, travel, [DamageScenario(faults=(), probability=0)])
