"""The search on a territory, against the Pyomo model, the exact search and the twin."""

import pytest

from adapters.roads import RoadMap
from optimizer.milp import check_plan
from optimizer.model.corrections import Corrections
from optimizer.search import search
from optimizer.search.instance import outage
from optimizer.search.instance.outage import is_territory
from scenarios import Scenario, after_storm
from scenarios.plan import Conditions
from tests.random_systems import FEATURES, random_case, random_situation, under_way
from tests.territory import territory
from twin import validate


@pytest.mark.parametrize(("seed", "feature"), list(enumerate(FEATURES)))
def test_a_small_system_planned_as_a_territory_passes_the_pyomo_model(monkeypatch, seed, feature):
    case = random_case(seed, feature)
    situation = random_situation(case, seed)
    situation = under_way(case, situation, seed) if seed % 3 == 0 else situation
    exact = search(case, situation)
    monkeypatch.setattr(outage, "MOST_BUSES", 0)
    found = search(case, situation)
    check = check_plan(case, situation, found.plan)
    assert check.feasible == found.within_limits, check.breaches
    assert check.weighted_loss == pytest.approx(found.weighted_loss, abs=1e-5)
    assert found.lower_bound <= exact.weighted_loss + 1e-7


def test_ties_and_units_each_lose_less_and_the_twin_agrees(tmp_path):
    losses = []
    for name, options in (("bare", {"ties": False}), ("ties", {}), ("units", {"units": 3})):
        case, faults = territory(tmp_path / name, 3, 30, 4, days=1, **options)
        assert is_territory(case)
        situation = after_storm(case, RoadMap(case).travel_times(), faults)
        found = search(case, situation, corrections=Corrections(line_losses=True), effort=0.1)
        losses.append(found.weighted_loss)
    assert losses[0] > losses[1] > losses[2] > found.lower_bound > 0
    played = validate(case, with_repair_times(found.plan, faults))
    assert not played.violations
    assert played.weighted_loss == pytest.approx(found.weighted_loss, rel=1e-6)


def with_repair_times(plan, faults):
    return plan.model_copy(update={"conditions": Conditions(scenario=Scenario(faults=faults))})
