"""The control room over real HTTP, on loopback."""

import random
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest

from adapters.wire import ScadaClient, WireServer
from scenarios import InputError
from tests.drills import SHORT, Client, close, send, until, write_drill
from twin import ControlRoom

FAULT = {"op": "inject_fault", "fault": "48-49"}


@pytest.fixture
def serve(tmp_path):
    with ExitStack() as stack:

        def start(drill, records="records", **options):
            server = stack.enter_context(
                ControlRoom(drill, port=0, records=tmp_path / records, **options)
            )
            return server, Client(server.url), Client(server.url, server.token)

        yield start


def what_is_shown(state):
    return {key: state[key] for key in ("time_h", "picture", "log", "trend", "hints", "loss_mwh")}


def test_two_drills_that_differ_only_in_hidden_damage_send_the_same_bytes(serve, tmp_path):
    def overheard(name, hidden, surprise):
        text = f"""{SHORT}[rules]\ninspection = true\n[damage]\nfaults = ["53-54", {hidden}]
        [[surprises]]\ntime_h = 3.5\nop = "inject_fault"\nfault = "{surprise}"\n"""
        _, trainee, instructor = serve(write_drill(tmp_path / name, text), name)
        heard = []
        trainee.http.hooks["response"].append(lambda response, **_: heard.append(response.text))
        trainee.do("command", command=send("crew-1", "53-54"), target="60-61")
        trainee.do("skip", target="patrol:53-54", study=[close("27-65"), close("50-59")])
        trainee.ask("command", command=close("27-65"))
        for path in ("/briefing", "/room", "/scores", "/debrief", "/api/layout"):
            trainee.get(path)
        for file in ("session.json", "summary.json", "debrief.html"):
            assert trainee.get(f"/records/test-1/{file}").status_code == 404
        shown = list(heard)
        trainee.hint()
        return [*shown, heard[-1]], instructor.do("view")["instructor"]

    first, first_truth = overheard("a", '"60-61"', "30-31")
    second, second_truth = overheard("b", '"63-64", {name = "57-58", time_h = 0.3}', "5-6")
    assert first == second
    assert first_truth["hidden"] == ["60-61"] and second_truth["hidden"] == ["63-64", "57-58"]
    assert first_truth["coming"] == [{"time_h": 3.5, "text": "Fault on 30-31"}]


def test_study_mode_shows_what_then_happens_and_changes_nothing(serve):
    _, trainee, _ = serve("paper-damage")
    draw, carried_out = random.Random(1), 0
    ties = ["11-43", "13-21", "15-46", "27-65", "50-59"]
    for _ in range(25):
        choices = [{"op": draw.choice(["close", "close", "open"]), "line": tie} for tie in ties]
        choices += [
            {"op": "set_output", "unit": "mes-1", "p_kw": draw.randint(0, 600), "q_kvar": 100},
            {"op": "set_output", "generator": "gen-38", "p_kw": draw.randint(0, 1000)},
            {"op": "shed_gas", "node": 4, "m3h": draw.randint(0, 200)},
        ]
        order = draw.sample(choices, 3)
        before, studied = trainee.do("view"), trainee.do("view", study=order)
        assert what_is_shown(studied) == what_is_shown(before)
        answer = trainee.ask("order", commands=order)
        assert answer["ok"] == (not any(step["refusal"] for step in studied["study"]["steps"]))
        expected = studied["study"]["picture"] if answer["ok"] else before["picture"]
        assert answer["state"]["picture"].items() >= expected.items()  # it has the alarm list too
        carried_out += answer["ok"]
    assert 5 < carried_out < 25


def test_a_page_is_sent_the_picture_only_when_it_has_changed(serve):
    _, trainee, instructor = serve("one-tie")
    first = trainee.do("view")["edition"]
    assert trainee.do("view", edition=first)["picture"] is None
    closed = trainee.do("command", command=close("13-21"), edition=first)
    assert closed["picture"]["load_pct"] == 100
    assert instructor.do("rewind", time_h=0, edition=closed["edition"])["picture"]["load_pct"] < 100


def test_study_mode_and_the_log_tell_of_a_breach_that_is_undone_while_paused(serve):
    _, trainee, _ = serve("one-tie")
    there_and_back = [close("27-65"), {"op": "open", "line": "27-65"}]
    steps = trainee.do("view", study=there_and_back)["study"]["steps"]
    assert [bool(step["breach"]) for step in steps] == [True, False]
    trainee.do("command", command=close("27-65"))
    state = trainee.do("command", command={"op": "open", "line": "27-65"})
    assert state["log"][-1]["text"].startswith("Closing 27-65 broke a limit: bus 21 is at 0.8")


def test_a_tagged_line_is_refused_until_its_crew_releases_it(serve):
    _, trainee, _ = serve("dark-pump")
    trainee.do("command", command=send("crew-1", "39-40"))
    assert trainee.do("skip")["picture"]["faults"][0]["tagged_by"] == "crew-1"
    refusal = trainee.ask("command", command=close("39-40"))
    assert "tagged, and crew-1 is working on it" in refusal["reason"] and refusal["points"] == 5
    trainee.do("skip")
    assert trainee.do("command", command=close("39-40"))["picture"]["gas_pct"] == 100


def test_a_rewind_and_a_snapshot_bring_back_what_was(serve):
    _, trainee, instructor = serve("dark-pump")
    trainee.do("command", command=send("crew-1", "39-40"))
    early = trainee.do("skip")
    trainee.do("skip")
    instructor.do("inject", incident=FAULT)
    instructor.do("inject", incident={"op": "cut_link", "bus": 43})
    assert "does not answer" in trainee.ask("command", command=close("11-43"))["reason"]
    late = instructor.do("snapshot", label="Trouble")
    assert what_is_shown(instructor.do("rewind", time_h=early["time_h"])) == what_is_shown(early)
    assert "yet to come" in instructor.ask("rewind", time_h=late["time_h"])["reason"]
    assert what_is_shown(instructor.do("restore", snapshot=0)) == what_is_shown(late)


def test_the_optimiser_meets_the_instructors_incidents_too(serve):
    _, trainee, instructor = serve("one-tie")
    Client(trainee.url, name="Ben").do("order", commands=[close("13-21"), send("crew-1", "20-21")])
    assert trainee.hint()["commands"] == trainee.hint()["commands"]  # asked twice, paid once
    trainee.do("skip")
    instructor.do("inject", incident={"op": "trip_pump", "pump": "2-3", "for_h": 0.5})
    trainee.do("finish")
    summary = trainee.summary()
    assert summary["optimiser_weighted_loss"] == pytest.approx(summary["weighted_loss"])
    assert summary["gas_loss_m3"] > 500
    assert (summary["score"], summary["trainees"]) == (98, ["Ben", "Ana"])
    assert "the drill is over" in trainee.ask("command", command=close("11-43"))["reason"]

    state = instructor.do("rewind", time_h=1.0)  # which leaves the finished attempt as it was
    assert (state["attempt"], state["is_over"]) == ("one-tie-2", False)
    assert "98.0" in trainee.get("/scores").text
    assert trainee.get("/records/one-tie-1/debrief.html").status_code == 403
    trainee.do("open", drill="dark-pump")
    assert trainee.get("/records/one-tie-1/debrief.html").status_code == 200

    assert "Play from 0:30" in trainee.get("/records/one-tie-1/replay?time_h=0.5").text
    for address in ("one-tie-1/replay?time_h=nan", "one-tie-1/replay", "one-tie-2/replay?time_h=0"):
        assert "cannot be replayed" in trainee.get(f"/records/{address}").text
    assert "no finished attempt" in trainee.ask("replay", record="..", time_h=0)["reason"]
    state = trainee.do("replay", record="one-tie-1", time_h=0.5)
    assert (state["attempt"], state["time_h"]) == ("one-tie-3", 0.5)
    assert "13-21" not in state["picture"]["open"] and not state["picture"]["tripped_pumps"]


def test_the_clock_runs_and_the_instructor_can_keep_it(serve):
    _, trainee, instructor = serve("paper-damage")
    trainee.do("speed", speed=600)
    trainee.do("resume")
    until(lambda: trainee.do("view")["time_h"] > 0.02)
    instructor.do("lock", locked=True)
    for action in ("pause", "skip", "finish", "open"):
        assert trainee.ask(action)["reason"] == "the instructor runs the clock"
    assert instructor.do("pause")["time_h"] == trainee.do("view")["time_h"]


def test_a_killed_server_carries_on_where_it_was(serve, tmp_path):
    command = [sys.executable, "-m", "twin", "drill", "dark-pump", "--port", "0"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            url, link = (process.stdout.readline().split()[-1] for _ in range(2))
            assert url.startswith("http://127.0.0.1:")
            trainee, instructor = Client(url), Client(url, link.split("=")[1])
            trainee.do("command", command=send("crew-1", "39-40"))
            trainee.do("skip")
            instructor.do("snapshot", label="Kept")
            before = instructor.do("inject", incident=FAULT)
        finally:
            process.send_signal(signal.SIGKILL)
    server, _, again = serve(None, "runs/drills")
    after = again.do("view")
    assert server.token == instructor.token
    assert what_is_shown(after) == what_is_shown(before)
    assert after["instructor"] == before["instructor"]


def test_a_changed_drill_or_a_fresh_start_begins_a_new_attempt(tmp_path):
    def attempt(fault, title="", **options):
        path = write_drill(tmp_path, f'summary = "{title}"\n{SHORT}[damage]\nfaults = ["{fault}"]')
        with ControlRoom(path, port=0, records=tmp_path, **options) as server:
            return Client(server.url).do("view")["attempt"]

    assert attempt("20-21") == attempt("20-21", "reworded") == "test-1"
    assert attempt("21-22") == "test-2"
    assert attempt("21-22", fresh=True) == attempt("21-22") == "test-3"
    (tmp_path / "test-3" / "session.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="newer Stormtwin"):
        attempt("21-22")


def test_other_sites_and_those_with_no_token_are_refused(serve, tmp_path):
    server, trainee, instructor = serve("one-tie", allow_hosts=["desk.example"])
    before = instructor.do("view")
    skip = {"path": "/api/skip", "json": {}}
    for host in ("evil.example", "127.0.0.1.evil.example", "evil.example@127.0.0.1", "10.0.0.1"):
        assert trainee.post(**skip, headers={"Host": host}).status_code == 403
        assert trainee.get("/room", headers={"Host": host}).status_code == 403
    for origin in ("http://evil.example", "null", "http://127.0.0.1:1"):
        assert trainee.post(**skip, headers={"Origin": origin}).status_code == 403
    assert trainee.post("/api/skip", data="{}").status_code == 415
    for action in ("view", "pause", "inject", "rewind", "lock"):
        for headers in ({}, {"Authorization": "Bearer wrong"}):
            response = trainee.post(f"/api/instructor/{action}", json={}, headers=headers)
            assert response.status_code == 403
    assert trainee.post("/api/inject", json={"incident": FAULT}).status_code == 403
    assert not trainee.ask("command", command=FAULT)["ok"]
    assert not trainee.ask("open", drill=str(write_drill(tmp_path, SHORT)))["ok"]
    assert trainee.get("/instructor?token=é").status_code == 403
    assert trainee.get("/records/%2e%2e/instructor-token").status_code == 404
    assert what_is_shown(instructor.do("view")) == what_is_shown(before)
    assert trainee.get("/room", headers={"Host": "desk.example:80"}).status_code == 200
    assert trainee.get(f"/instructor?token={server.token}").status_code == 200


def test_bad_requests_get_a_reason_and_the_drill_goes_on(serve):
    server, trainee, instructor = serve("paper-damage")
    as_json = {"Content-Type": "application/json"}
    for body in ("{", "[]", '{"speed": NaN}', '{"study": [{"op": "x"}]}', "[" * 5000, " " * 70_000):
        response = trainee.post("/api/view", data=body, headers=as_json)
        assert response.status_code in (400, 413) and response.json()["reason"]
    for action in ("speed", "rewind", "restore", "inject", "unheard-of"):
        assert not instructor.ask(action)["ok"]
    assert not trainee.ask("command", command=close("13-21"), attempt="other-1")["ok"]
    instructor.ask("inject", incident={"op": "close_road", "road": "1-2", "for_h": 1e308})
    instructor.ask("inject", incident=FAULT | {"repair_h": 1e308})
    trainee.ask("command", command=send("crew-1", "11-12", depart_h={"11-12": 1e308}))
    trainee.ask(
        "command", command={"op": "send_storage", "unit": "mes-3", "bus": 5, "depart_h": 1e308}
    )
    assert trainee.do("skip", target="gas:nothing")["time_h"] > 0
    with pytest.raises(InputError, match="choose another --host or --port"):
        ControlRoom(port=int(server.url.rsplit(":")[-1]))
    with pytest.raises(InputError, match="another control room"):
        serve("one-tie")


def test_scada_clients_can_watch_but_not_act(serve):
    wire = WireServer("tcp://127.0.0.1:*", "tcp://127.0.0.1:*")
    _, trainee, instructor = serve("one-tie", wire=wire)
    with ScadaClient(wire.publish_address, wire.control_address, timeout_s=60) as scada:
        trainee.do("command", command=close("13-21"))
        events = scada.events()
        assert next(event for event in events if event["type"] == "switch.closed")["by"] == "Ana"
        assert "only be watched" in scada.request("open", line="13-21")["reason"]
        assert scada.request("snapshot")["switches"]["13-21"] == "closed"
        instructor.do("rewind", time_h=0)
        until(lambda: scada.request("snapshot")["switches"]["13-21"] == "open")
