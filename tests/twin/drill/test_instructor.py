"""Making and editing drills, roles, and letting other machines join."""

import json
import os
import shutil
import socket
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
import requests
from starlette.requests import Request
from typer.testing import CliRunner

from adapters.case_folder import save_case
from adapters.files.drill_file import BUILT_IN, load_drill
from scenarios import Fault, InputError
from scenarios.damage.sampling import draw_damage
from tests.drills import SHORT, Client, close, send, write_drill
from twin import ControlRoom
from twin.cli.app import app
from twin.drill import gate, server


def drill(*arguments):
    return CliRunner().invoke(app, ["drill", *map(str, arguments)])


def test_a_drill_from_a_case_has_its_storms_damage(tmp_path, paper69):
    file = tmp_path / "made.toml"
    made = drill("--from-case", "paper69", "--seed", 3, "--save", file, "--json")
    assert json.loads(made.stdout) == {"drill": str(file)}
    faults = load_drill(file).setup.scenario.faults
    assert [f.name for f in faults] == [f.name for f in draw_damage(paper69, 3)] != []
    assert "add --overwrite" in str(drill("--from-case", "paper69", "--save", file).exception)
    assert [path.name for path in tmp_path.iterdir()] == ["made.toml"]


def test_a_drill_from_a_folder_with_no_storm_moves_with_it_and_plays(tmp_path, paper69):
    case = replace(paper69, storm=None, units=(), horizon=replace(paper69.horizon, steps=6))
    save_case(case, tmp_path / "a/town")
    assert drill("--from-case", tmp_path / "a/town", "--save", tmp_path / "a/t.toml").exit_code == 0
    (tmp_path / "a").rename(tmp_path / "b")
    assert len(load_drill(tmp_path / "b/t.toml").setup.scenario.faults) == 3
    options = "--faults", "21-20", "--records", tmp_path, "--solve", tmp_path / "s.json", "--json"
    summary = json.loads(drill("--from-case", tmp_path / "b/town", *options).stdout)
    assert (summary["faults"], summary["score"]) == (["20-21"], 100)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--save x.toml", "need --from-case"),
        ("one-tie --from-case paper69", "not both"),
        ("--from-case nowhere", "unknown case"),
        ("--from-case paper69 --faults 1-99 --save x.toml", "1-99"),
        ("--from-case paper69 --save no/x.toml", "no such folder"),
        ("one-tie --port 0 --join-code abc", "6 letters or digits"),
        ("one-tie --port 0 --tls-cert missing.pem", "no such file"),
        ("one-tie --port 0 --tls-key key.pem", "give --tls-cert"),
    ],
)
def test_bad_options_are_explained(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = drill(*arguments.split())
    assert isinstance(result.exception, InputError) and cause in str(result.exception)
    assert not list(tmp_path.rglob("*.toml"))


def test_an_edited_drill_keeps_all_else_and_is_listed_after_a_restart(tmp_path):
    with ControlRoom("hurricane", port=0, records=tmp_path) as room:
        room.room.coach.yardstick.call_off()
        instructor = Client(room.url, room.token)
        draft = instructor.ask("draft")["draft"]
        draft |= {"title": '../My "own"', "briefing": 'a\\b\n"""', "faults": draft["faults"][:1]}
        draft["surprises"][1:] = [{"time_h": 2, "op": "close_road", "road": "2-1"}]
        path = Path(instructor.ask("save", draft=draft)["saved"])
        assert "already saved" in instructor.ask("save", draft=draft)["reason"]
        for fault in ({"time_h": 99, "op": "cut_link", "bus": 5}, {"op": [None]}, {"op": "x"}):
            assert not instructor.ask("save", draft=draft | {"surprises": [fault]}, overwrite=True)[
                "ok"
            ]
        assert Client(room.url).post("/api/save", json={"draft": draft}).status_code == 403
    assert list(path.parent.iterdir()) == [path] == [tmp_path / "written/my-own.toml"]
    edited, original = load_drill(path), load_drill(BUILT_IN / "hurricane.toml")
    fault = Fault(name="19-20", repair_h=3.0, actual_repair_h=5.0)
    assert edited.setup.scenario == replace(original.setup.scenario, faults=(fault,))
    assert [order.command.op for order in edited.surprises] == ["close_road", "inject_fault"]
    assert edited.brief == replace(original.brief, title=draft["title"], briefing=draft["briefing"])
    assert edited.case == original.case
    with ControlRoom(port=0, records=tmp_path, fresh=True) as room:
        assert "../My &#34;own&#34;" in Client(room.url).get("/").text


def test_a_desk_that_somebody_holds_is_theirs(tmp_path, monkeypatch):
    crews = '[[crews]]\nname = "line"\n[[crews]]\nname = "fitter"\nskill = "gas"\n'
    file = write_drill(tmp_path, f'{SHORT}{crews}[damage]\nfaults = ["20-21", "gas:3-4"]')
    monkeypatch.setattr("twin.drill.room.PRESENT_FOR_S", 600)
    with ControlRoom(file, port=0, records=tmp_path) as room:
        ana, ben = Client(room.url), Client(room.url, name="Ben")
        ana.do("roles", roles=["switching", "gas"])
        assert ben.do("view")["roles"] == {"Ana": ["switching", "gas"], "Ben": []}
        refusal = ben.ask("order", commands=[send("line", "20-21"), close("13-21")])
        assert refusal["reason"] == "that is for the switching desk: ask Ana"
        assert not refusal["state"]["picture"]["crews"][0]["route"]
        assert "gas desk" in ben.ask("command", command=send("fitter", "gas:3-4"))["reason"]
        assert ben.do("view", study=[close("13-21")])["study"]["picture"]["load_pct"] == 100
        ben.do("command", command=send("line", "20-21"))  # nobody holds crew dispatch
        ana.do("command", command=close("13-21"))
    with ControlRoom(file, port=0, records=tmp_path) as room:
        Client(room.url, name="Ben").do("command", command=send("fitter", "gas:3-4"))  # Ana left
        assert Client(room.url).do("view")["roles"]["Ana"] == ["switching", "gas"]


def test_beyond_loopback_joining_needs_the_code(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "_listen", lambda *_: socket.create_server(("127.0.0.1", 0)))

    def client(room, token=None):
        return Client(f"http://127.0.0.1:{room.url.rsplit(':')[-1]}", token)

    with ControlRoom("one-tie", host="0.0.0.0", records=tmp_path) as room:
        ana, stranger = client(room), client(room)
        for path in ("/", "/room", "/scores", "/debrief", "/records/one-tie-1/summary.json"):
            assert ana.get(path).url.endswith("/join")
        assert ana.get("/api/layout").status_code == 401 and not ana.ask("skip")["ok"]
        assert ana.post("/api/instructor/view", json={}).status_code == 403
        assert client(room, room.token).do("view")["time_h"] == 0
        assert ana.post("/api/join", json={"code": 5}).status_code == 400
        ana.post("/api/join", json={"code": room.join_code.lower().replace("-", " ")})
        assert ana.do("view")["people"] == ["Ana"]

        codes = ["é"] * gate.GUESSES + [room.join_code]
        answers = [stranger.post("/api/join", json={"code": code}) for code in codes]
        assert [answer.status_code for answer in answers] == [403] * gate.GUESSES + [429]
        assert not stranger.ask("view")["ok"] and ana.ask("view")["ok"]
    with ControlRoom(host="0.0.0.0", records=tmp_path) as again:
        assert again.join_code == room.join_code
    with ControlRoom(records=tmp_path) as alone:
        assert alone.join_code is None


def test_guesses_are_limited_for_each_address_and_in_all_for_a_while():
    now_s = [0.0]
    door = gate.Gate("RIGHT-ONE", "secret", clock=lambda: now_s[0])

    def guess(who, code):
        scope = {"type": "http", "client": (who, 1), "server": ("here", 80), "path": "/"}
        return door.answer(Request(scope | {"headers": []}), code).status_code

    for _ in range(gate.GUESSES):
        guess("first", "wrong")
    assert (guess("first", "RIGHTONE"), guess("second", "RIGHTONE")) == (429, 200)
    statuses = [guess(str(number), "wrong") for number in range(gate.GUESSES_IN_ALL)]
    assert statuses.count(403) == gate.GUESSES_IN_ALL - gate.GUESSES
    now_s[0] = gate.WINDOW_S
    assert guess("first", "RIGHTONE") == 200


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls(tmp_path):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=drill"
    names = "-addext", "subjectAltName=IP:127.0.0.1"
    command = [*make.split(), *names, "-keyout", key, "-out", cert]
    subprocess.run(command, check=True, capture_output=True)
    options = {"port": 0, "records": tmp_path, "join_code": "storm-room"}
    with pytest.raises(InputError, match="private key"):
        ControlRoom(tls_cert=cert, **options)
    with ControlRoom("one-tie", tls_cert=cert, tls_key=key, **options) as room:
        ana = Client(room.url)
        ana.http.verify = str(cert)
        joined = ana.post("/api/join", json={"code": "storm-room"})
        assert room.url.startswith("https:") and "Secure" in joined.headers["set-cookie"]
        assert ana.do("command", command=close("13-21"))["picture"]["load_pct"] == 100
        with pytest.raises(requests.ConnectionError):
            Client(room.url.replace("https", "http")).get("/join")
        ana.http.close()


def test_an_order_is_on_the_disk_before_it_is_answered(tmp_path, monkeypatch):
    synced, fsync = set(), os.fsync

    def noting(descriptor):
        fsync(descriptor)
        synced.add(os.fstat(descriptor).st_ino)

    monkeypatch.setattr(os, "fsync", noting)
    with ControlRoom("one-tie", port=0, records=tmp_path) as room:
        folder = room.room.attempt.folder
        assert {path.stat().st_ino for path in (folder / "drill").rglob("*")} <= synced
        synced.clear()
        Client(room.url).do("command", command=close("13-21"))
        session = folder / "session.json"
        assert "13-21" in session.read_text()
        assert {session.stat().st_ino, folder.stat().st_ino} <= synced
