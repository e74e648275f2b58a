"""Scores, hints and the review, with no server."""

import json
import re
from functools import cache

import pytest
from typer.testing import CliRunner

from adapters.files.drill_file import (
    built_in_drills,
    load_drill,
    read_script,
    script_from,
    write_script,
)
from scenarios.messages.commands import Close, SendCrew
from scenarios.messages.events import CommandRefused, OutputSet, StateSolved
from tests.drills import close, send, write_drill
from tests.support import ROOT
from twin.cli.app import app
from twin.drill.attempt import Attempt
from twin.drill.debrief import Debrief, play_drill, reviewed
from twin.drill.hints import hint
from twin.drill.play import Play, Stage
from twin.drill.records import Session
from twin.drill.yardstick import Optimiser
from twin.progress import silent


@cache
def prepared(name):
    stage = Stage.of(load_drill(name))
    optimiser = Optimiser(stage.drill)
    return stage, optimiser, optimiser.yardstick(stage)


def played(name, orders):
    stage, _, yardstick = prepared(name)
    play = Play(stage)
    play.give(orders)
    return Debrief(stage.drill, play.to_the_end(), yardstick)


def scripted(name, *entries):
    return played(name, script_from(entries, prepared(name)[0].drill.case))


@pytest.mark.parametrize("name", built_in_drills())
def test_nothing_scores_0_and_the_optimisers_commands_100(name, tmp_path):
    assert played(name, []).score == 0
    write_script(tmp_path / "best.json", prepared(name)[2].script)
    best = played(name, read_script(tmp_path / "best.json", prepared(name)[0].drill.case))
    assert best.score == 100
    assert not best.result.violations and not list(best.result.of(CommandRefused))
    assert all(objective["met"] for objective in best.summary()["objectives"])


def test_the_large_drill_uses_all_that_a_real_storm_brings():
    run = prepared("hurricane")[2].best
    kinds = {event.type for event in run.events}
    assert {"damage.found", "damage.suspected", "road.closed", "road.opened"} <= kinds
    assert any(event.forms_grid for event in run.of(OutputSet))
    assert any(event.point.cold_load for event in run.of(StateSolved))
    assert any(event.point.gas_out for event in run.of(StateSolved))
    assert run.case.rules.storage_moves_again and all(crew.shift for crew in run.case.crews)


def test_a_late_tie_scores_the_share_of_the_load_that_it_saves():
    shares = prepared("one-tie")[0].drill.case.profile.electric[:8]
    debrief = scripted("one-tie", close("13-21", time_h=1.0))
    assert debrief.score == pytest.approx(100 * sum(shares[2:]) / sum(shares), abs=0.01)
    assert [objective["met"] for objective in debrief.summary()["objectives"]] == [False, True]


def test_unsafe_attempts_cost_points_and_slips_do_not():
    tries = ["13-21", "20-21", "11-43", "no such line"]  # sound, broken, a loop, a slip
    debrief = scripted("one-tie", *(close(line, time_h=0) for line in tries))
    assert [event.kind for event in debrief.marks.unsafe] == ["not_repaired", "loop"]
    assert debrief.score == 90


def test_serving_load_outside_its_limits_does_not_pay():
    debrief = scripted("weak-tie", close("27-65", time_h=0))
    assert debrief.marks.restoration > 100
    assert len(debrief.marks.violations) == 20  # one a step, however many buses sag
    assert debrief.marks.unsound > debrief.marks.restoration
    assert not any(objective["met"] for objective in debrief.summary()["objectives"])


def test_the_review_finds_the_wrong_first_job_and_names_the_right_one():
    route = send("crew-1", "29-30", "39-40", "42-43", time_h=0)
    stage, optimiser, _ = prepared("dark-pump")
    debrief = reviewed(scripted("dark-pump", route), optimiser, stage, silent)
    first = min(debrief.decisions, key=lambda decision: decision.from_h)
    assert first.given[0].command.route[0] == "29-30"
    assert first.better[0].command.route[0] == "39-40"
    better = [order.command for decision in debrief.decisions for order in decision.better]
    assert Close(line="39-40") in better
    points = [decision.points for decision in debrief.decisions]
    assert points == sorted(points, reverse=True)
    assert sum(points) == pytest.approx(100 - debrief.score, abs=2)


def attempt_at(name, folder):
    return Attempt(prepared(name)[0], folder, Session(drill=name, speed=60))


def next_hint(name, attempt):
    stage, optimiser, _ = prepared(name)
    return hint(optimiser, stage, attempt.play.twin.world.copy())


@pytest.mark.parametrize("name", ["weak-tie", "second-wave"])
def test_a_trainee_who_does_as_the_hints_say_matches_the_optimiser(name, tmp_path):
    attempt = attempt_at(name, tmp_path)
    for _ in range(200):
        if attempt.is_over:
            break
        if commands := next_hint(name, attempt).commands:
            attempt.give_all(commands, "Ana")
        else:
            attempt.skip()
    assert attempt.is_over
    assert played(name, attempt.orders).score > 95


def test_a_hint_in_mid_step_uses_the_units_that_are_connected(tmp_path):
    attempt = attempt_at("paper-damage", tmp_path)
    attempt.give(SendCrew(crew="crew-1", route=("28-29",)), "Ana")
    attempt.play.advance(0.2)
    advice = next_hint("paper-damage", attempt)
    assert Close(line="15-46", purpose="pick_up") in advice.commands
    assert "The switching alone" in advice.reason and "pump 2-3" in advice.reason
    assert not attempt.play.twin.preview(advice.commands).violations


def test_a_skip_stops_before_an_empty_battery_counts(tmp_path):
    attempt = attempt_at("paper-damage", tmp_path)
    output = {"time_h": 0, "op": "set_output", "unit": "mes-1", "p_kw": 500}
    ties = [close(tie, time_h=0) for tie in ("11-43", "15-46", "13-21")]
    attempt.play.give(script_from([*ties, output], attempt.stage.drill.case))
    attempt.skip()
    assert attempt.time_h == pytest.approx(1000 * 0.95 / 500, abs=1e-3)
    assert "storage_empty" in {violation.kind for violation in attempt.play.twin.now().violations}
    assert "storage_empty" not in {violation.kind for violation in attempt.play.twin.violations}


def test_the_command_lists_solves_and_scores(tmp_path):
    def drill(*arguments):
        result = CliRunner().invoke(app, ["drill", *map(str, arguments)], catch_exceptions=False)
        assert result.exit_code == 0
        return result.stdout

    assert [line.split()[0] for line in drill("--list").splitlines()] == list(built_in_drills())
    best, empty, out = tmp_path / "best.json", tmp_path / "empty.json", tmp_path / "out"
    drill("one-tie", "--solve", best)
    assert json.loads(drill("one-tie", "--script", best, "--json"))["score"] == 100
    empty.write_text("[]")
    assert json.loads(drill("one-tie", "--script", empty, "--json", "--out", out))["score"] == 0
    names = {"plan.json", "summary.json", "events.jsonl", "steps.csv", "report.html"}
    assert names <= {path.name for path in out.iterdir()}
    assert json.loads((out / "summary.json").read_text())["score"] == 0
    assert "Close 13-21" in (out / "debrief.html").read_text(encoding="utf-8")


def test_the_manuals_examples_play(tmp_path):
    manual = (ROOT / "docs/how-to/write-a-drill.md").read_text(encoding="utf-8")
    examples = dict(re.findall(r"```(json|toml|python)\n(.*?)```", manual, re.DOTALL))
    exec(examples["python"], names := {})
    assert 70 < names["debrief"].score < 75  # three of its four hours, as demand falls
    script = json.loads(examples["json"])
    summary = play_drill(write_drill(tmp_path, examples["toml"]), script).summary()
    assert summary["objectives"][0]["met"] and not summary["refused"]
    assert 0 < summary["score"] < 100
