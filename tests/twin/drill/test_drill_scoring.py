"""Scores, hints and the review, with no server."""

import json
import random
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
from scenarios.messages.commands import Close, SendCrew, parse_command
from scenarios.messages.events import (
    CommandRefused,
    DamageRepaired,
    OutputSet,
    PlanAdopted,
    StateSolved,
)
from tests.drills import SHORT, SKILLS, close, script_file, send, write_drill
from tests.support import ROOT
from twin.cli.app import app
from twin.control.severity import severity
from twin.drill.attempt import Attempt
from twin.drill.debrief import Debrief, play_drill, reviewed
from twin.drill.hints import hint
from twin.drill.play import Play, Stage
from twin.drill.records import Session
from twin.drill.yardstick import Optimiser
from twin.progress import silent

REPAIR = send("crew-1", "20-21", time_h=0)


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


def script_of(name, skill):
    return read_script(script_file(name, skill), load_drill(name).case)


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


@pytest.mark.parametrize("name", built_in_drills())
def test_careless_competent_and_expert_play_score_apart(name):
    careless, competent, expert = (played(name, script_of(name, skill)) for skill in SKILLS)
    assert careless.score < 60 < competent.score < expert.score
    assert expert.score > 90
    assert all(objective["met"] for objective in expert.summary()["objectives"])
    assert careless.marks.parts["safety"] < 0
    assert competent.marks.parts["safety"] == expert.marks.parts["safety"] == 0


def test_never_sending_a_crew_costs_a_fifth():
    marks = scripted("one-tie", close("13-21", time_h=0)).marks
    assert (marks.repairs, marks.total) == ((0, 1), 80)
    assert marks.parts == {"restoration": 80, "safety": 0, "communication": 0, "hints": 0}


def test_each_operation_beyond_the_optimisers_costs_a_point():
    worked = [{"op": op, "line": "13-21", "time_h": 0} for op in ("open", "close") * 10]
    marks = scripted("one-tie", REPAIR, close("13-21", time_h=0), *worked).marks
    assert marks.operations == (21, 3)  # the optimiser goes back to normal after the repair
    assert marks.total == 100 - 18


def test_a_breach_counts_though_it_is_undone_with_the_clock_paused():
    there_and_back = close("27-65", time_h=0.2), {"op": "open", "line": "27-65", "time_h": 0.2}
    debrief = scripted("weak-tie", *there_and_back)
    (breach,) = debrief.marks.passing
    assert not debrief.result.violations and breach.operation.line == "27-65"
    assert breach.violation.kind == "undervoltage" and breach.violation.value < 0.9
    assert debrief.marks.parts["safety"] == debrief.score == -5


@pytest.mark.parametrize("place", [0, 1, 2])
def test_an_operation_is_judged_with_the_set_points_of_its_moment(place):
    order = [close("27-65", time_h=2), {"op": "open", "line": "27-65", "time_h": 2}]
    order.insert(place, {"op": "set_output", "unit": "mes-1", "p_kw": 250, "q_kvar": 150})
    trip = {"time_h": 0, "op": "send_storage", "unit": "mes-1", "bus": 63}
    assert not scripted("weak-tie", trip, *({"time_h": 2} | each for each in order)).marks.passing


def test_working_out_of_a_breach_is_not_charged_again():
    sag = [close(tie, time_h=0) for tie in ("11-43", "15-46", "13-21")]
    relief = [{"op": "open", "line": tie, "time_h": 0.5} for tie in ("13-21", "15-46")]
    marks = scripted("paper-damage", *sag, *relief).marks
    assert [alarm.violation.step for alarm in marks.violations] == [1] and not marks.passing


def test_closing_each_line_as_it_is_released_does_not_beat_the_optimiser(tmp_path):
    attempt = attempt_at("dark-pump", tmp_path)
    attempt.give(SendCrew(crew="crew-1", route=("39-40", "42-43", "29-30")), "Ana")
    while not attempt.is_over:
        for line in attempt.play.twin.world.open_lines & {*attempt.play.twin.world.repaired}:
            attempt.give(Close(line=line), "Ana")
        attempt.skip()
    assert played("dark-pump", attempt.orders).score == 100


def test_on_a_large_grid_too_the_optimiser_closes_a_line_as_it_is_released(monkeypatch):
    stage, optimiser, yardstick = prepared("dark-pump")
    monkeypatch.setattr("twin.drill.seat.LARGE_BUSES", 0)
    best = optimiser.yardstick(stage).best
    assert best.weighted_loss == pytest.approx(yardstick.best.weighted_loss)
    assert len(list(best.of(PlanAdopted))) < len(list(yardstick.best.of(PlanAdopted)))


def test_a_battery_that_fills_up_is_no_violation(tmp_path):
    text = '[[units]]\nname = "mes"\nmax_charge_kw = 300.0\n[damage]\nfaults = []'
    play = Play(Stage.of(load_drill(write_drill(tmp_path, f"staged = [5]\n{SHORT}{text}"))))
    swing = ((0, 100), (1, -300))
    outputs = [{"time_h": h, "op": "set_output", "unit": "mes", "p_kw": kw} for h, kw in swing]
    play.give(script_from(outputs, play.twin.case))
    result = play.to_the_end()
    assert "storage.full" in {event.type for event in result.events} and not result.violations


def test_the_large_drill_uses_all_that_a_real_storm_brings():
    play = Play(Stage.of(load_drill("hurricane")))
    play.give(script_of("hurricane", "expert"))
    run = play.to_the_end()
    kinds = {event.type for event in run.events}
    assert {"damage.found", "damage.suspected", "road.closed", "road.opened"} <= kinds
    assert any(event.forms_grid for event in run.of(OutputSet))
    assert any(event.point.cold_load for event in run.of(StateSolved))
    assert any(event.point.gas_out for event in run.of(StateSolved))
    assert run.case.rules.storage_moves_again and all(crew.shift for crew in run.case.crews)


def test_a_late_tie_scores_the_share_of_the_load_that_it_saves():
    shares = prepared("one-tie")[0].drill.case.profile.electric[:8]
    debrief = scripted("one-tie", REPAIR, close("13-21", time_h=1.0))
    assert debrief.score == pytest.approx(100 * sum(shares[2:]) / sum(shares), abs=0.01)
    assert [objective["met"] for objective in debrief.summary()["objectives"]] == [False, True]


def test_unsafe_attempts_cost_points_and_slips_do_not():
    tries = ["13-21", "20-21", "11-43", "no such line"]  # sound, broken, a loop, a slip
    debrief = scripted("one-tie", REPAIR, *(close(line, time_h=0) for line in tries))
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
    assert Close(line="39-40", purpose="pick_up") in better
    points = [decision.points for decision in debrief.decisions]
    assert points == sorted(points, reverse=True)
    assert sum(points) == pytest.approx(100 - debrief.score, abs=2)
    assert "Broken: 39-40, 42-43, 29-30." in first.known and "Idle: crew-1." in first.known
    assert any("more gas is served" in sentence for sentence in first.why)


def attempt_at(name, folder):
    return Attempt(prepared(name)[0], folder, Session(drill=name, speed=60))


def next_hint(name, attempt):
    stage, optimiser, _ = prepared(name)
    return hint(optimiser, stage, attempt.play.twin.world.copy())


@pytest.mark.parametrize("name", ["weak-tie", "second-wave", "find-the-fault", "clearance"])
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


def wander(attempt, draw):
    """Some hours of aimless play, with commands that are refused among them."""
    case = attempt.stage.drill.case
    attempt.play.advance(0)
    for _ in range(draw.randint(1, 6)):
        world = attempt.play.twin.world
        jobs = [*world.faults, *(job for job in world.patrols if world.spans_left(job))]
        line = draw.choice(sorted(case.grid.switches.union(world.repaired)))
        choices = [close(line), close(line), {"op": "open", "line": line}]
        choices += (send(crew, *draw.sample(jobs, min(len(jobs), 2))) for crew in world.crews)
        for unit in list(world.units)[:3]:
            choices.append(
                {"op": "send_storage", "unit": unit, "bus": draw.choice([*case.grid.bus])}
            )
            choices.append({"op": "set_output", "unit": unit, "p_kw": draw.randint(0, 400)})
        for command in draw.sample(choices, 3):
            attempt.give(parse_command(command), "Ana")
        attempt.play.advance(attempt.time_h + draw.choice([0, 0.2, 0.5, 0.9]))


def figure_in(reason, pattern):
    found = re.search(pattern.replace("#", r"([\d,]+)"), reason)
    return float(found[1].replace(",", "")) if found else 0.0


@pytest.mark.parametrize("seed", range(10))
def test_every_hint_is_accepted_as_given_and_gains_what_it_says(seed, tmp_path):
    draw = random.Random(seed)
    name = ["paper-damage", "second-wave", "dark-pump", "find-the-fault", "clearance"][seed % 5]
    attempt = attempt_at(name, tmp_path)
    wander(attempt, draw)
    twin, promises, end_h = attempt.play.twin, {}, attempt.play.end_h
    for _ in range(4):
        advice, before = next_hint(name, attempt), twin.now()
        assert not any(outcome.clipped for outcome in twin.preview(advice.commands).outcomes)
        attempt.give_all(advice.commands, "Ana")
        while "It takes time" in advice.reason and twin.world.awaited and twin.next_due_h < end_h:
            attempt.play.advance(twin.next_due_h + 1e-6)
        after, reason = twin.now(), advice.reason
        assert severity(after.violations) <= severity(before.violations)
        if "This brings back" in reason:
            kw, m3h = (
                sum(getattr(before.state, lost).values()) - sum(getattr(after.state, lost).values())
                for lost in ("unserved_kw", "unserved_m3h")
            )
            said_kw = figure_in(reason, "brings back # kW") - figure_in(reason, "gives up # kW")
            said_m3h = figure_in(reason, "back [^.]*?# m³") - figure_in(reason, "up [^.]*?# m³")
            assert (kw, m3h) == pytest.approx((said_kw, said_m3h), abs=1)
        if found := re.search(r"finish (\S+) by (\d+):(\d+),", reason):
            promises[advice.commands[0].crew] = found[1], int(found[2]) + int(found[3]) / 60
    if not attempt.play.due:  # a surprise may rightly upset a promise
        ends_h = {e.fault: e.time_h for e in attempt.play.to_the_end().of(DamageRepaired)}
        for job, by_h in promises.values():
            assert by_h > end_h or ends_h[job] <= by_h + 1 / 60


def test_no_step_of_a_hint_makes_a_breach_worse(tmp_path):
    attempt = attempt_at("paper-damage", tmp_path)
    for tie in ("11-43", "15-46", "13-21"):  # the last two are too much with no support
        attempt.give(Close(line=tie), "Ana")
    for unit in attempt.play.twin.world.units.values():
        unit.stored_kwh = 0.0
    advice = next_hint("paper-damage", attempt)
    for count in range(1, len(advice.commands) + 1):
        so_far = attempt.play.twin.preview(advice.commands[:count])
        assert severity(so_far.violations) <= severity(attempt.play.twin.now().violations)
    assert not so_far.violations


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
    assert 70 < names["debrief"].marks.restoration < 75  # three of its four hours, as demand falls
    script = json.loads(examples["json"])
    summary = play_drill(write_drill(tmp_path, examples["toml"]), script).summary()
    assert summary["objectives"][0]["met"] and not summary["refused"]
    assert 0 < summary["score"] < 100
