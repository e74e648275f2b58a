"""The search on a territory, against the Pyomo model, the search in detail and the twin."""

from dataclasses import replace
from itertools import groupby

import pytest

from adapters.roads import RoadMap
from optimizer.milp import check_plan
from optimizer.model.corrections import Corrections
from optimizer.progress import watched_by
from optimizer.search import StagingSearch, restoration, search, staging_sites
from optimizer.search.instance import outage
from optimizer.search.routing import annealer
from optimizer.search.territory import switching
from scenarios import Scenario, Strategy, after_storm
from scenarios.case import ColdLoad
from scenarios.plan import Conditions
from scenarios.resources.sources import Diesel, Generator, StorageUnit
from tests.random_systems import FEATURES, random_case, random_situation, under_way
from tests.random_territories import random_territory
from twin import validate

LOSSES = Corrections(line_losses=True)


@pytest.fixture
def as_territory(monkeypatch):
    monkeypatch.setattr(outage, "MOST_BUS_STEPS", 0)


def small_territory(seed=0, **options):
    return random_territory(seed, 200, 14, 2, **{"steps": 24, **options})


def planned(case, faults, **options):
    situation = after_storm(case, RoadMap(case).travel_times(), faults)
    return search(case, situation, **{"corrections": LOSSES, "effort": 0.2, **options})


def played(case, faults):
    """A plan in which the twin finds no fault, and the same loss."""
    found = planned(case, faults)
    conditions = Conditions(scenario=Scenario(faults=faults))
    result = validate(case, found.plan.model_copy(update={"conditions": conditions}))
    assert not result.violations
    assert result.weighted_loss == pytest.approx(found.weighted_loss, rel=1e-6)
    assert 0 < found.lower_bound <= found.weighted_loss
    return found


@pytest.mark.parametrize(("seed", "feature"), list(enumerate(FEATURES)))
def test_a_small_system_planned_as_a_territory_passes_the_pyomo_model(monkeypatch, seed, feature):
    case = random_case(seed, feature, *["islands"] * (seed % 2))
    situation = random_situation(case, seed)
    situation = under_way(case, situation, seed) if seed % 3 == 0 else situation
    in_detail = search(case, situation)
    monkeypatch.setattr(outage, "MOST_BUS_STEPS", 0)
    found = search(case, situation)
    check = check_plan(case, situation, found.plan)
    assert check.feasible == found.within_limits, check.breaches
    assert check.weighted_loss == pytest.approx(found.weighted_loss, abs=1e-5)
    assert found.lower_bound <= in_detail.weighted_loss + 1e-7


def test_a_large_network_is_a_territory_with_many_jobs_steps_or_ties():
    case, _ = random_territory(0, 1100, 0, 1)
    assert not outage.is_territory(case, 11)
    assert outage.is_territory(case, 12)
    assert outage.is_territory(replace(case, horizon=replace(case.horizon, steps=192)), 1)
    assert outage.is_territory(random_territory(0, 2100, 0, 1)[0], 1)


def test_a_large_grid_gets_a_sound_plan_where_the_detailed_search_lists_none(monkeypatch):
    case, faults = random_territory(0, 120, 4, 1, steps=8)
    found = planned(case, faults)
    idle = replace(found, weighted_loss=10 * found.weighted_loss)
    monkeypatch.setattr(restoration, "solve", lambda *_: idle)
    assert planned(case, faults).weighted_loss == idle.weighted_loss
    monkeypatch.setattr("scenarios.network.grid.LARGE_BUSES", 100)
    assert played(case, faults).weighted_loss == pytest.approx(found.weighted_loss)


@pytest.mark.parametrize("seed", range(4))
def test_ties_and_units_never_add_to_the_loss(as_territory, seed):
    bare, ties, units, both = (
        planned(*small_territory(seed, ties=ties, units=units)).weighted_loss
        for units in (0, 2)
        for ties in (False, True)
    )
    assert both <= min(ties, units) + 1e-9
    assert max(ties, units) <= bare + 1e-9
    assert both < bare


def test_units_that_move_and_recharge_hold_in_the_twin_with_cold_load_and_solar(as_territory):
    case, faults = small_territory(units=2, cold_load=ColdLoad(after_h=1.0))
    buses = tuple(replace(bus, solar_kw=0.3 * bus.p_kw) for bus in case.grid.buses)
    case = replace(case, grid=replace(case.grid, buses=buses))
    settings = [unit for step in played(case, faults).plan.steps for unit in step.storage]
    assert any(unit.p_kw < 0 for unit in settings)
    assert len({(unit.name, unit.bus) for unit in settings}) > len(case.units)


@pytest.mark.parametrize("moves_again", [False, True])
def test_a_diesel_truck_fetches_fuel(as_territory, moves_again):
    case, faults = small_territory(storage_moves_again=moves_again)
    truck = StorageUnit(name="truck", depot="yard0", grid_forming=True, diesel=Diesel(tank_l=90))
    steps = played(replace(case, units=(truck,)), faults).plan.steps
    given_kwh = sum(unit.p_kw for step in steps for unit in step.storage) * case.horizon.step_h
    assert given_kwh > 1.5 * truck.energy_kwh


def test_a_generator_carries_an_island_until_the_grid_is_back(as_territory):
    case, faults = small_territory(ties=False)
    lines = [case.grid.line[fault.name] for fault in faults]
    held = frozenset().union(*map(case.grid.fault_zone, lines))
    live = case.grid.trace(case.grid.source_buses, {line.name for line in lines})
    bus = max((b for b in case.grid.buses if b.name not in {*held, *live}), key=lambda b: b.p_kw)
    ratings = {"max_p_kw": 900, "max_q_kvar": 300, "ramp_kw_per_h": 100}
    generator = Generator(name="plant", bus=bus.name, grid_forming=True, **ratings)
    found = played(replace(case, generators=(generator,)), faults)
    assert found.weighted_loss < planned(case, faults).weighted_loss
    spells = [runs for runs, _ in groupby(bool(step.generators) for step in found.plan.steps)]
    assert spells.count(True) == 1


def test_an_area_that_runs_out_of_work_still_picks_up_each_repair_and_returns_to_normal(
    as_territory, monkeypatch
):
    case, faults = small_territory(steps=64, cold_load=ColdLoad(after_h=1.0))
    monkeypatch.setattr(switching, "_WORK_PER_BUS", 1)
    monkeypatch.setattr(switching, "_LEAST_WORK", 1)
    last = played(case, faults).plan.steps[-1]
    assert last.open_lines(case.grid, [fault.name for fault in faults]) == case.grid.ties


def test_with_no_time_there_is_still_a_whole_plan(as_territory):
    case, faults = small_territory(units=1)
    found = planned(case, faults, time_limit_s=0)
    assert found.timed_out
    assert sorted(job for crew in found.plan.crews for job in crew.route) == sorted(
        found.plan.faults
    )
    assert len(found.plan.steps) == case.horizon.steps


def test_long_routing_reports_its_progress(as_territory, monkeypatch):
    reports = []
    with watched_by(lambda *report: reports.append(report)):
        planned(*small_territory(ties=False))
        assert not reports
        monkeypatch.setattr(annealer, "_LONG", 1)
        planned(*small_territory(ties=False))
    assert reports == [("Routing the crews", done, 50) for done in range(1, 51)]


@pytest.mark.parametrize("strategy", [Strategy.UNIFIED, Strategy.PRE, Strategy.REROUTE])
def test_a_staging_is_allowed_heeds_prices_and_depends_on_no_earlier_call(as_territory, strategy):
    case, faults = small_territory(units=2)
    case = replace(case, units=tuple(replace(unit, connect_h=3.0) for unit in case.units))
    fresh, used = (StagingSearch(case, RoadMap(case).travel_times(), faults) for _ in range(2))
    free = used.choose({}, strategy)
    assert free.staged
    assert set(free.staged) <= set(staging_sites(case, strategy))
    assert strategy.sends_from_depot or len(free.staged) == 2
    assert (
        free.lower_bound <= free.weighted_loss == used.evaluate(free.staged, strategy).weighted_loss
    )
    prices = dict.fromkeys(free.staged, 1e3)
    priced = used.choose(prices, strategy, free.staged)
    assert not set(priced.staged) & set(free.staged)
    assert priced == fresh.choose(prices, strategy, free.staged)
