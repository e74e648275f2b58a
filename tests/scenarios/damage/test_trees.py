from dataclasses import replace

import numpy as np
import pytest

from adapters.case_folder import load_case, save_case
from scenarios.damage import trees
from scenarios.damage.exposure import Exposure, exposed_lines
from scenarios.damage.passage import Passage
from scenarios.damage.sampling import draw_damage, forecast_scenarios
from scenarios.storm.track import RepairHours


def with_fragility(case, **changes):
    storm = replace(case.storm, track_error_km=0.0, wind_error=0.0)
    return replace(case, storm=storm, fragility=replace(case.fragility, **changes))


def with_line(case, name, **changes):
    lines = tuple(replace(x, **changes) if x.name == name else x for x in case.grid.lines)
    return replace(case, grid=replace(case.grid, lines=lines))


def hazards(case):
    exposure = Exposure(exposed_lines(case.grid, case.fragility), case.fragility)
    hazard = exposure.whole_hazard(Passage(case.storm, case.grid).forecast)
    return dict(zip(exposure.names, hazard, strict=True))


def test_the_published_chances_in_a_gust_of_50():
    heights_m = np.array([10, 18, 26])
    assert trees.snap_chance(heights_m, 50) == pytest.approx([0.0014, 0.038, 0.53], rel=0.02)
    assert trees.uproot_chance(heights_m, 50) == pytest.approx([0.27, 0.011, 0.0004], rel=0.1)


def test_strikes_agree_with_felling_a_wood_tree_by_tree():
    height, distance, angle, snap, uproot = np.random.default_rng(0).random((5, 400_000))
    height, distance = 8 + 20 * height, 3 + 25 * distance
    span = distance / np.sin(2 * np.pi * angle)
    top = 0.946 * height - 1.827
    snaps = snap < trees.snap_chance(height, 50)
    uproots = ~snaps & (uproot < trees.uproot_chance(height, 50))
    strikes = (snaps & (top**2 > (9 - height + top) ** 2 + span**2)) | (
        uproots & (height**2 > 81 + span**2)
    )
    hectares = 2 * 25 * 1000 / 10_000
    expected = 40 * hectares * (strikes & (span > 0)).mean()
    assert trees.strikes_per_km(50, 40) == pytest.approx(expected, rel=0.03)


def test_trees_fall_on_the_lines_that_have_them(paper69, tmp_path):
    bare = with_fragility(paper69)
    wooded = with_line(bare, "11-12", tree_cover=0.5)
    before, after = hazards(bare), hazards(wooded)
    assert [name for name in before if after[name] != before[name]] == ["11-12"]
    assert after["11-12"] > 2 * before["11-12"]
    cleared = with_line(with_fragility(paper69, tree_cover=0.5), "11-12", tree_cover=0.0)
    assert hazards(cleared)["11-12"] == before["11-12"]
    assert hazards(with_fragility(wooded, exposure=0.8))["11-12"] < after["11-12"]
    assert hazards(with_fragility(wooded, gust_factor=1.5))["11-12"] > after["11-12"]

    wooded = with_fragility(wooded, repair_h=RepairHours(), faults_per_km=((20, 0), (50, 2)))
    save_case(wooded, tmp_path)
    stored = load_case(tmp_path)
    assert (stored.grid, stored.fragility) == (wooded.grid, wooded.fragility)


@pytest.mark.parametrize("curves", [{}, {"tree_cover": 0.4}, {"pole_curve": "none"}])
def test_a_fitted_rate_sets_the_total(paper69, curves):
    case = with_fragility(paper69, faults_per_km=((0, 0.1), (100, 0.1)), **curves)
    hazard = hazards(case)
    km = sum(case.grid.length_km(case.grid.line[name]) for name in hazard)
    assert sum(hazard.values()) == pytest.approx(0.1 * km)


def test_a_repair_takes_as_long_as_all_that_broke(paper69):
    plain = with_fragility(paper69, tree_cover=0.3, pole_curve="none")
    timed = with_fragility(plain, repair_h=RepairHours(tree=2.5))
    scenarios = forecast_scenarios(timed, 200, seed=0)
    assert [s.faults for s in scenarios] == [s.faults for s in forecast_scenarios(plain, 200, 0)]
    work_h = np.mean([sum(fault.repair_h for fault in s.damage) for s in scenarios])
    assert work_h == pytest.approx(2.5 * sum(hazards(plain).values()), rel=0.04)

    assert {fault.repair_h for fault in draw_damage(plain, 0)} == {None}
    first, *others = draw_damage(timed, 0)
    assert all(fault.repair_h % 2.5 == 0 for fault in (first, *others))
    own_time = draw_damage(with_line(timed, first.name, repair_h=7.0), 0)
    assert (own_time[0].name, own_time[0].repair_h) == (first.name, None)
