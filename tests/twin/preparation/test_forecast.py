"""The forecast is held against storms from the draw that `run` uses, which it never saw."""

from collections import Counter
from dataclasses import replace
from math import sqrt

import numpy as np
import pytest

from adapters.roads import RoadMap
from optimizer.hedging import Question, Subproblems
from optimizer.hedging.subproblems import Playout
from scenarios import DamageScenario, Strategy
from scenarios.damage.sampling import default_storm, draw_damage, failure_chances
from scenarios.storm.track import Fragility, RepairHours
from tests.random_systems import random_case
from tests.small_feeder import small_feeder
from twin import prepare, run

FRESH, STORMS = 200, 300


@pytest.fixture(scope="module")
def case():
    case = random_case(3, "crews", units=0)
    buses = (replace(bus, weight=5.0 if bus.name == "6" else 1.0) for bus in case.grid.buses)
    grid = replace(case.grid, buses=tuple(buses))
    fragility = Fragility(repair_h=RepairHours(pole=0.7))
    return replace(case, grid=grid, fragility=fragility, storm=default_storm(grid, fragility))


@pytest.fixture(scope="module")
def forecast(case):
    return prepare(case, scenarios=1, fresh=FRESH, workers=1).forecast


@pytest.fixture(scope="module")
def storms(case):
    return [draw_damage(case, seed) for seed in range(STORMS)]


def slack(share):
    """Three standard errors, for the forecast's sample and the storms' together."""
    return 3 * sqrt(share * (1 - share) * (1 / FRESH + 1 / STORMS))


def covers(percentiles, happened):
    """Many outcomes are equal, so each level must lie between the shares below and not above."""
    return all(
        np.mean(np.less(happened, figure - 1e-9)) - slack(level)
        <= level
        <= np.mean(np.less_equal(happened, figure + 1e-9)) + slack(level)
        for level, figure in zip((0.1, 0.5, 0.9), percentiles, strict=True)
    )


def test_the_percentiles_cover_fresh_storms_as_often_as_they_claim(case, forecast, storms):
    known = [tuple(replace(fault, time_h=0) for fault in storm) for storm in storms]
    solve = Subproblems(case, RoadMap(case).travel_times())
    outlooks = solve([Playout(Question(faults, Strategy.NONE)) for faults in known])
    recoveries = [outlook.recovery for outlook in outlooks]
    [site] = forecast.critical_sites
    pairs = [
        (forecast.faults, [len(storm) for storm in storms]),
        (forecast.crew_hours, [each.crew_hours for each in recoveries]),
        (forecast.peak_out, [each.peak_out for each in recoveries]),
        (forecast.weighted_loss, [each.answer.weighted_loss for each in outlooks]),
        (site.dark_h, [each.critical_h.get("6", 0) for each in recoveries]),
        *((h, [each.back_h(pct) for each in recoveries]) for pct, h in forecast.back_h.items()),
    ]
    for percentiles, happened in pairs:
        assert percentiles.p10 < percentiles.p90
        assert covers(percentiles, happened)
    was_dark = np.mean(["6" in each.critical_h for each in recoveries])
    assert 0.2 < site.chance_dark < 0.9
    assert site.chance_dark == pytest.approx(was_dark, abs=slack(was_dark))


def test_they_do_not_cover_a_stronger_storm(case, forecast):
    track = tuple(
        replace(point, max_wind_ms=1.15 * point.max_wind_ms) for point in case.storm.track
    )
    stronger = replace(case, storm=replace(case.storm, track=track))
    assert not covers(forecast.faults, [len(draw_damage(stronger, seed)) for seed in range(STORMS)])


def test_each_line_fails_as_often_as_the_map_says(case, storms):
    broke = Counter(fault.name for storm in storms for fault in storm)
    for line, chance in failure_chances(case).items():
        error = sqrt(chance * (1 - chance) / STORMS)
        assert broke[line] / STORMS == pytest.approx(chance, abs=3.5 * error)


def test_a_certain_storm_is_forecast_as_the_twin_plays_it():
    case, scenario = small_feeder(), DamageScenario(faults=("AB", "BC"), probability=1)
    forecast = prepare(case, scenarios=[scenario], fresh=0, workers=1).forecast
    played = run(case, faults=scenario.faults).metrics
    assert forecast.peak_out.p50 == played.customers.interruptions == 90
    assert forecast.back_h[90].p50 == played.power.restored_h["90"]


def test_a_list_is_forecast_by_its_own_probabilities_and_repair_times():
    scenarios = [
        DamageScenario(faults=(), probability=15),
        DamageScenario(faults=("BC",), probability=70),
        DamageScenario(faults=("AB",), probability=15, repair_h=(7.0,)),
    ]
    found = prepare(small_feeder(), scenarios=scenarios, fresh=0, workers=1)
    assert found.forecast.peak_out == (0, 60, 90)
    assert found.forecast.back_h[99] == pytest.approx((0, 2, 7.1))
    assert found.forecast.critical_sites[0][:2] == ("B", pytest.approx(0.15))
    assert found.line_risk == pytest.approx({"BC": 0.7, "AB": 0.15})
    assert found.tail_weighted_loss == pytest.approx(3 * (5 * 0.3 + 0.6))
    assert "may outlast the case's horizon of 4 h" in found.notes[-1]


def test_load_that_never_comes_back_is_null_in_the_summary():
    scenarios = [DamageScenario(faults=("AB",), probability=1)]
    found = prepare(replace(small_feeder(), crews=()), scenarios=scenarios, fresh=0, workers=1)
    assert found.summary()["forecast"]["restored_h"]["50"] == dict.fromkeys(["p10", "p50", "p90"])
    assert "never comes back" in found.notes[-1]
