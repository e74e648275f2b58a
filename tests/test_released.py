"""What the first release stored opens whole, today and after the code has changed again."""

import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import scenarios
import twin
from adapters.case_folder import load_case
from adapters.files.damage_file import read_scenario
from adapters.files.drill_file import load_drill, read_script
from adapters.files.plan_file import read_plan
from adapters.run_log import RunLog
from scenarios import Case, Fault, LinkOutage, Scenario
from scenarios.damage.sampling import draw_damage
from scenarios.messages.commands import SendStorage
from scenarios.setup import Setup
from tests import reopening
from tests.reopening import reopen, resume, standing
from tests.small_feeder import play
from tests.support import DATA
from twin.drill.room import Room

# As that release itself showed them. Night's loss is 1 MW for an hour, then half of it, then 1 MW.
NIGHT = {
    "name": "night-1",
    "times_h": [-5.0, -4.0, 2.25],
    "failed": ["SA", "AB"],
    "loss_mwh": 1.75,
    "snapshots": ["Crew out"],
}
SECOND_WAVE = {
    "name": "second-wave-1",
    "times_h": [-14.0, -12.5, 2.25],
    "failed": ["11-12", "47-48", "57-58", "38-39", "30-31"],
    "loss_mwh": 9.74,
    "snapshots": ["Crews out"],
}


@pytest.fixture
def samples(tmp_path):
    folder = shutil.copytree(DATA / "released", tmp_path.resolve() / "samples")
    session = folder / "attempts/night-1/session.json"
    drill = json.dumps(str(folder / "night.toml"))
    session.write_text(session.read_text().replace('"/samples/night.toml"', drill))
    return folder


def holds(now, stored):
    """Whether all that was stored is still there. Keys may have been added."""
    if isinstance(stored, dict):
        return all(key in now and holds(now[key], part) for key, part in stored.items())
    if isinstance(stored, list):
        return len(now) == len(stored) and all(map(holds, now, stored))
    return now == stored


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def cut_off(samples, after_seq):
    """The stored run, as a crash after this event would have left it."""
    folder = shutil.copytree(samples / "run", samples / f"cut-{after_seq}")
    with RunLog(folder) as log:
        log.rewind(orders=0, events=after_seq)
    return folder


def begin_today(samples):
    with closing(Room(samples / "today")) as room:
        room.open(samples / "night.toml")
        room.attempt.give(SendStorage(unit="mes", bus="A"), "Desk")
        room.attempt.skip()
        room.attempt.snapshot("Staged")
        room.attempt.play.advance(2.0)
        return standing(room.attempt)


def test_a_case_a_scenario_and_a_drill_open_whole(samples):
    case = load_case(samples / "case")
    buses = [(bus.name, bus.p_kw, bus.customers, bus.weight) for bus in case.grid.buses]
    assert buses == [("S", 0, 0, 1), ("A", 100, 10, 1), ("B", 300, 30, 5), ("C", 600, 60, 1)]
    assert [(line.name, line.r_ohm) for line in case.grid.lines] == [
        ("SA", 1),
        ("AB", 1),
        ("BC", 1),
    ]
    assert (case.unit["mes"].energy_kwh, case.roads.road["AB"].speed_kmh) == (500, 10)
    assert (case.profile.electric, case.horizon.end_h) == ((1, 0.5), 4)
    assert [point.x_km for point in case.storm.track] == [-400, 400]
    assert case.fragility.pole_curve == ((20, 0), (60, 0.08))
    assert read_scenario(samples / "scenario.toml", case) == Scenario(
        faults=(Fault(name="BC", time_h=1, repair_h=0.5),),
        link_outages=(LinkOutage(bus="A", from_h=2, until_h=2.5),),
        travel_factor=1.5,
    )
    drill = load_drill(samples / "night.toml")
    assert (drill.case.grid, drill.setup.seed, drill.setup.through_storm) == (case.grid, 3, True)
    assert (drill.surprises[0].command.road, drill.brief.objectives[0].live) == ("SA", ("B",))


def test_a_plan_opens_whole_and_loses_what_its_summary_says(samples):
    path, summary = (
        samples / "run/plan.json",
        json.loads((samples / "run/summary.json").read_text()),
    )
    assert holds(read_plan(path).model_dump(mode="json"), json.loads(path.read_text()))
    again = twin.validate(samples / "case", path).summary()
    assert again.keys() >= summary.keys() and again["metrics"].keys() >= summary["metrics"].keys()
    for key in ("faults", "staged", "violations", "electric_loss_mwh", "weighted_loss"):
        assert again[key] == pytest.approx(summary[key])


def test_a_run_s_log_opens_whole_and_gives_its_events_again(samples):
    folder = samples / "run"
    events, orders = lines(folder / "events.jsonl"), lines(folder / "record/orders.jsonl")
    result = resume(folder)
    assert holds([event.model_dump(mode="json") for event in result.events], events)
    assert holds([order.model_dump(mode="json") for order in result.orders], orders)
    setup = json.loads((folder / "record/setup.json").read_text())
    assert holds(result.setup.model_dump(mode="json"), setup)
    assert (folder / "report.html").is_file()


def test_a_set_point_that_a_stored_script_leaves_out_is_zero(samples):
    case = load_case(samples / "case")
    orders = [(o.time_h, o.command) for o in read_script(samples / "script.json", case)]
    events = play(case, orders=orders, staged={"mes": "C"}).events
    assert [(e.p_kw, e.q_kvar) for e in events if e.type == "storage.output"] == [(200, 0), (0, 50)]


def test_all_reopens_after_new_fields_another_wind_model_and_a_move(samples, tmp_path):
    today = begin_today(samples)
    before = [(cut_off(samples, seq) / "events.jsonl").read_text() for seq in (10, 5)]
    package = Path(scenarios.__file__).parent
    changed = shutil.copytree(package, tmp_path / "code/scenarios")

    def copy_of(thing):
        return changed / Path(inspect.getfile(thing)).relative_to(package)

    for kind in (Case, Setup):
        path = copy_of(kind)
        source = re.sub(
            rf"(?m)^class {kind.__name__}\b.*\n", r"\g<0>    added: int = 7\n", path.read_text()
        )
        path.with_stem(f"{path.stem}_moved").write_text(source)
        path.write_text(f"from {kind.__module__}_moved import *\n")
    with copy_of(draw_damage).open("a") as wind:
        wind.write(
            "storm_window = lambda case: 9.0\n"
            "draw_damage = lambda case, seed: (Fault(name='BC', time_h=-8.0),)\n"
            "draw_closures = lambda case, seed: ()\n"
        )
    path = os.pathsep.join(map(str, (changed.parent, DATA.parents[1])))
    done = subprocess.run(
        [sys.executable, "-m", reopening.__name__, samples],
        cwd=changed.parent,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {
        "changes": [7, 7, True],
        "storm": [9.0, ["BC"]],
        "runs": [[-4, -4, -3, -2, -1, 0]] * 2,
        "night": NIGHT,
        "second-wave": SECOND_WAVE,
        "today's": today,
    }
    for text, folder in zip(before, sorted(samples.glob("cut-*")), strict=True):
        assert (folder / "events.jsonl").read_text().startswith(text)


def test_an_attempt_outlives_its_drill_s_files(samples):
    assert reopen(samples / "attempts", samples / "night.toml") == NIGHT
    (samples / "night.toml").unlink()
    shutil.rmtree(samples / "case")
    with closing(Room(samples / "attempts")) as room:
        room.carry_on()
        assert standing(room.attempt) == NIGHT


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("night.toml", "seed = 3", "seed = 4", "have been changed"),
        ("case/buses.csv", "600", "650", "have been changed"),
        ("today/night-1/drill/drill.json", '"format": 1', '"format": 2', "newer Stormtwin"),
    ],
)
def test_an_attempt_that_cannot_be_carried_on_is_named(samples, caplog, file, old, new, cause):
    begin_today(samples)
    session = (samples / "today/night-1/session.json").read_text()
    (samples / file).write_text((samples / file).read_text().replace(old, new))
    with closing(Room(samples / "today")) as room:
        room.open(samples / "night.toml")
        assert room.attempt.folder.name == "night-2"
        assert "night-1 cannot be carried on" in room.notes[0] and cause in caplog.text
    assert (samples / "today/night-1/session.json").read_text() == session
