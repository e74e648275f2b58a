"""The list rule, the annealer and the bound from prices, against every order of a few jobs."""

from dataclasses import replace
from itertools import combinations_with_replacement, pairwise, permutations

import numpy as np
import pytest

from adapters.roads import RoadMap
from optimizer.model.corrections import Corrections
from optimizer.search import search
from optimizer.search.bounds.crew_prices import crew_price_bound
from optimizer.search.budget import Budget
from optimizer.search.instance import outage as outages
from optimizer.search.instance.outage import Outage
from optimizer.search.routing.list_rule import list_routes
from optimizer.search.routing.router import Router
from scenarios import after_storm
from tests.laterals import two_laterals
from tests.random_territories import radial_loss, random_territory


def situation_of(case, faults):
    return after_storm(case, RoadMap(case).travel_times(), faults)


def all_routes(jobs, crews):
    for order in permutations(range(jobs)):
        for cuts in combinations_with_replacement(range(jobs + 1), crews - 1):
            yield tuple(order[a:b] for a, b in pairwise((0, *cuts, jobs)))


def loss_of(outage):
    return radial_loss(outage.case, outage.situation)


@pytest.mark.parametrize("seed", range(4))
def test_annealing_finds_the_best_routes_and_the_bound_lies_below_them(seed):
    case, faults = random_territory(seed, 40, 5, 2, ties=False, switched=0.5)
    outage = Outage(case, situation_of(case, faults), Corrections())
    loss = loss_of(outage)
    least = min(loss(outage.crews.done_h(routes)) for routes in all_routes(5, 2))
    router = Router(outage, Budget(1.0, np.inf, is_final=True), outage.network.is_tie)
    assert loss(outage.crews.done_h(router.without_ties)) == pytest.approx(least, rel=2e-3)
    bound = crew_price_bound(outage, outage.done_step(list_routes(outage)))
    assert 0.7 * least < bound <= least + 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_the_list_rule_is_the_best_for_one_crew_that_never_drives(seed):
    case, faults = random_territory(seed, 40, 5, 1, ties=False, switched=0.5, steps=64)
    case = replace(case, profile=replace(case.profile, electric=(1.0,) * 64))
    situation = situation_of(case, [replace(f, repair_h=round(f.repair_h)) for f in faults])
    outage = Outage(case, replace(situation, travel=situation.travel.scaled(0.0)), Corrections())
    loss, done_h = loss_of(outage), outage.crews.done_h
    least = min(loss(done_h(routes)) for routes in all_routes(5, 1))
    assert loss(done_h(list_routes(outage))) == pytest.approx(least)


def told(situation, plan):
    crews = zip(situation.crews, plan.crews, strict=True)
    return replace(situation, crews=tuple(replace(c, route=given.route) for c, given in crews))


def with_work(situation, factors):
    jobs = zip(situation.jobs, factors, strict=True)
    return replace(situation, jobs=tuple(replace(j, work_h=j.work_h * f) for j, f in jobs))


def crew_of(plan):
    return {job: crew.name for crew in plan.crews for job in crew.route}


def test_a_territorys_replan_moves_few_jobs_for_small_news_and_many_for_large(monkeypatch):
    monkeypatch.setattr(outages, "MOST_BUS_STEPS", 0)
    case, faults = random_territory(0, 600, 60, 8, ties=False)
    situation = situation_of(case, faults)
    first = search(case, situation, effort=0.3).plan
    noise = np.random.default_rng(0).uniform(-1, 1, len(faults))

    def moved(situation):
        found = search(case, situation, effort=0.3)
        return len(crew_of(found.plan).items() - crew_of(first).items()), found.weighted_loss

    small, large = (with_work(situation, spread**noise) for spread in (1.02, 4.0))
    (kept, kept_loss), (afresh, afresh_loss) = moved(told(small, first)), moved(small)
    assert kept < 0.25 * afresh
    assert kept_loss < 1.015 * afresh_loss
    assert moved(told(large, first))[0] > kept


@pytest.mark.parametrize(("heavier", "first"), [(1.02, "east"), (1.5, "west")])
def test_a_small_storms_replan_turns_a_crew_only_for_a_real_gain(heavier, first):
    """East first loses 1 + 2h, and west first h + 2: a gain of 0.7%, or of 12.5%."""
    case = two_laterals(west_kw=1000 * heavier)
    situation = situation_of(case, ["east", "west"])
    situation = replace(situation, travel=situation.travel.scaled(0.0))
    assert search(case, situation).plan.crews[0].route[0] == "west"
    on_its_way = replace(situation, crews=(replace(situation.crews[0], route=("east", "west")),))
    assert search(case, on_its_way).plan.crews[0].route[0] == first
