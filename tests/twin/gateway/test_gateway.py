"""The real twin, the real gateway, and masters from other libraries, each in its own process."""

import json
import os
import random
import shutil
import signal
import socket
import subprocess
from contextlib import ExitStack, suppress
from datetime import datetime
from select import select
from threading import Event, Thread

import pytest

from adapters.wire import ScadaClient
from tests.gateways import PROTOCOLS, Gateway, Master, trial
from tests.live import FREE_PORTS, PATIENCE_S, serving, wait_until
from twin import serve_gateway

TIE, OTHER_TIE, BROKEN = "line.15-46.closed", "line.27-65.closed", "line.11-12.closed"
SCENARIO = "format = 1\nlink_outages = [{ bus = 69 }, { bus = 35, from_h = 0.01 }]\n"
each_protocol = pytest.mark.parametrize("protocol", PROTOCOLS)
LOST = {"iec104": "invalid", "dnp3": "lost"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """It stands still at 0.01 h or so: bus 35 has fallen silent, and bus 69 always was."""
    folder = tmp_path_factory.mktemp("twin")
    (folder / "links.toml").write_text(SCENARIO)
    options = (
        "--faults",
        "11-12,61-62",
        "--scenario",
        folder / "links.toml",
        "--out",
        folder / "run",
    )
    with serving("run", "--live", "--manual", "--speed", 100, *options, *FREE_PORTS) as process:
        process.folder = folder / "run"
        with ScadaClient(*process.addresses, timeout_s=PATIENCE_S) as client:
            next(event for event in client.events() if event["time_h"] >= 0.01)
            client.request("pause")
        yield process


@pytest.fixture
def twin(run):
    with ScadaClient(None, run.addresses[1], name="desk", timeout_s=PATIENCE_S) as client:
        yield client
        for line in ("15-46", "27-65"):
            client.request("open", line=line)


@pytest.fixture(scope="module")
def gateway(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("gateway")
    with Gateway(run.addresses, folder, "--allow-control", "--timeout", 60) as process:
        yield process
        process.process.terminate()
        assert process.process.wait(PATIENCE_S) == 0
    assert "Traceback" not in process.said


def shows(master, name, value):
    return wait_until(lambda: master.points[name]["value"] == pytest.approx(value, abs=1e-3))


@each_protocol
def test_a_master_reads_every_point_with_its_quality(gateway, twin, protocol):
    snapshot = twin.snapshot()
    with Master(gateway, protocol) as master:
        master.ready()
        assert master.stations == [{"iec104": 1, "dnp3": 10}[protocol]]
        words = {"stale": "lost", "invalid": "never read"} if protocol == "dnp3" else {}
        assert set(snapshot["quality"].values()) == {"stale", "invalid"}
        expected = {name: words.get(word, word) for name, word in snapshot["quality"].items()}
        found = {name: point["quality"] for name, point in master.points.items()}
        assert found == dict.fromkeys(snapshot["values"], "good") | expected
        read = {name: value for name, value in snapshot["values"].items() if value is not None}
        assert {name: master.values()[name] for name in read} == pytest.approx(read, rel=1e-6)


@each_protocol
def test_controls_pass_the_interlocks_and_come_back_as_timed_events(gateway, twin, protocol):
    with Master(gateway, protocol) as master:
        master.ready().events.clear()
        seq = twin.snapshot()["seq"]
        assert master.control(TIE, 1) == "SUCCESS"
        voltage = twin.snapshot()["values"]["bus.27.voltage_pu"]
        assert 0.8 < voltage < 1 and shows(master, "bus.27.voltage_pu", voltage)
        events = twin.request("events", after=seq)["events"]
        (closed,) = (event for event in events if event["type"] == "switch.closed")
        assert closed["by"] == f"scada:{protocol}@127.0.0.1"
        stamp_s = datetime.fromisoformat(closed["utc"]).timestamp()
        assert master.history(TIE) == [1] and master.points["bus.27.voltage_pu"]["is_event"]
        assert master.points[TIE]["stamp_s"] == pytest.approx(stamp_s, abs=1e-3, rel=0)
        assert not master.history("bus.2.voltage_pu")  # it moved by less than its deadband

        refused = {"iec104": "NEGATIVE", "dnp3": "BLOCKED"}[protocol]
        assert master.control(BROKEN, 1) == master.control("line.11-43.closed", 1) == refused
        wait_until(lambda: "11-43 would make a loop" in gateway.said)
        assert master.control("unit.mes-1.p_kw", 50) == refused  # it is at its depot
        p_kw = {"iec104": 120.5, "dnp3": 140.25}[protocol]
        assert master.control("generator.gen-32.p_kw", p_kw) == "SUCCESS"
        assert master.control("generator.gen-32.q_kvar", 30, select=False) == "SUCCESS"
        assert shows(master, "generator.gen-32.q_kvar", 30)
        assert master.values()["generator.gen-32.p_kw"] == p_kw
        assert master.control("generator.gen-32.on", 0) == "SUCCESS"
        assert shows(master, "generator.gen-32.on", 0)

        direct = master.control(TIE, 0, select=False)
        state = twin.snapshot()["switches"]["15-46"]
        assert (direct, state) == {"iec104": ("NEGATIVE", "closed"), "dnp3": ("SUCCESS", "open")}[
            protocol
        ]


@each_protocol
def test_garbage_and_a_stalled_master_harm_nobody_else(gateway, twin, protocol):
    draw, address = random.Random(0), ("127.0.0.1", gateway.ports[protocol])
    start = bytes.fromhex("680407000000")
    hello, malformed = {
        "iec104": (
            start + bytes.fromhex("680e0000000064010600010000000014"),
            [
                start + bytes([0x68, 4 + n, 0, 0, 0, 0, 46]) + draw.randbytes(n - 1)
                for n in range(1, 20)
            ],
        ),
        "dnp3": (
            dnp3_request("c0013c0106") * 500,
            [dnp3_request(f"c0{n % 8:02x}{draw.randbytes(n).hex()}") for n in range(40)],
        ),
    }[protocol]
    with Master(gateway, protocol) as master, ExitStack() as stack:
        master.ready().events.clear()
        stack.enter_context(socket.create_connection(address)).sendall(hello)
        for _ in range(70):  # more than the gateway holds
            stack.enter_context(socket.create_connection(address))
        for junk in (*malformed, *(draw.randbytes(size) for size in (1, 7, 300, 20_000))):
            with suppress(ConnectionError), socket.create_connection(address) as client:
                client.sendall(junk)
        for value in (1, 0) * 8:
            assert master.control(TIE, value) == "SUCCESS"
        wait_until(lambda: len(master.history(TIE)) == 16)
        assert master.history(TIE) == [1, 0] * 8
        with Master(gateway, protocol) as newcomer:
            assert newcomer.ready().values()[TIE] == 0


def dnp3_request(fragment):
    from py1815 import link

    return link.build(0xC4, 10, 2, b"\xc0" + bytes.fromhex(fragment))


def test_points_turn_invalid_without_the_twin_and_by_default_nobody_may_control(
    run, twin, tmp_path
):
    with Gateway(run.addresses, tmp_path, "--timeout", 1) as gateway, ExitStack() as stack:
        masters = {each: stack.enter_context(Master(gateway, each)) for each in PROTOCOLS}
        for master in masters.values():
            wait_until(lambda master=master: master.ready().qualities()["good"] > 300)
        before = {each: master.qualities() for each, master in masters.items()}
        answers = [master.control(TIE, 1) for master in masters.values()]
        assert answers == ["NEGATIVE", "NOT_AUTHORIZED"]
        assert masters["dnp3"].control(TIE, 1, select=False) == "NOT_AUTHORIZED"
        assert twin.snapshot()["switches"]["15-46"] == "open"

        run.send_signal(signal.SIGSTOP)
        try:
            for protocol, master in masters.items():
                wait_until(lambda master=master: not master.qualities()["good"])
                assert master.points["bus.1.voltage_pu"]["value"] == 1
                assert master.points[TIE]["quality"] == LOST[protocol]
        finally:
            run.send_signal(signal.SIGCONT)
        twin.request("close", line="15-46")
        for protocol, master in masters.items():
            wait_until(lambda master=master, good=before[protocol]: master.qualities() == good)
            assert shows(master, TIE, 1)


def test_only_listed_masters_get_in_and_a_map_of_ones_own_is_served(run, twin, tmp_path):
    (tmp_path / "own.csv").write_text(
        "protocol,type,address,element,quantity,station\n"
        "iec104,status,7001,15-46,closed,3\ndnp3,status,300,15-46,closed,4\n"
        "iec104,measurement,7002,1,voltage_pu,3\ndnp3,measurement,9,1,voltage_pu,5\n"
    )
    options = ("--map", tmp_path / "own.csv", "--allow-master", "127.0.0.1", "--always-time-tag")
    hellos = {"iec104": bytes.fromhex("680407000000"), "dnp3": dnp3_request("c0013c0106")}
    with Gateway(run.addresses, tmp_path, *options) as gateway:
        for protocol, hello in hellos.items():
            address = "127.0.0.1", gateway.ports[protocol]
            with socket.create_connection(address, PATIENCE_S, ("127.0.0.2", 0)) as stranger:
                wait_until(lambda name=protocol: f"turned away from {name}" in gateway.said)
                with suppress(ConnectionError):
                    stranger.sendall(hello)
                    assert stranger.recv(100) == b""
            with Master(gateway, protocol) as master:
                assert master.ready().values() == {TIE: 0, "bus.1.voltage_pu": 1}
                assert master.points[TIE]["address"] == {"iec104": 7001, "dnp3": 300}[protocol]
                assert protocol == "dnp3" or master.points["bus.1.voltage_pu"]["stamp_s"]


def test_a_map_for_one_protocol_needs_no_choice_of_protocol(run, tmp_path, monkeypatch):
    (own := tmp_path / "own.csv").write_text(
        "protocol,type,address,element,quantity\ndnp3,status,300,15-46,closed\n"
    )
    monkeypatch.setattr("twin.gateway.serving.DEFAULT_PORTS", {"iec104": 0, "dnp3": 0})
    said, stop = [], Event()

    def say(message):
        said.append(message)
        if message.startswith("Controls"):
            stop.set()

    serve_gateway(*run.addresses, point_map=own, stop=stop, say=say)
    assert [line.split()[1] for line in said if line.startswith("Serving")] == ["dnp3"]


class Relay(Thread):
    """It stands between one master and the gateway, and writes down what passes."""

    def __init__(self, port):
        super().__init__(daemon=True)
        self._door, self._port, self.dump = socket.create_server(("127.0.0.1", 0)), port, ""
        self.port = self._door.getsockname()[1]
        self.start()

    def run(self):
        with (
            self._door,
            self._door.accept()[0] as master,
            socket.create_connection(("127.0.0.1", self._port)) as station,
            suppress(ConnectionError),
        ):
            while data := (source := select([master, station], [], [])[0][0]).recv(1400):
                self.dump += f"{'IO'[source is station]} 000000 {data.hex(' ')}\n"
                (master if source is station else station).sendall(data)


def decoded(dump, port, folder):
    """By field, all the values that Wireshark finds."""
    if not shutil.which("tshark"):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs tshark on the PATH")
    capture = folder / "capture.pcapng"
    wrap = ["text2pcap", "-q", "-D", "-T", f"50000,{port}", "-", capture]
    subprocess.run(wrap, input=dump, text=True, check=True, capture_output=True)
    fields = {}

    def collect(pairs):
        for name, value in pairs:
            fields.setdefault(name, []).append(value)

    decode = ["tshark", "-n", "-r", capture, "-T", "json"]
    json.loads(
        subprocess.run(decode, check=True, capture_output=True).stdout, object_pairs_hook=collect
    )
    return fields


@each_protocol
def test_wireshark_decodes_a_whole_session(gateway, twin, tmp_path, protocol):
    relay = Relay(gateway.ports[protocol])
    with Master(gateway, protocol, port=relay.port) as master:
        assert master.ready().control(TIE, 1) == "SUCCESS" != master.control(BROKEN, 1)
        voltage = twin.snapshot()["values"]["bus.27.voltage_pu"]
        assert shows(master, "bus.27.voltage_pu", voltage)
    relay.join(PATIENCE_S)
    fields = decoded(relay.dump, {"iec104": 2404, "dnp3": 20000}[protocol], tmp_path)
    assert not {"_ws.malformed", "_ws.expert"} & fields.keys()
    if protocol == "iec104":
        assert set(fields["iec60870_asdu.typeid"]) >= {"3", "13", "31", "36", "46", "100"}
        assert set(fields["iec60870_asdu.addr"]) == {"1"}
        assert fields["iec60870_asdu.nega"].count("1") == 1
        floats = fields["iec60870_asdu.float"]
    else:
        assert set(fields["dnp3.al.obj"]) >= {"0x0102", "0x1e05", "0x0202", "0x2007", "0x0c01"}
        assert set(fields["dnp3.src"]) == {"1", "10"}
        assert set(fields["dnp.hdr.CRC.status"] + fields["dnp.data_chunk.CRC.status"]) == {"1"}
        assert fields["dnp3.al.ctrlstatus"].count("15") == 1
        floats = fields["dnp3.al.ana.float"]
    assert pytest.approx(voltage) in map(float, floats)


@each_protocol
def test_no_control_acts_twice_though_master_and_gateway_are_killed(run, twin, tmp_path, protocol):
    tally = trial(run.addresses, run.folder, tmp_path, protocol, ["15-46", "27-65"], 24, 1, seed=1)
    assert +tally == {"changes": 24, "master kills": 1, "gateway kills": 1}
