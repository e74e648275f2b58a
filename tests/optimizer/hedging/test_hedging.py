from dataclasses import replace
from random import Random

import pytest

from adapters.roads import RoadMap
from optimizer.hedging import Answer, Subproblems, choose_staging, merged, score_staging
from optimizer.hedging.budget import budget_for
from optimizer.hedging.stagings import Stagings
from optimizer.milp import solve_extensive
from scenarios import DamageScenario, InputError, Strategy
from scenarios.damage.sampling import forecast_scenarios
from tests.random_systems import random_case, random_faults
from tests.small_storms import remote_case


def scenario(probability, *faults):
    return DamageScenario(faults=faults, probability=probability)


def small_problem(seed, *features, count=3):
    case, random = remote_case(seed, *features), Random(seed)
    scenarios = [
        scenario(random.randint(1, 4), *random_faults(case, 10 * seed + k, 2)) for k in range(count)
    ]
    travel = RoadMap(case).travel_times()
    return case, travel, scenarios, Subproblems(case, travel)


def rare_disaster(seed):
    """One unit that can carry an island, two likely faults, and two rare sets of three."""
    case = remote_case(seed, "islands")
    case = replace(case, units=(replace(case.units[0], grid_forming=True),))
    lines, random = sorted(case.grid.line.keys() - case.grid.ties), Random(seed)
    sizes = ((9, 1), (9, 1), (1, 3), (1, 3))
    scenarios = [scenario(share, *random.sample(lines, count)) for share, count in sizes]
    travel = RoadMap(case).travel_times()
    return case, travel, scenarios, Subproblems(case, travel)


def by_table(savings):
    """A solver for one unit: each scenario loses 10, less what the staged bus saves in it."""

    def answer(question):
        saved, prices = savings[question.faults[0]], dict(question.prices or ())
        staged = question.staged
        if question.prices is not None:
            ways = [(), *((str(bus),) for bus in range(2, 9))]
            staged = min(ways, key=lambda way: sum(prices.get(b, 0) - saved.get(b, 0) for b in way))
        loss = 10 - sum(saved.get(bus, 0) for bus in staged)
        return Answer(staged, loss, loss + sum(prices.get(bus, 0) for bus in staged))

    return lambda questions: [answer(question) for question in questions]


def test_equal_scenarios_merge_and_impossible_ones_go():
    given = [scenario(1, "b", "a"), scenario(0, "c"), scenario(5, "d"), scenario(2, "a", "b", "a")]
    assert merged(given) == (scenario(3 / 8, "a", "b"), scenario(5 / 8, "d")) == merged(given[::-1])
    with pytest.raises(InputError, match="above 0"):
        merged([scenario(0, "a")])


@pytest.mark.parametrize("selective", [True, False])
def test_hedging_finds_the_compromise_that_no_scenario_wants(selective):
    solve = by_table({"a": {"2": 4, "5": 3.8}, "b": {"8": 4, "5": 3.8}})
    scenarios = [scenario(0.6, "a"), scenario(0.4, "b")]
    case = random_case(0, units=1)
    choice = choose_staging(case, scenarios, Strategy.PRE, solve, selective=selective)
    assert choice.history[0].staging_probability == {"2": 0.6, "8": 0.4}
    assert choice.history[0].deviation == pytest.approx(0.6 * 2 * 0.4**2 + 0.4 * 2 * 0.6**2)
    assert choice.history[-1].staging_probability == {"5": 1.0}
    assert (choice.staged, choice.converged) == (("5",), True)
    assert (choice.expected_weighted_loss, choice.lower_bound) == pytest.approx((6.2, 6))


def test_polishing_mends_a_fixed_point_that_is_no_optimum():
    solve = by_table({"a": {"2": 4, "5": 3}, "b": {"8": 4, "7": 3.9, "5": 3}})
    scenarios = [scenario(0.6, "a"), scenario(0.4, "b")]
    choice = choose_staging(random_case(0, units=1), scenarios, Strategy.PRE, solve)
    assert (choice.staged, choice.converged) == (("5",), True)
    assert (choice.hedged_loss, choice.expected_weighted_loss) == pytest.approx((7.6, 7))


def test_probabilities_decide():
    solve, case = by_table({"a": {"2": 4}, "b": {"8": 4}}), random_case(0, units=1)
    for share, bus in ((0.7, "2"), (0.3, "8")):
        scenarios = [scenario(share, "a"), scenario(1 - share, "b")]
        assert choose_staging(case, scenarios, Strategy.UNIFIED, solve).staged == (bus,)


@pytest.mark.parametrize(("risk", "bus", "tail"), [(0, "2", 5.2), (0.5, "2", 6.4), (0.9, "8", 11)])
def test_risk_gives_up_on_the_mean_to_spare_the_worst(risk, bus, tail):
    """The rare scenario loses 16, or 11 with bus 8. The usual one loses 10, or 4 with bus 2."""
    usual = by_table({"a": {"2": 6}, "b": {"8": 5}})

    def solve(questions):
        for question, (staged, loss, bound, *_) in zip(questions, usual(questions), strict=True):
            more = 6 * (question.faults == ("b",))
            yield Answer(staged, loss + more, bound + more)

    problem = random_case(0, units=1), [scenario(0.9, "a"), scenario(0.1, "b")], Strategy.UNIFIED
    choice = choose_staging(*problem, lambda questions: list(solve(questions)), risk=risk)
    assert (choice.staged, choice.tail_loss(risk)) == ((bus,), pytest.approx(tail))
    assert choice.lower_bound == pytest.approx(0.9 * 4 + 0.1 * 11)


@pytest.mark.parametrize(("seed", "risk"), [(21, 0.9), (41, 0.9)])
def test_with_a_risk_small_cases_come_within_1_percent_of_the_extensive_form(seed, risk):
    case, travel, scenarios, solve = rare_disaster(seed)
    exact = solve_extensive(case, travel, scenarios, solver="highs", risk=risk)
    problem = case, scenarios, Strategy.UNIFIED, solve
    neutral, averse = choose_staging(*problem), choose_staging(*problem, risk=risk)
    assert exact.tail_weighted_loss < 0.99 * neutral.tail_loss(risk), "too easy a case"
    assert averse.tail_lower_bound <= exact.tail_weighted_loss + 1e-6
    assert exact.lower_bound - 1e-6 <= averse.tail_loss(risk) <= 1.01 * exact.tail_weighted_loss
    assert averse.expected_weighted_loss >= neutral.expected_weighted_loss


def test_scenarios_that_differ_in_repair_times_stay_apart():
    slow = DamageScenario(faults=("b", "a"), probability=1, repair_h=(4.0, None))
    same = DamageScenario(faults=("a", "b"), probability=1, repair_h=(None, 4.0))
    usual = DamageScenario(faults=("a", "b"), probability=2, repair_h=(None, None))
    assert merged([slow, usual, same]) == (scenario(0.5, "a", "b"), replace(same, probability=0.5))


def test_selective_solves_a_sample_and_standard_solves_all():
    solve = by_table({f"f{k}": {str(2 + k % 7): 1 + k} for k in range(12)})
    problem = (
        random_case(0, units=1),
        [scenario(1, f"f{k}") for k in range(12)],
        Strategy.PRE,
        solve,
    )
    selective = choose_staging(*problem, sample=3)
    standard = choose_staging(*problem, selective=False)
    assert selective.history[0].subproblems == 12
    assert max(each.subproblems for each in selective.history[1:]) == 3
    assert {each.subproblems for each in standard.history} == {12}


def test_the_cap_is_reported_and_the_best_candidate_still_wins():
    solve = by_table({"a": {"2": 1}, "b": {"8": 9}})
    scenarios = [scenario(0.7, "a"), scenario(0.3, "b")]
    choice = choose_staging(random_case(0, units=1), scenarios, Strategy.PRE, solve, effort=0.05)
    assert (len(choice.history), choice.converged, choice.staged) == (1, False, ("8",))


@pytest.mark.parametrize(
    ("seed", "strategy", "features"),
    [
        (34, Strategy.UNIFIED, ("parallel",)),
        (14, Strategy.UNIFIED, ("ramps", "islands")),
        (16, Strategy.PRE, ("parallel",)),
        (32, Strategy.PRE, ("overvoltage", "mixed_fleet")),
        (29, Strategy.REROUTE, ("overvoltage", "charging")),
        (19, Strategy.FLEXIBLE, ("ratings",)),
    ],
)
def test_small_cases_come_within_1_percent_of_the_extensive_form(seed, strategy, features):
    case, travel, scenarios, solve = small_problem(seed, *features)
    exact = solve_extensive(case, travel, scenarios, strategy, solver="highs")
    unstaged = score_staging(case, scenarios, Strategy.POST, solve, ())
    assert not exact.timed_out
    assert exact.expected_weighted_loss < 0.99 * unstaged.expected_weighted_loss, "too easy a case"
    for selective in (True, False):
        choice = choose_staging(case, scenarios, strategy, solve, selective=selective)
        assert choice.lower_bound <= exact.expected_weighted_loss + 1e-6
        assert exact.lower_bound - 1e-6 <= choice.expected_weighted_loss
        assert choice.expected_weighted_loss <= 1.01 * exact.expected_weighted_loss


@pytest.mark.parametrize("seed", [16, 19, 34])
def test_more_freedom_never_loses_more_even_with_little_effort(seed):
    case, _, scenarios, solve = small_problem(seed, "parallel", count=4)
    choices = {s: choose_staging(case, scenarios, s, solve, effort=0.002) for s in Strategy}
    loss = {strategy: choice.expected_weighted_loss for strategy, choice in choices.items()}
    assert loss["flexible"] <= loss["unified"] <= min(loss["pre"], loss["post"])
    for strategy, choice in choices.items():
        assert Stagings(case, strategy).allows(choice.staged)


@pytest.mark.parametrize("seed", [2, 5])
def test_paper69_does_no_worse_than_the_paper_s_buses(paper69, paper69_travel, seed):
    problem = paper69, forecast_scenarios(paper69, 4, seed), Strategy.UNIFIED
    solve = Subproblems(paper69, paper69_travel)
    ours, theirs = choose_staging(*problem, solve), score_staging(*problem, solve, ("25", "27"))
    assert ours.expected_weighted_loss <= theirs.expected_weighted_loss + 1e-9


def test_forgetting_searches_changes_no_answer():
    case, travel, scenarios, solve = small_problem(34, "parallel")
    forgetful = Subproblems(case, travel, memory_is_short=lambda: True)
    kept, forgot = (
        choose_staging(case, scenarios, Strategy.PRE, each, effort=0.2)
        for each in (solve, forgetful)
    )
    assert (len(solve._searches), len(forgetful._searches)) == (3, 1)
    assert (kept.staged, kept.subproblems) == (forgot.staged, forgot.subproblems)
    assert kept.expected_weighted_loss == forgot.expected_weighted_loss


def test_nothing_is_staged_where_nothing_breaks():
    case, _, _, solve = small_problem(0)
    choice = choose_staging(case, [scenario(1)], Strategy.UNIFIED, solve)
    assert (choice.staged, choice.expected_weighted_loss, choice.converged) == ((), 0, True)


def test_only_unlike_units_keep_their_order():
    alike, unlike = (Stagings(random_case(0, *f), Strategy.UNIFIED) for f in ((), ["mixed_fleet"]))
    assert (alike.tidy(["7", "3"]), unlike.tidy(["7", "3"])) == (("3", "7"), ("7", "3"))
    assert len(set(alike)) == alike.count == 1 + 7 + 21
    assert len(set(unlike)) == unlike.count == 1 + 7 + 42


def test_larger_problems_get_fewer_solves(paper69):
    lines = [line.name for line in paper69.grid.lines]
    longer = replace(paper69, horizon=replace(paper69.horizon, steps=96))
    usual = budget_for(paper69, [scenario(1, *lines[:5])])
    large = budget_for(longer, [scenario(1, *lines[:40])])
    assert 1 <= large.passes < usual.passes / 4
    assert large.polishing < usual.polishing / 10
