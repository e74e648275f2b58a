"""The gateway through a twin's restarts and on a large case, and the manual's guide to it."""

import re
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from threading import Event, Thread

import pytest
from typer.testing import CliRunner

from adapters.run_log import RunLog
from adapters.wire import ScadaClient, WireServer
from scenarios import Fault, InputError, Scenario
from scenarios.case import Horizon
from scenarios.messages.commands import Close, Open
from scenarios.setup import Setup
from tests.gateways import PROTOCOLS, Gateway, Master, agrees
from tests.live import ANY, PATIENCE_S, wait_until
from tests.support import ROOT
from tests.territory import territory
from twin.cli.app import app
from twin.live.scanned_twin import ScannedTwin
from twin.live.settings import LiveSettings
from twin.live.station import Station

BROKEN = Setup(scenario=Scenario(faults=(Fault(name="11-12"),)))
TIE = "line.15-46.closed"


@contextmanager
def served(twin, log, addresses=(ANY, ANY), run=None):
    """A paused run in a thread, which saves starting a process."""
    with WireServer(*addresses, publish_changes=ANY) as server:
        server.run, done = run or server.run, Event()
        station = Station(twin, log, server, LiveSettings(), paused=True)

        def serve():
            while not done.is_set():
                station.step()
                server.beat(station.heartbeat)
                server.serve(station.answer, 0.02)

        thread = Thread(target=serve)
        thread.start()
        server.addresses = server.publish_address, server.control_address
        try:
            yield server
        finally:
            done.set()
            thread.join()


def test_what_happened_while_the_twin_was_away_is_told_and_a_new_run_is_followed(paper69, tmp_path):
    with ExitStack() as stack:
        log = stack.enter_context(RunLog.create(tmp_path / "first", paper69, BROKEN))
        twin = ScannedTwin(paper69, log, 60)
        with served(twin, log) as server:
            options = ("--allow-control", "--timeout", 1)
            gateway = stack.enter_context(Gateway(server.addresses, tmp_path, *options))
            master = stack.enter_context(Master(gateway, "dnp3")).ready()
        wait_until(lambda: not master.qualities()["good"])
        assert master.control(TIE, 1, select=False) == "DOWNSTREAM_FAIL"
        master.events.clear()
        for command in (Close, Open, Close):
            assert twin.submit(command(line="15-46")).ok
        log.commit()
        with served(twin, log, server.addresses, server.run):
            wait_until(
                lambda: master.qualities().keys() == {"good"} and len(master.history(TIE)) >= 3
            )
        good = [e["value"] for e in master.events if e["name"] == TIE and e["quality"] == "good"]
        assert good[-3:] == [1, 0, 1] and len(list(log.orders())) == 3

        log = stack.enter_context(RunLog.create(tmp_path / "second", paper69, Setup()))
        with served(ScannedTwin(paper69, log, None, twin.physics), log, server.addresses):
            client = stack.enter_context(
                ScadaClient(None, server.addresses[1], timeout_s=PATIENCE_S)
            )
            wait_until(lambda: agrees(master, client))
            assert (master.values()[TIE], master.values()["line.11-12.closed"]) == (0, 1)
            client.request("set_output", generator="gen-32", p_kw=100)  # this run has no scans
            wait_until(lambda: master.values()["generator.gen-32.p_kw"] == 100)


def test_a_large_case_is_served_by_substation_from_its_stream_of_changes(tmp_path):
    case, faults = territory(tmp_path / "case", 3, 2, 1)
    case, head = replace(case, horizon=Horizon(steps=2)), "line.S1-S1F2N00.closed"
    with ExitStack() as stack:
        keep = stack.enter_context
        log = keep(
            RunLog.create(tmp_path / "run", case, Setup(scenario=Scenario(faults=tuple(faults))))
        )
        server = keep(served(ScannedTwin(case, log, 60), log))
        addresses = server.changes_address, server.control_address
        options = ("--allow-control", "--station-size", 2000, "--timeout", 60)
        gateway = keep(Gateway(addresses, tmp_path, *options))
        twin = keep(ScadaClient(None, addresses[1], timeout_s=PATIENCE_S))
        masters = [keep(Master(gateway, protocol)).ready() for protocol in PROTOCOLS]
        assert [master.stations for master in masters] == [[1, 2, 3, 4], [10, 11, 12, 13]]
        for value, operator in zip((0, 1, 0), (*masters, masters[0]), strict=True):
            assert operator.control(head, value) == "SUCCESS"
            truth = twin.snapshot()["values"]
            assert bool(truth["bus.S1F2N00.voltage_pu"]) == value and len(truth) > 5000
            near = {
                n: pytest.approx(v, abs=1e-3 if "voltage" in n else 1) for n, v in truth.items()
            }
            for master in masters:
                wait_until(lambda master=master, near=near: master.values() == near)
                assert agrees(master, twin)
        assert log.events.is_by_exception


def test_the_guide_closes_its_switch(paper69, tmp_path):
    page = (ROOT / "docs/how-to/connect-a-master.md").read_text()
    with (
        RunLog.create(tmp_path / "run", paper69, BROKEN) as log,
        served(ScannedTwin(paper69, log, 60), log) as server,
        Gateway(server.addresses, tmp_path, "--allow-control", "--timeout", 60) as gateway,
    ):
        code = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
        code = code.replace("2404", str(gateway.ports["iec104"]))
        printed = subprocess.check_output(
            [sys.executable, "-c", code], text=True, timeout=PATIENCE_S
        )
        assert re.fullmatch(r"accepted: True\nbus 27 is at 0\.\d\d p\.u\.\n", printed)

        busy = ("--dnp3", f"127.0.0.1:{gateway.ports['dnp3']}", "--timeout", "60")
        wire = ("--publish", server.addresses[0], "--control", server.addresses[1])
        with pytest.raises(InputError, match="address already in use; choose another with --dnp3"):
            CliRunner().invoke(app, ["gateway", *wire, *busy], catch_exceptions=False)

    address = {
        (r["protocol"], r["element"], r["quantity"], r["type"]): r["address"] for r in gateway.rows
    }
    table = re.findall(r"\| `(\S+)`, `(\S+)` \| `(\w+)` \| \D+(\d+) \| \D+(\d+) \|", page)
    assert len(table) == 3
    for *point, iec104, dnp3 in (*table, ("11-43", "closed", "control", "200069", "68")):
        assert (address["iec104", *point], address["dnp3", *point]) == (iec104, dnp3)
