"""The files of a run's folder."""

import csv
import json
from dataclasses import replace
from random import Random

import pytest
from pytest import approx

from scenarios import InputError, Plan, Violation
from scenarios.case import Origin, Rules
from scenarios.messages.commands import CloseRoad, SendCrew, SendStorage, SetOutput
from scenarios.messages.events import DamageRepaired, PlanAdopted, StorageReached
from scenarios.resources.crews import Crew, Shift
from scenarios.resources.sources import StorageUnit
from scenarios.resources.strategy import Strategy
from tests.small_feeder import play, small_feeder, two_repairs
from tests.support import DATA
from tests.twin.engine.test_invariants import random_command, random_world
from twin.plans.validation import validate
from twin.results.history import spells
from twin.results.reports.activity import rests
from twin.results.reports.comparison import compare
from twin.results.reports.report import breaches, plan_row
from twin.results.reports.sheets import crew_jobs, truck_jobs
from twin.results.reports.switching_sheet import switching_order
from twin.results.reports.tables import weighted_losses
from twin.results.reports.wording import clock, duration
from twin.results.result import Recording


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return [float(row[name]) for row in rows]


@pytest.fixture(scope="module")
def result():
    return two_repairs(small_feeder(origin=Origin(latitude=0, longitude=10)))


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    return result.write(tmp_path_factory.mktemp("run"))


def test_steps_add_up_what_happened_within_them(folder):
    rows = table(folder / "steps.csv")
    assert column(rows, "electric_loss_mwh") == approx([0.9, 0.3375, 0.3, 0.09])
    assert column(rows, "weighted_loss") == approx([2.1, 0.4875, 0.3, 0.09])
    assert column(rows, "demand_kw") == [1000, 500, 1000, 500]
    assert [row["min_voltage_bus"] for row in rows] == ["A", "B", "C", "C"]
    # At full load the three lines of 1 ohm carry 1.0, 0.9 and 0.6 MW at 11 kV.
    assert float(rows[2]["linear_min_voltage_pu"]) == approx((1 - 2 * 2.5 / 121) ** 0.5, abs=1e-6)
    assert float(rows[2]["min_voltage_pu"]) < float(rows[2]["linear_min_voltage_pu"])


def test_the_switching_order(folder):
    rows = table(folder / "switching_order.csv")
    times_h, gains_kw = column(rows, "time_h"), column(rows, "load_gained_kw")
    order = [(times_h[i], r["action"], r["element"], gains_kw[i]) for i, r in enumerate(rows)]
    assert order[:9] == [
        (0.0, "trip", "AB", -900),
        (0.0, "trip", "BC", 0),
        (0.1, "tag", "AB", 0),
        (1.1, "release tag", "AB", 0),
        (1.2, "tag", "BC", 0),
        (1.25, "close", "AB", 300),
        (2.2, "release tag", "BC", 0),
        (2.5, "close", "BC", 600),
        (3.0, "open", "BC", -600),
    ]


def test_the_crews_sheet(folder):
    assert [list(row.values()) for row in table(folder / "crew_dispatch.csv")] == [
        ["crew", "1", "AB", "line from bus A to B", "0.0", "0.1", "1.1", "1", "repaired"],
        ["crew", "2", "BC", "line from bus B to C", "1.1", "1.2", "2.2", "1", "repaired"],
    ]


@pytest.mark.parametrize(
    ("orders", "until_h", "outcomes"),
    [
        ([], 0.05, ["not reached", "not started"]),
        ([], 0.5, ["unfinished", "not started"]),
        ([(0.05, SendCrew(crew="crew", route=("AB",)))], 4, ["called off", "repaired"]),
        ([(0.05, CloseRoad(road="AB"))], 4, ["no open road", "not started"]),
    ],
)
def test_jobs_that_were_not_done_say_why(orders, until_h, outcomes):
    sent = (0.0, SendCrew(crew="crew", route=("BC", "AB")))
    result = play(small_feeder(), ["AB", "BC"], [sent, *orders], until_h)
    assert [job.outcome for job in crew_jobs(result)] == outcomes


def test_a_patrol_says_what_it_found():
    case = small_feeder(rules=Rules(inspection=True))
    (job,) = crew_jobs(play(case, ["AB"], [(0.0, SendCrew(crew="crew", route=("patrol:SA",)))]))
    assert (job.outcome, job.done_h) == ("patrolled; found AB", approx(0.3))


def test_a_unit_that_moves_on_has_a_row_for_each_stay():
    unit = StorageUnit(name="mes", depot="yard", grid_forming=True, connect_h=0.1)
    case = small_feeder(units=(unit,), rules=Rules(storage_moves_again=True))
    orders = [
        (0.0, SetOutput(unit="mes", p_kw=80)),
        (0.1, SendStorage(unit="mes", bus="C", depart_h=0.5)),
        (1.0, SetOutput(unit="mes", forms_grid=True)),
    ]
    result = play(case, ["BC"], orders, 2.0, staged={"mes": "A"}, strategy=Strategy.FLEXIBLE)
    first, second = truck_jobs(result)
    assert first == ("mes", 1, "A", None, None, 0, 0.5, None, approx(40), "staged")
    assert second == ("mes", 2, "C", 0.5, 0.7, approx(0.8), None, 2, approx(300), "connected")
    assert switching_order(result)[-1][1:4] == (1.0, "start island", "mes")


def test_rests_lie_between_the_spells_of_a_shift():
    crew = Crew(name="crew", depot="yard", shift=Shift(start_h=1, work_h=3, rest_h=2))
    assert rests(crew, 10) == [(0, 1), (4, 6), (9, 10)]


def test_geojson_holds_the_results_and_the_routes(folder):
    features = json.loads((folder / "results.geojson").read_text())["features"]
    facts = {(f["properties"]["layer"], f["properties"]["name"]): f["properties"] for f in features}
    assert (facts["bus", "B"]["dark_h"], facts["bus", "B"]["not_served_kwh"]) == (1.25, 337.5)
    assert facts["bus", "C"]["restored_h"] == 3.5
    assert facts["line", "BC"]["repaired_h"] == approx(2.2)
    routes = [f["geometry"]["coordinates"] for f in features if f["properties"]["layer"] == "route"]
    assert [route[-1][0] for route in routes] == approx([10 + 1 / 111.32, 10 + 2 / 111.32])


def test_a_name_never_acts_as_a_formula(tmp_path):
    folder = two_repairs(small_feeder(prefix="=1+")).write(tmp_path)
    cells = [cell for path in folder.glob("*.csv") for row in table(path) for cell in row.values()]
    assert "'=1+AB" in cells
    assert not any(cell.startswith("=") for cell in cells)


def test_overwriting_must_be_asked_for_and_leaves_nothing_stale(result, tmp_path):
    result.write(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    unplaced = play(small_feeder())
    with pytest.raises(InputError, match="--overwrite"):
        unplaced.write(tmp_path)
    assert (tmp_path / "results.geojson").exists()
    unplaced.write(tmp_path, overwrite=True)
    assert not (tmp_path / "results.geojson").exists()
    assert table(tmp_path / "switching_order.csv") == []
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_folder_that_holds_no_run_loses_no_file(tmp_path):
    (tmp_path / "results.geojson").write_text("mine")
    play(small_feeder()).write(tmp_path, overwrite=True)
    assert (tmp_path / "results.geojson").read_text() == "mine"


def test_violations_are_grouped_by_kind_and_stretch_with_the_worst_first():
    def low(step, bus, pu):
        return Violation(
            step=step, kind="undervoltage", element=bus, value=pu, limit=0.9, message=""
        )

    loop = Violation(step=3, kind="loop", element="tie", message="")
    groups = breaches(
        [low(2, "A", 0.89), loop, low(3, "A", 0.89), low(3, "B", 0.88), low(5, "C", 0)]
    )
    assert [group[:4] for group in groups] == [(2, 3, 3, "B, A"), (3, 3, 1, "tie"), (5, 5, 1, "C")]


def test_the_plan_and_physics_part_where_commands_are_refused(paper69):
    plan = {
        "format": 1,
        "faults": ["26-27"],
        "staged": [25],
        "steps": [
            {"step": 2, "closed": ["26-27"], "storage": [{"name": "mes-1", "bus": 25, "p_kw": 475}]}
        ],
    }
    by_step = {c.spell.step: c for c in compare(validate(paper69, plan))}
    assert by_step[1].planned is None
    assert by_step[2].planned.unserved_kw == 0 < by_step[2].spell.unserved_kw
    assert [by_step[k].planned.end_kwh["mes-1"] for k in (2, 5, 6)] == approx([750, 0, -250])
    assert [by_step[k].spell.energy_after_kwh(paper69)["mes-1"] for k in (2, 6)] == approx([750, 0])


@pytest.mark.parametrize(("time_h", "loss"), [(0.0, 2.9775), (1.5, 0.39), (3.9, 0)])
def test_a_plan_answers_only_for_the_steps_after_it_was_adopted(result, time_h, loss):
    adopted = PlanAdopted(
        time_h=time_h, plan=Plan(), reason="", weighted_loss=None, lower_bound=None, verified=True
    )
    losses = weighted_losses(result.case, spells(result.events))
    assert float(plan_row(result, adopted, losses)[-1]) == approx(loss, abs=1e-3)


def test_violations_csv_lists_those_of_the_summary(paper69, tmp_path):
    validate(paper69, DATA / "paper69_optimistic_plan.json").write(tmp_path)
    listed = json.loads((tmp_path / "summary.json").read_text())["violations"]
    rows = table(tmp_path / "violations.csv")
    assert [row["message"] for row in rows] == [violation["message"] for violation in listed]
    assert ("4", "1.5", "69") in [(row["step"], row["start_h"], row["element"]) for row in rows]


@pytest.mark.parametrize("seed", range(4))
def test_the_files_agree_with_the_engine_under_random_commands(paper69, seed, tmp_path):
    draw = Random(seed)
    case, setup = random_world(paper69, draw)
    recording = Recording(replace(case, origin=Origin(latitude=27, longitude=-82)), setup)
    twin, stop_h = recording.twin, draw.uniform(3, 7)
    while twin.time_h < stop_h:
        twin.submit(random_command(twin, draw))
        twin.advance(twin.time_h + draw.expovariate(12))
    result = recording.finish()
    steps = table(result.write(tmp_path) / "steps.csv")
    for name in ("electric_loss_mwh", "gas_loss_m3", "weighted_loss"):
        assert sum(column(steps, name)) == approx(getattr(result, name), abs=1e-4)
    assert result.metrics.power.not_served == approx(result.electric_loss_mwh)
    assert result.metrics.gas.not_served == approx(result.gas_loss_m3)
    repairs = [(job.job, job.done_h) for job in crew_jobs(result) if "repaired" in job.outcome]
    assert sorted(repairs) == sorted((e.fault, e.time_h) for e in result.of(DamageRepaired))
    stays = [
        (t.unit, t.bus, t.connected_h) for t in truck_jobs(result) if t.connected_h is not None
    ]
    connections = (e for e in result.of(StorageReached) if e.type == "storage.connected")
    assert sorted(stays) == sorted((e.unit, e.bus, e.time_h) for e in connections)


def test_times_as_people_read_them():
    assert [clock(h) for h in (-1.5, -0.001, 25.999, None)] == ["−1:30", "0:00", "26:00", "–"]
    assert [duration(h) for h in (0, 0.5, 2, 1.25)] == ["0 min", "30 min", "2 h", "1 h 15 min"]
