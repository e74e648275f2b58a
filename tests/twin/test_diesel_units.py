"""A diesel generator on a truck, from its case file to its report, against hand calculation."""

from dataclasses import replace

import pytest

from adapters.case_folder import load_case, save_case
from adapters.roads import RoadMap
from optimizer.milp import check_plan, solve_milp
from optimizer.search import search
from scenarios import Fault, InputError, Plan, after_storm
from scenarios.case import Horizon, Profile, Rules
from scenarios.messages.commands import SendStorage, SetOutput
from scenarios.messages.events import OutputLost, StateSolved, StorageReached
from scenarios.plan import PlanStep, StorageSetting
from scenarios.resources.sources import Diesel, StorageUnit
from tests.optimizer.test_agreement import agreed_optimum
from tests.random_systems import random_case, random_situation, under_way
from tests.small_feeder import play, small_feeder
from twin import run, validate

TRUCK = StorageUnit(
    name="genset",
    depot="yard",
    max_p_kw=700,
    grid_forming=True,
    diesel=Diesel(tank_l=305, fuel_l_per_kwh=0.25, refuel_h=0.4),
)
"""The tank gives 1,220 kWh: C's 600 kW for 2 h. To the yard and back takes 0.3 + 0.4 + 0.3 h."""


def cut_off(steps=9, **rules):
    """Line BC is not mended within the horizon."""
    return replace(
        small_feeder(units=(TRUCK,), rules=Rules(repair_h=50, **rules)),
        horizon=Horizon(steps=steps, step_h=1),
        profile=Profile(),
    )


def serving_in(*steps):
    island = (StorageSetting(name="genset", bus="C", forms_grid=True),)
    listed = (PlanStep(step=k, storage=island if k in steps else ()) for k in range(2, 10))
    return Plan(faults=("BC",), steps=tuple(listed))


def times(result, kind, topic):
    return [round(event.time_h, 6) for event in result.of(kind) if event.type == topic]


def litres(result):
    return {round(e.time_h, 6): e.energy_kwh["genset"] * 0.25 for e in result.of(StateSolved)}


@pytest.mark.parametrize("staged", [[], ["C"]])
def test_both_methods_refuel_twice_to_serve_six_hours_of_nine(staged):
    case = cut_off()
    situation = after_storm(case, RoadMap(case).travel_times(), ["BC"], staged)
    found, exact = search(case, situation), solve_milp(case, situation, solver="highs")
    for solution in (found, exact):
        assert solution.electric_loss_mwh == pytest.approx(3 * 0.6)
        assert solution.lower_bound <= solution.weighted_loss + 1e-6
        assert check_plan(case, situation, solution.plan).breaches == ()
        played = validate(case, solution.plan)
        assert played.violations == ()
        assert played.electric_loss_mwh == pytest.approx(3 * 0.6)


@pytest.mark.parametrize("controller", ["optimiser", "priority"])
@pytest.mark.parametrize("moves_again", [False, True])
def test_a_run_refuels_and_its_plan_plays_again(controller, moves_again):
    case = cut_off(storage_moves_again=moves_again)
    result = run(case, faults=["BC"], staged=[], controller=controller)
    again = validate(case, result.plan)
    for each in (result, again):
        assert each.violations == ()
        assert each.electric_loss_mwh == pytest.approx(3 * 0.6)
        assert times(each, OutputLost, "storage.full") == [3.7, 6.7]


def test_the_tank_falls_with_the_output_and_fills_at_the_depot():
    result = validate(cut_off(), serving_in(2, 3, 5))
    level = litres(result)
    assert [level[h] for h in (1, 2, 3, 3.7, 5)] == pytest.approx([305, 155, 5, 305, 155])
    assert times(result, StorageReached, "storage.connected") == [0.3, 4, 6]


def test_a_plan_that_burns_more_than_a_tank_or_allows_too_little_time_is_refused():
    case, greedy = cut_off(), serving_in(2, 3, 4)
    first, *_ = validate(case, greedy).violations
    assert (first.step, first.kind, first.element) == (4, "storage_empty", "genset")
    situation = after_storm(case, RoadMap(case).travel_times(), ["BC"])
    assert not check_plan(case, situation, greedy).feasible

    slow = replace(case, units=(replace(TRUCK, diesel=replace(TRUCK.diesel, refuel_h=0.5)),))
    hasty = serving_in(2, 3, 5)
    assert [(v.step, v.kind) for v in validate(slow, hasty).violations] == [(5, "not_arrived")]
    assert check_plan(case, situation, hasty).feasible
    assert not check_plan(slow, situation, hasty).feasible


def test_a_truck_that_is_listed_idle_after_its_island_stays():
    island, *_ = serving_in(2).steps
    idle = PlanStep(step=3, storage=(StorageSetting(name="genset", bus="C"),))
    result = validate(cut_off(), Plan(faults=("BC",), steps=(island, idle)))
    assert result.violations == ()
    assert litres(result)[8] == pytest.approx(155)


def test_a_truck_that_runs_dry_fetches_fuel_unasked():
    orders = [(0, SetOutput(unit="genset", forms_grid=True))]
    result = play(cut_off(), ["BC"], orders, staged={"genset": "C"})
    assert times(result, OutputLost, "storage.empty") == [pytest.approx(1220 / 600, abs=1e-4)]
    assert times(result, OutputLost, "storage.full") == [3.7]


def test_a_truck_that_is_sent_on_drives_straight_there_and_stays():
    orders = [
        (0, SetOutput(unit="genset", forms_grid=True)),
        (1, SendStorage(unit="genset", bus="B")),
    ]
    case = cut_off(storage_moves_again=True)
    result = play(case, [Fault(name="BC")], orders, staged={"genset": "C"})
    assert times(result, StorageReached, "storage.connected") == [0, 1.1]
    assert litres(result)[8] == pytest.approx(155)


@pytest.mark.parametrize("seed", range(4))
def test_the_search_and_the_pyomo_model_agree(seed):
    case = random_case(seed, "islands", "backfeed", buses=6, steps=8, units=1)
    tank = Diesel(tank_l=60, refuel_h=0.1)
    case = replace(case, units=(replace(case.units[0], diesel=tank, grid_forming=True),))
    situation = random_situation(case, seed)
    agreed_optimum(case, under_way(case, situation, seed) if seed % 2 else situation)


def test_a_case_folder_keeps_the_tank_and_no_battery(tmp_path):
    case = replace(cut_off(), units=(TRUCK, StorageUnit(name="battery", depot="yard")))
    save_case(case, tmp_path)
    assert load_case(tmp_path).units == case.units
    assert (tmp_path / "case.toml").read_text().count("energy_kwh") == 1


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("tank_l = 305.0", "tank_l = 0", r"units\[0\].diesel.tank_l.*greater than 0"),
        ("tank_l = 305.0", "tank = 305", "unknown key 'tank'.*tank_l"),
        ("max_p_kw = 700.0", "energy_kwh = 900", "no battery; leave out energy_kwh"),
        ("max_p_kw = 700.0", "max_p_kw = -1", "max_p_kw.*greater than 0"),
    ],
)
def test_a_mistake_in_the_case_file_is_named(tmp_path, old, new, complaint):
    save_case(cut_off(), tmp_path)
    file = tmp_path / "case.toml"
    text = file.read_text().replace("305\n", "305.0\n").replace("= 700\n", "= 700.0\n")
    file.write_text(text.replace(old, new))
    with pytest.raises(InputError, match=complaint):
        load_case(tmp_path)
