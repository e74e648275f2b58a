"""The real commands, in processes of their own."""

import json
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count

import psutil
import pytest
from rich.console import Console
from typer.testing import CliRunner

from adapters.wire import ScadaClient, TwinLost
from scenarios import InputError
from tests.live import ANY, FREE_PORTS, PATIENCE_S, serving, wait_until
from tests.support import ROOT, stormtwin
from twin.cli.app import app
from twin.scada_mock.screen import Screen

PAGE = (ROOT / "docs/how-to/run-live.md").read_text()
LIVE = ("run", "--live", "--faults", "11-12", "--scan", 600, "--json", *FREE_PORTS)


def logged(folder):
    return [json.loads(line) for line in (folder / "events.jsonl").read_text().splitlines()]


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_kill_resume_interrupt_and_replay(tmp_path):
    folder, acknowledged, seen = tmp_path / "run", [], []

    def operate():
        for number in count():
            reply = client.request(("close", "open")[number % 2], id=number, line="15-46")
            acknowledged.append(reply)
            seen.extend(filter(None, [client.next_event()]))

    with serving(*LIVE, "--manual", "--speed", 600, "--out", folder) as twin:
        client = ScadaClient(*twin.addresses, name="desk", timeout_s=PATIENCE_S)
        client.snapshot()
        with pytest.raises(InputError, match="still going"):
            CliRunner().invoke(app, ["replay", str(folder), "--resume"], catch_exceptions=False)
        client.timeout_s = 5
        with ThreadPoolExecutor() as pool:
            operator = pool.submit(operate)
            wait_until(lambda: len(acknowledged) > 20 or operator.done())
            twin.kill()
            assert isinstance(operator.exception(), TwinLost)
    for file in ("events.jsonl", "record/orders.jsonl"):
        with (folder / file).open("a") as torn:
            torn.write('{"time_h":0.')

    client.timeout_s = PATIENCE_S
    with client, serving("replay", folder, "--resume", "--paused", "--json") as twin:
        assert client.request("close", id=0, line="15-46") == acknowledged[0]
        in_doubt = len(acknowledged)
        assert client.request(("close", "open")[in_doubt % 2], id=in_doubt, line="15-46")["ok"]
        assert client.snapshot()["switches"]["15-46"] == ("closed", "open")[in_doubt % 2]
        twin.send_signal(signal.SIGINT)
        seen += client.events()
        output, errors = twin.communicate(timeout=PATIENCE_S)

    assert "Traceback" not in errors
    assert json.loads(output)["complete"] is False and (folder / "report.html").is_file()
    assert seen == logged(folder)
    assert [event["seq"] for event in seen] == list(range(1, len(seen) + 1))
    assert sum(event.get("by") == "scada:desk" for event in seen) == in_doubt + 1

    with (
        serving("replay", folder, "--paused", "--speed", 1e5, *FREE_PORTS) as twin,
        ScadaClient(*twin.addresses, timeout_s=PATIENCE_S) as client,
    ):
        assert client.snapshot()["seq"] == 0
        assert "recording" in client.request("close", line="15-46")["reason"]
        client.request("resume")
        assert list(client.events()) == seen
        assert twin.wait(PATIENCE_S) == 0


def test_the_optimiser_plans_around_a_client_and_the_examples_watch(tmp_path):
    folder, bare = tmp_path / "run", tmp_path / "bare.py"
    bare.write_text(re.search(r"```python\n(import json.*?)```", PAGE, re.DOTALL)[1])
    assert len(bare.read_text().splitlines()) <= 20
    options = ("--staged", "none", "--speed", 1e5, "--paused", "--linger", 8, "--out", folder)
    with (
        serving(*LIVE, *options) as twin,
        ScadaClient(*twin.addresses, timeout_s=PATIENCE_S) as client,
    ):
        wire = ("--publish", twin.addresses[0], "--control", twin.addresses[1], "--timeout", 180)
        psutil.Process(twin.pid).children()[0].kill()  # the optimiser is started again
        order = ("close 15-46", "set_output generator=gen-32 p_kw=9000", "close 11-12", "resume")
        sent = stormtwin("scada", *wire, "--name", "desk", *(f"--send={step}" for step in order))
        assert sent.returncode == 1 and client.snapshot()["paused"]
        assert sent.stdout.splitlines()[0] == "close 15-46: done"
        assert "beyond its rating" in sent.stdout and "11-12 is not repaired" in sent.stdout

        screen = Screen(client.snapshot(), {p["point"]: p["unit"] for p in client.points()})
        console = Console(width=80, height=24, record=True)
        console.print(screen.draw(80, 24))
        assert re.search(r"PAUSED.*bus\.\d+\.voltage_pu +0\.\d", console.export_text(), re.DOTALL)

        commands = ([bare, *twin.addresses], ["-m", "twin", "scada", *wire])
        watchers = [
            subprocess.Popen([sys.executable, *map(str, words)], stdout=subprocess.PIPE, text=True)
            for words in commands
        ]
        first = watchers[1].stdout.readline()
        client.request("resume")
        events = list(client.events())
        with watchers[0], watchers[1]:
            lines = [watchers[0].stdout.readlines(), [first, *watchers[1].stdout]]
        assert [watcher.returncode for watcher in watchers] == [0, 0]
        summary = json.loads(twin.communicate(timeout=PATIENCE_S)[0])

    assert events == logged(folder) and summary["complete"]
    for printed in lines:
        assert [int(line.split()[0]) for line in printed] == [event["seq"] for event in events]
    assert [e["by"] for e in events if e.get("line") == "15-46"] == ["scada:desk"]
    assert any(event["type"] == "damage.repaired" for event in events)
    assert (folder / "points.csv").read_text().splitlines()[1].startswith("bus.1.voltage_pu,")


def test_the_optimiser_does_not_outlive_a_killed_twin(tmp_path):
    with serving(*LIVE, "--staged", "none", "--paused", "--out", tmp_path) as twin:
        (optimiser,) = psutil.Process(twin.pid).children()
        twin.kill()
        wait_until(lambda: is_gone(optimiser))


def test_a_run_that_is_stopped_in_the_storm_has_its_files_and_resumes(tmp_path):
    from twin import resume, run_live

    def interrupt(message):
        if message.startswith("Paused"):
            signal.raise_signal(signal.SIGINT)

    wire = {"publish": ANY, "control": ANY, "linger_s": 0, "scan_s": 3600}
    early = run_live(out=tmp_path, manual=True, paused=True, say=interrupt, **wire)
    assert early.events[-1].time_h < 0 and not early.summary()["complete"]
    assert (tmp_path / "report.html").is_file()

    whole = resume(tmp_path, speed=1e7)
    assert json.loads((tmp_path / "summary.json").read_text())["complete"] and whole.faults
    topics = [event["type"] for event in logged(tmp_path)]
    assert topics.count("run.finished") == 1 and "storm.arrived" in topics


def test_a_batch_run_that_lost_its_end_resumes_to_the_same_bytes(tmp_path):
    from twin import resume, run

    run(faults=["11-12"], staged=[], controller="priority").write(tmp_path)
    log = tmp_path / "events.jsonl"
    whole = log.read_bytes()
    for size in (len(whole) // 2, len(whole)):
        log.write_bytes(whole[:size])
        wire = {"publish": ANY, "control": ANY}
        assert resume(tmp_path, speed=1e7, manual=True, linger_s=0, **wire).summary()["complete"]
        assert log.read_bytes() == whole


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("run", "--manual"), "--manual goes with --live"),
        ((*LIVE, "--speed", 0), "speed: Input should be greater than 0"),
        ((*LIVE, "--keys", "nowhere"), r"twin\.key_secret is missing"),
        (("replay", "nowhere", *FREE_PORTS), r"has no events\.jsonl"),
        (("replay", "nowhere", "--resume", *FREE_PORTS), "holds no run to carry on"),
        (("scada", "--send", "pause now", *FREE_PORTS), "did not expect 'now'"),
        (("keys", "keys", "--client", "../x"), "cannot name a key"),
    ],
)
def test_bad_usage_is_named_and_leaves_nothing(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert not list(tmp_path.iterdir())
