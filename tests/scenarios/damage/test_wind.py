from dataclasses import replace

import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from scenarios import InputError
from scenarios.damage.exposure import Element, Exposure
from scenarios.damage.sampling import (
    default_storm,
    draw_closures,
    draw_damage,
    expected_line_faults,
    forecast_scenarios,
    storm_window,
    wind_at,
)
from scenarios.storm.holland import HollandField, vortex
from scenarios.storm.track import GALE_MS, HURRICANE_MS, Fragility, Storm, TrackPoint

POINT = TrackPoint(time_h=0, x_km=0, y_km=0, max_wind_ms=54, pressure_hpa=950, radius_km=30)
MPH_120 = 53.6448


class EvenWind:
    def __init__(self, *speeds_ms):
        self.series = np.array(speeds_ms, dtype=float)

    def speeds_ms(self, places):
        return np.outer(self.series, np.ones(len(places)))


def chance(wind_ms, poles=0, floods=0.0, **fragility):
    exposure = Exposure([Element("a", 0, 2.5, poles, floods)], Fragility(**fragility))
    return 1 - np.exp(-exposure.whole_hazard(EvenWind(wind_ms, 0))[0])


def fragile(case, **settings):
    return replace(case, fragility=replace(case.fragility, **settings))


def with_cables(case):
    lines = tuple(replace(line, kind="cable") for line in case.grid.lines)
    return replace(case, grid=replace(case.grid, lines=lines))


@pytest.mark.parametrize("latitude", [30, -30])
def test_holland_by_hand(latitude):
    # B = 60² e 1.15 / 6300 = 1.7863, and r f / 2 = 1.0938 m/s at 30 km.
    # At 60 km: (1/2)^B = 0.28991, and (B / 1.15) 0.28991 · 6300 exp(-0.28991) = 2123.0.
    storm = Storm(name="x", track=(POINT, replace(POINT, time_h=1)), latitude=latitude)
    speeds = HollandField.of(storm, np.zeros(1)).speeds_ms(np.array([0, 30, 60j]))[0]
    expected = [0, 0.9 * (60.00997 - 1.0938), 0.9 * ((2123.0 + 2.1876**2) ** 0.5 - 2.1876)]
    assert speeds == pytest.approx(expected, abs=0.005)


def test_missing_radius_and_pressure_by_hand():
    # Rm = 46.4 exp(-0.837 + 0.507); B = 1.881 - 0.00557 Rm - 0.3885; Δp = 60² e 1.15 / B
    bare = replace(POINT, pressure_hpa=None, radius_km=None)
    assert vortex(bare, 30) == pytest.approx((33.358, 1.3067, 8612.3), rel=1e-4)
    assert vortex(replace(bare, pressure_hpa=1015), 30) == vortex(bare, 30)
    assert [vortex(replace(POINT, pressure_hpa=hpa), 30)[1] for hpa in (880, 1000)] == [1, 2.5]


def test_fragility_by_hand():
    assert chance(MPH_120, poles=1) == pytest.approx(0.015633, rel=1e-4)
    assert chance(MPH_120, poles=50) == pytest.approx(1 - (1 - 0.015633) ** 50, rel=1e-4)
    spans = {"pole_curve": "none", "span_curve": "quanta"}
    assert chance(MPH_120, poles=1, **spans) == pytest.approx(0.456, abs=1e-3)
    assert chance(GALE_MS - 0.01, poles=1000, floods=5) == 0
    assert chance(120, poles=1) == pytest.approx(1)
    assert chance(HURRICANE_MS, floods=0.5) == pytest.approx(1 - np.exp(-0.5))


def test_a_curve_of_ones_own():
    curve = ((30, 0.1), (50, 0.3))
    chances = [chance(wind_ms, poles=1, pole_curve=curve) for wind_ms in (29, 40, 60)]
    assert chances == pytest.approx([0, 0.2, 0.3])
    with pytest.raises(ValidationError, match="must not fall"):
        TypeAdapter(Fragility).validate_python({"pole_curve": [[30, 0.3], [50, 0.1]]})


def test_a_track_must_run_forward():
    point = {"time_h": 0, "x_km": 0, "y_km": 0, "max_wind_ms": 40}
    with pytest.raises(ValidationError, match="later than the one before"):
        TypeAdapter(Storm).validate_python({"name": "x", "track": [point, point]})


def test_paper69_loses_about_five_lines_in_forecast_and_in_truth(paper69):
    forecast = [len(scenario.faults) for scenario in forecast_scenarios(paper69, 400, 0)]
    truth = [len(draw_damage(paper69, seed)) for seed in range(400)]
    assert (np.mean(forecast), np.mean(truth)) == pytest.approx((5, 5), abs=0.5)
    assert truth[0] >= 1
    assert paper69.storm == default_storm(paper69.grid, paper69.fragility)


def test_the_truth_and_the_fresh_scenarios_are_not_among_those_planned_for(paper69):
    planned = forecast_scenarios(paper69, 20, 0)
    assert sum(scenario.probability for scenario in planned) == pytest.approx(1)
    assert [s.faults for s in forecast_scenarios(paper69, 5, 0)] == [s.faults for s in planned[:5]]
    others = [*forecast_scenarios(paper69, 20, 0, fresh=True), *forecast_scenarios(paper69, 20, 1)]
    unseen = [set(s.faults) for s in others] + [{f.name for f in draw_damage(paper69, 0)}]
    assert not any(set(s.faults) in unseen for s in planned if len(s.faults) > 2)


def test_the_window_runs_from_the_first_gale_to_the_last(paper69):
    start_h = -storm_window(paper69)
    gales = [wind_at(paper69, h).peak_ms >= GALE_MS for h in (start_h - 0.2, start_h, 0, 0.2)]
    assert gales == [False, True, True, False]


@pytest.mark.parametrize("seed", range(10))
def test_lines_fail_in_order_while_the_true_wind_blows(paper69, seed):
    faults = draw_damage(paper69, seed)
    times_h = [fault.time_h for fault in faults]
    assert times_h == sorted(times_h)
    assert all(-storm_window(paper69) <= time_h <= 0 for time_h in times_h)
    assert all(wind_at(paper69, time_h, seed).peak_ms >= GALE_MS for time_h in times_h)
    assert faults == draw_damage(paper69, seed)


def test_the_truth_strays_from_a_forecast_but_not_from_an_observed_track(paper69):
    eyes_km = [wind_at(paper69, -5, seed).x_km for seed in range(200)]
    assert np.std(eyes_km) == pytest.approx(paper69.storm.track_error_km, rel=0.15)
    observed = replace(paper69, storm=replace(paper69.storm, observed=True))
    assert wind_at(observed, -5, seed=3) == wind_at(paper69, -5)


def test_a_given_number_of_faults(paper69):
    assert [len(draw_damage(paper69, 1, faults=n)) for n in (0, 1, 30, 68)] == [0, 1, 30, 68]
    with pytest.raises(InputError, match="from 0 to 68 faults"):  # the ties are spared
        draw_damage(paper69, 1, faults=69)


def test_cables_fail_only_by_flood(paper69):
    buried = with_cables(paper69)
    assert draw_damage(buried, 0) == ()
    assert not any(scenario.faults for scenario in forecast_scenarios(buried, 5, 0))
    assert draw_damage(fragile(buried, cable_floods_per_km=0.5), 0)


def test_gas_damage_and_flooded_roads_are_off_by_default_and_leave_the_lines_alone(paper69):
    assert draw_closures(paper69, 0) == ()
    flooded = fragile(paper69, gas_faults_per_km=0.3, road_floods_per_km=0.1, road_flood_h=2)
    faults = draw_damage(flooded, 0)
    lines = tuple(fault for fault in faults if not fault.name.startswith("gas:"))
    assert lines == draw_damage(paper69, 0) != faults
    assert all(paper69.find_fault(fault.name) == fault.name for fault in faults)
    closures = draw_closures(flooded, 0)
    assert closures
    assert all(
        c.road in paper69.roads.road and c.from_h <= 0 and 1 <= c.until_h <= 3 for c in closures
    )


@pytest.mark.parametrize("spacing_m", [20, 50, 400])
def test_the_default_storm_suits_the_network(paper69, spacing_m):
    fragility = Fragility(pole_spacing_m=spacing_m)
    storm = default_storm(paper69.grid, fragility)
    assert expected_line_faults(storm, paper69.grid, fragility) == pytest.approx(5, abs=0.1)


def test_a_default_storm_where_nothing_can_break(paper69):
    assert default_storm(with_cables(paper69).grid).track[0].max_wind_ms > HURRICANE_MS


def test_a_storm_far_away_and_no_storm(paper69):
    track = tuple(replace(point, x_km=3000) for point in paper69.storm.track)
    calm = replace(paper69, storm=replace(paper69.storm, track=track))
    assert (draw_damage(calm, 0), storm_window(calm)) == ((), pytest.approx(2))
    with pytest.raises(InputError, match="has no storm"):
        draw_damage(replace(paper69, storm=None), 0)
