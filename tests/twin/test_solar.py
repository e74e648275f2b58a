"""Solar that follows the time of day, against hand calculation."""

from dataclasses import replace
from math import cos, pi

import pytest

from adapters.case_folder import load_case, save_case
from adapters.roads import RoadMap
from optimizer.model.linear_flow import predict
from scenarios import InputError, after_storm
from scenarios.case import Horizon, Profile, Rules, Solar
from scenarios.messages.events import StateSolved
from scenarios.resources.sources import Diesel, StorageUnit
from tests.optimizer.test_agreement import agreed_optimum
from tests.random_systems import random_case, random_situation, under_way
from tests.small_feeder import play, small_feeder
from twin import check, run, validate

DAY = Solar(start_hour=4, profile=(0, 0.5, 1, 0))
"""Half sun from 06:00, and full sun from 12:00 to 18:00."""


def with_panels(case, **solar_kw):
    buses = (replace(bus, solar_kw=solar_kw.get(bus.name, 0.0)) for bus in case.grid.buses)
    return replace(case, grid=replace(case.grid, buses=tuple(buses)))


def sunny(solar_kw=400, **settings):
    """Steps of 2 h from 04:00 to 20:00, with panels beside C's 600 kW."""
    case = small_feeder(solar=DAY, rules=Rules(repair_h=50), **settings)
    case = replace(case, horizon=Horizon(steps=8, step_h=2, switching_delay_h=0), profile=Profile())
    return with_panels(case, C=solar_kw)


def test_a_step_takes_the_mean_of_its_hours_and_days_repeat():
    assert [sunny().solar_at(step) for step in range(9)] == [0, 0, 0.5, 0.5, 0.5, 1, 1, 1, 0]
    assert DAY.mean_share(7, 2) == DAY.mean_share(7 + 48, 2) == 0.75
    assert DAY.mean_share(13, 14) == pytest.approx((1 + 0.5) / 14)
    assert DAY.mean_share(3, 48) == 0.375


def test_the_default_day_is_half_a_sine_wave_from_sunrise():
    for hour in range(24):
        mean = (cos(pi * hour / 12) - cos(pi * (hour + 1) / 12)) * 12 / pi
        assert Solar().mean_share(hour, 1) == pytest.approx(max(mean, 0), abs=0.005)


def test_physics_and_the_linear_model_take_the_sun_off_the_load():
    case = sunny()
    drawn_kw = [600, 400, 400, 400, 200, 200, 200, 600]
    for solved, p_kw in zip(play(case).of(StateSolved), drawn_kw, strict=True):
        assert predict(case, solved.point).line_p_kw["BC"] == pytest.approx(p_kw)
        lost_kw = p_kw**2 / (11 * solved.state.voltage_pu["C"]) ** 2 / 1000  # I²R, at 1 ohm
        assert solved.state.line_p_kw["BC"] == pytest.approx(p_kw + lost_kw, abs=0.01)


def test_panels_on_a_dark_bus_give_nothing_and_spare_no_loss():
    result = play(sunny(solar_kw=900), ["BC"])
    assert result.electric_loss_mwh == pytest.approx(16 * 0.6)
    without = play(sunny(solar_kw=0), ["BC"])
    flows = ([each.state.line_p_kw for each in r.of(StateSolved)] for r in (result, without))
    assert next(flows) == next(flows)


@pytest.mark.parametrize(
    "store", [{"energy_kwh": 1300, "efficiency": 1}, {"diesel": Diesel(tank_l=400)}]
)
def test_a_small_unit_carries_an_island_only_in_full_sun(store):
    unit = StorageUnit(name="u", depot="yard", max_p_kw=250, grid_forming=True, **store)
    case, dark_mwh = sunny(units=(unit,)), 10 * 0.6
    situation = after_storm(case, RoadMap(case).travel_times(), ["BC"], ["C"])
    assert agreed_optimum(case, situation) == pytest.approx(dark_mwh)
    for controller in ("optimiser", "priority"):
        result = run(case, faults=["BC"], staged=["C"], controller=controller)
        for each in (result, validate(case, result.plan)):
            assert (each.violations, each.electric_loss_mwh) == ((), pytest.approx(dark_mwh))
    too_early = validate(replace(case, solar=replace(DAY, start_hour=2)), result.plan)
    first = too_early.violations[0]
    assert (first.step, first.kind, first.value) == (5, "rating", pytest.approx(400))


def test_a_check_finds_the_overvoltage_at_noon():
    assert check(sunny()).violations == ()
    found = check(sunny(solar_kw=4000)).violations
    assert {(each.kind, each.step) for each in found} == {("overvoltage", 5)}


@pytest.mark.parametrize("seed", range(4))
def test_the_search_and_the_pyomo_model_agree(seed):
    case = random_case(seed, "islands" if seed < 2 else "ratings", "backfeed", buses=6, units=1)
    case = with_panels(case, **{bus.name: 0.8 * bus.p_kw for bus in case.grid.buses[2:]})
    case = replace(case, solar=Solar(start_hour=7.25))
    situation = random_situation(case, seed)
    agreed_optimum(case, under_way(case, situation, seed) if seed % 2 else situation)


def test_a_case_folder_keeps_the_panels_and_the_day(tmp_path):
    save_case(sunny(), tmp_path)
    loaded = load_case(tmp_path)
    assert (loaded.solar, loaded.grid.solar_kw) == (DAY, {"C": 400})


@pytest.mark.parametrize(
    ("file", "old", "new", "complaint"),
    [
        ("case.toml", "start_hour = 4", "start_hour = 24", "solar.start_hour.*less than 24"),
        ("case.toml", "0.5, 1", "50, 1", r"solar.profile\[1\].*less than or equal to 1"),
        ("case.toml", "start_hour", "start_h", "unknown key 'start_h'.*start_hour"),
        ("buses.csv", ",400", ",-400", "solar_kw.*greater than or equal to 0"),
    ],
)
def test_a_mistake_in_the_case_files_is_named(tmp_path, file, old, new, complaint):
    save_case(sunny(), tmp_path)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=complaint):
        load_case(tmp_path)
