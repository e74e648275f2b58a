"""A live run, driven by hand in this process."""

import json
import random
import shutil
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import count
from statistics import mean, stdev

import pytest
from jsonschema import Draft202012Validator
from pydantic_core import to_json

from adapters.run_log import RunLog
from adapters.wire import Request, WireServer
from adapters.wire.schemas import schemas
from scenarios import Fault, InputError, LinkOutage, Scenario
from scenarios.case import Horizon
from scenarios.messages.commands import Close, SendCrew
from scenarios.setup import Setup
from tests.live import ANY, unstamped
from twin.control.closed_loop import ClosedLoop
from twin.control.planner import Planner
from twin.live.pacer import Pacer
from twin.live.scanned_twin import ScannedTwin
from twin.live.selections import Selections
from twin.live.settings import LiveSettings
from twin.live.station import Station
from twin.results.result import Recording

TRUTH = Scenario(
    faults=(Fault(name="11-12"), Fault(name="54-55", time_h=1.2)),
    link_outages=(LinkOutage(bus="43", from_h=0.6, until_h=1.1), LinkOutage(bus="69")),
    noise=0.01,
)


@pytest.fixture(scope="module")
def case(paper69):
    return replace(paper69, horizon=Horizon(steps=4))


class Desk:
    def __init__(self, station, twin, log):
        self.station, self.twin, self.log, self._ids = station, twin, log, count()

    def ask(self, op, client="a", **fields):
        try:
            request = Request(next(self._ids), client, b"", {"op": op} | fields)
            return {"ok": True} | self.station.answer(request)
        except InputError as error:
            return {"ok": False, "reason": str(error)}

    def events(self, topic=""):
        self.log.commit()
        return [e for e in map(json.loads, self.log.events.lines()) if e["type"].startswith(topic)]


@contextmanager
def paused(folder, case, planner=None, **settings):
    setup = Setup(scenario=TRUTH, staged={"mes-1": "27"})
    with RunLog.create(folder, case, setup) as log, WireServer(ANY, ANY) as server:
        twin = ScannedTwin(case, log, 900)
        twin.controller = planner and ClosedLoop(planner)
        station = Station(twin, log, server, LiveSettings(**settings), planner, paused=True)
        station.start()
        yield Desk(station, twin, log)


def test_the_pacer_keeps_time_through_pauses_and_changes_of_speed():
    now_s = 100.0
    pacer = Pacer(-1.0, 600, clock=lambda: now_s)
    now_s += 3
    assert (pacer.due_h, pacer.wait_s(0.0), pacer.behind_s(-1.0)) == (-0.5, 3.0, 3.0)
    pacer.resume(-1.0)  # already running, so the lag stays
    assert pacer.due_h == -0.5
    pacer.pause(-0.5)
    now_s += 50
    assert (pacer.due_h, pacer.wait_s(0.0), pacer.behind_s(-0.5)) == (-0.5, float("inf"), 0)
    pacer.resume(-0.5)
    pacer.set_speed(1, -0.5)
    now_s += 1800
    assert pacer.due_h == 0.0


def test_a_set_point_that_is_left_out_stays_as_it_is_and_is_recorded_in_full(tmp_path, case):
    def outputs(events):
        return [(e["p_kw"], e["q_kvar"], e["forms_grid"]) for e in events if ".output" in e["type"]]

    units = tuple(replace(unit, grid_forming=True) for unit in case.units)
    with paused(tmp_path, replace(case, units=units)) as desk:
        unit, by_name, by_bus = {"unit": "mes-1"}, {"generator": "gen-32"}, {"generator": 32}
        steps = [
            (unit | {"forms_grid": True}, (0, 0, True)),
            (unit | {"q_kvar": 20}, (0, 0, True)),
            (unit | {"p_kw": 200}, (200, 0, False)),
            (unit | {"q_kvar": 50}, (200, 50, False)),
            (unit | {"p_kw": 0}, (0, 50, False)),
            (unit | {"on": False}, (0, 0, False)),
            (unit | {"p_kw": 100}, (100, 0, False)),
            (by_name | {"p_kw": 100}, (100, 0, False)),
            (by_bus | {"q_kvar": 30}, (100, 30, False)),
            (by_name | {"p_kw": 120}, (120, 30, False)),
        ]
        assert all(desk.ask("set_output", **fields)["ok"] for fields, _ in steps)
        assert outputs(desk.events()) == [setting for _, setting in steps]
        again = Recording(desk.twin.case, desk.log.setup)
        again.twin.replay(desk.log.orders())
        assert outputs(e.model_dump() for e in again.events) == outputs(desk.events())


def test_points_show_commands_noise_lost_links_and_alarms(tmp_path, case):
    with paused(tmp_path, case) as desk:
        before = desk.ask("snapshot")
        assert before["values"]["bus.27.voltage_pu"] == before["values"]["line.15-46.closed"] == 0
        assert desk.ask("close", line="11-12")["kind"] == "not_repaired"
        assert desk.ask("close", line="46-15")["ok"] and desk.ask("send_crew", line="11-12")["ok"]
        after = desk.ask("snapshot")
        assert after["switches"]["15-46"] == "closed" and after["values"]["line.15-46.closed"] == 1
        assert after["taken_over"] == ["15-46", "crew-1"]
        assert desk.ask("hand_back", name="15-46")["ok"]
        assert desk.ask("snapshot")["taken_over"] == ["crew-1"]
        assert after["unserved_kw"] == 0 < before["unserved_kw"]
        assert [point["point"] for point in desk.ask("points")["points"]] == list(after["values"])

        desk.twin.advance(0.8)
        assert desk.ask("close", line="11-43")["kind"] == "link_lost"
        assert desk.ask("open", line="15-46")["ok"]
        desk.twin.advance(2.0)
        desk.station.stop()
        assert desk.ask("pause")["reason"] == "the run has finished"
        events, scans = desk.events(), {e["time_h"]: e for e in desk.events("telemetry.scan")}

    assert list(scans) == [0, 0.25, 0.5, 0.75, 0.8, 1.0, 1.25, 1.5, 1.75]
    name = "bus.43.voltage_pu"
    assert scans[1.0]["values"][name] == scans[0.5]["values"][name] != scans[1.25]["values"][name]
    assert (scans[1.0]["quality"][name], scans[1.0]["read_at_h"][name]) == ("stale", 0.5)
    assert name not in scans[1.25]["quality"]
    assert scans[0]["quality"]["bus.69.voltage_pu"] == "invalid"
    assert scans[0]["values"]["crew.crew-1.x_km"] != scans[0.25]["values"]["crew.crew-1.x_km"]

    truth = next(e for e in events if e["type"] == "telemetry.state")["state"]
    errors = [
        reading / true - 1
        for table, name in (("voltage_pu", "bus.{}.voltage_pu"), ("line_p_kw", "line.{}.p_kw"))
        for element, true in truth[table].items()
        for time_h in (0, 0.25)
        if (reading := scans[time_h]["values"][name.format(element)]) and abs(true) > 0.5
    ]
    assert len(errors) > 250
    assert abs(mean(errors)) < 0.004 and stdev(errors) == pytest.approx(0.01, rel=0.3)

    alarms = [e for e in events if e["type"] in ("alarm.raised", "alarm.cleared")]
    at_27 = [(e["type"], e["time_h"]) for e in alarms if e["violation"]["element"] == "27"]
    assert at_27[-1] == ("alarm.cleared", 0.8) and at_27[0][0] == "alarm.raised"
    schema = Draft202012Validator(schemas()["topics.schema.json"])
    for event in {event["type"]: event for event in events}.values():
        schema.validate(event)


def test_select_before_operate(tmp_path, case):
    with paused(tmp_path, case, select_before_operate=True) as desk:
        assert "select 15-46 first" in desk.ask("close", line="15-46")["reason"]
        assert desk.ask("select", line="11-12")["kind"] == "not_repaired"
        selected = desk.ask("select", line="46-15")
        assert (selected["action"], selected["unserved_kw"]) == ("close", 0)
        for op in ("select", "operate", "close", "cancel"):
            assert "selected by a" in desk.ask(op, client="b", line="15-46")["reason"]
        assert desk.ask("snapshot")["switches"]["15-46"] == "open"
        assert desk.ask("operate", line="15-46")["ok"]
        assert desk.ask("snapshot")["alarms"] == selected["alarms"]
        assert not desk.ask("operate", line="15-46")["ok"]

        assert desk.ask("select", line="15-46")["ok"]
        assert "selected to open" in desk.ask("close", line="15-46")["reason"]
        assert desk.ask("select", line="15-46")["ok"] and desk.ask("cancel", line="15-46")["ok"]
        assert not desk.ask("open", line="15-46")["ok"]

    now_s = 0.0
    selections = Selections(required=False, clock=lambda: now_s)
    selections.select(Close(line="x"), "a")
    now_s = 30.0
    selections.admit(Close(line="x"), "b")
    with pytest.raises(InputError, match="select x first"):
        selections.take("x", "a")


def random_request(draw):
    def number():
        return draw.choice((0, 1e-300, 0.3, 1.2, 400, -400, 1e12, -1e12, 1e308))

    ties = ("15-46", "11-43", "27-65", "11-12", "50-59", "nowhere")
    return draw.choice(
        (
            {"op": "close", "line": draw.choice(ties)},
            {"op": "open", "line": draw.choice(ties)},
            {"op": "send_crew", "route": ["11-12"], "depart_h": {"11-12": number()}},
            {
                "op": "send_storage",
                "unit": "mes-2",
                "bus": draw.randint(1, 70),
                "depart_h": number(),
            },
            {"op": "set_output", "unit": "mes-1", "p_kw": number(), "q_kvar": number()},
            {"op": "set_output", "generator": 32, "p_kw": number(), "q_kvar": number()},
            {"op": "shed_gas", "node": 5, "m3h": number()},
            {"op": "set_pump", "pump": "2-3", "ratio": number()},
            {"op": "speed", "speed": number()},
        )
    )


def test_events_carry_the_wall_clock_and_the_request_that_caused_them(tmp_path, case):
    began = datetime.now(UTC) - timedelta(milliseconds=1)
    with paused(tmp_path, case) as desk:
        desk.ask("close", line="15-46")
        desk.ask("close", client=None, line="11-12")
        desk.station.answer(Request("k", "label", b"", {"op": "open", "line": "15-46"}, "key"))
        desk.twin.advance(0.1)
        events = desk.events()
    times = [datetime.fromisoformat(event["utc"]) for event in events]
    assert [began, *times] == sorted([began, *times]) and times[-1] <= datetime.now(UTC)
    assert [(e["type"], e["by"], e["request"]) for e in events if "request" in e and "by" in e] == [
        ("switch.closed", "scada:a", {"client": "a", "id": 0}),
        ("command.refused", "scada", {"client": None, "id": 1}),
        ("switch.opened", "scada:key", {"client": "key", "id": "k"}),
    ]
    assert "request" not in events[-1]


def test_an_alarm_is_acknowledged_over_the_wire(tmp_path, case):
    with paused(tmp_path, case) as desk:
        desk.twin.advance(0.1)
        alarm, *_ = json.loads(to_json(desk.ask("snapshot")["alarm_list"]))
        assert not alarm["acknowledged_by"] and desk.ask("acknowledge", alarm=alarm["name"])["ok"]
        after = json.loads(to_json(desk.ask("snapshot")["alarm_list"]))
        assert [each["name"] for each in after if each["acknowledged_by"]] == [alarm["name"]]
        (event,) = desk.events("alarm.acknowledged")
        assert (event["alarms"], event["request"]["client"]) == ([alarm["name"]], "a")


def test_a_departure_at_the_end_of_time_cannot_overflow_the_clock(tmp_path, case):
    with paused(tmp_path, case) as desk:
        desk.twin.submit(SendCrew(crew="crew-1", route=["11-12"], depart_h={"11-12": 1.7e308}))
        desk.twin.advance(2.0)
        assert desk.events("crew.sent") and not desk.events("crew.departed")


def test_any_commands_leave_a_log_that_resumes_from_any_byte(tmp_path, case):
    draw, whole = random.Random(0), tmp_path / "whole"
    with paused(whole, case) as desk:
        for _ in range(120):
            desk.twin.advance(desk.twin.time_h + draw.choice((0, 0, 0, 1e-9, 0.013, 0.05)))
            desk.ask(**random_request(draw))
        desk.twin.advance(2.0)
        assert len(desk.events("switch.")) > 5
        physics = desk.twin.physics
    expected = (whole / "events.jsonl").read_bytes()
    assert b"NaN" not in expected and b"Infinity" not in expected

    for size in (0, *draw.sample(range(len(expected)), 2), len(expected)):
        cut = shutil.copytree(whole, tmp_path / str(size))
        (cut / "events.jsonl").write_bytes(expected[:size])
        with RunLog(cut) as log:
            twin = ScannedTwin(case, log, 900, physics)
            twin.catch_up(log, log.events.last.get("time_h", 0.0))
            assert twin.seq >= log.events.last_seq
            twin.advance(2.0)
            log.commit()
        assert unstamped((cut / "events.jsonl").read_bytes()) == unstamped(expected)


class SlowPlanner:
    """The real planner, whose answers come only when the test lets them."""

    def __init__(self, case):
        self._planner, self._answer, self.asked = Planner(case), None, []

    def __call__(self, situation):
        self.asked.append(situation)
        self.asked_h, self._answer = situation.time_h, Future()
        return self._answer

    @property
    def is_busy(self):
        return bool(self._answer) and not self._answer.done()

    def finish(self):
        self._answer.set_result(self._planner(self.asked[-1]))


def test_the_clock_waits_for_the_optimiser_only_where_it_must(tmp_path, case):
    planner = SlowPlanner(case)

    def time_after_waiting(speed):
        desk.ask("speed", speed=speed)
        desk.ask("resume")
        desk.station._pacer._from_s -= 3600  # as if an hour had passed
        for _ in range(300):
            desk.station.step()
        return desk.twin.time_h

    with paused(tmp_path, case, planner) as desk:
        assert time_after_waiting(600) == 0
        desk.ask("pause")
        planner.finish()
        assert desk.ask("close", line="15-46")["ok"]
        assert time_after_waiting(2000) == 0
        assert planner.asked[-1].locked >= {"15-46"}
        assert time_after_waiting(600) == 0.5
        assert desk.station.heartbeat().behind_s > 3000
        while not desk.station.finished:
            if planner.is_busy:
                planner.finish()
            desk.station.step()
        assert len(planner.asked) < 12 and desk.events("alarm.violation")
        assert [e["by"] for e in desk.events("switch.") if e["line"] == "15-46"] == ["scada:a"]
        assert desk.events("crew.sent")[0]["by"] == "optimiser"
