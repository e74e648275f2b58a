"""An operation is made only where it saves more than it costs, whichever method plans it."""

from dataclasses import replace

import pytest

from adapters.roads import RoadMap
from optimizer.milp import check_plan, solve_milp
from optimizer.model.operations import switching_cost
from optimizer.search import search
from optimizer.search.instance import outage
from scenarios import after_storm
from tests.laterals import two_laterals
from tests.random_systems import random_case, random_situation
from tests.random_territories import random_territory
from twin import restore, run


def as_territory(case, situation):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(outage, "MOST_BUS_STEPS", 0)
        return search(case, situation, effort=0.2)


def priced(case, price):
    return replace(case, rules=replace(case.rules, switching_cost=price))


# The repair is done at 1 h. The tie could feed the 1 MW from 0.5 h on, and so save 0.5.
BY_HAND = pytest.mark.parametrize(("price", "loss"), [(0.4, 0.5), (0.6, 1.0)])


@BY_HAND
@pytest.mark.parametrize("method", [search, as_territory, solve_milp])
def test_a_tie_is_closed_only_if_it_saves_its_cost(method, price, loss):
    case = two_laterals(tie=True, switching_cost=price)
    found = method(case, after_storm(case, RoadMap(case).travel_times(), ["east"]))
    assert found.weighted_loss == pytest.approx(loss)
    assert switching_cost(case, found.plan) == (price if loss < 1 else 0)
    assert found.lower_bound <= 0.5 + 1e-9


@BY_HAND
@pytest.mark.parametrize("command", [restore, run])
def test_the_priority_rule_does_not_win_by_gains_that_are_not_worth_it(command, price, loss):
    case = two_laterals(tie=True, switching_cost=price)
    assert command(case, faults=["east"]).weighted_loss == pytest.approx(loss)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_comes_to_the_pyomo_optimum_of_loss_and_switching(seed):
    case = priced(random_case(seed, "sections", units=0), 0.3)
    situation = random_situation(case, seed, faults=2)
    found, exact = search(case, situation), solve_milp(case, situation)
    assert check_plan(case, situation, found.plan).feasible
    ours, best = (
        each.weighted_loss + switching_cost(case, each.plan, situation.open_lines)
        for each in (found, exact)
    )
    assert best - 1e-5 <= ours <= 1.02 * best


def test_a_territory_switches_less_as_switching_costs_more():
    case, faults = random_territory(0, 600, 30, 4, units=2, switched=0.6)
    situation = after_storm(case, RoadMap(case).travel_times(), faults)
    plans = [as_territory(priced(case, price), situation).plan for price in (0.0, 0.2, 1e3)]
    free, some, none = (switching_cost(priced(case, 1), plan) for plan in plans)
    assert free > some > none == 0
