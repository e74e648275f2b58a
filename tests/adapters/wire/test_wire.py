"""The server and the client over real sockets, with a counter in the twin's place."""

import json
import pickle
import shutil
import threading
import time
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path

import pytest
import zmq

from adapters.run_log import event_kinds
from adapters.wire import Request, ScadaClient, TwinLost, WireServer, make_keys, receipts
from adapters.wire.addresses import address_to_bind
from adapters.wire.messages import OPS, Heartbeat
from adapters.wire.schemas import schemas
from scenarios import InputError
from tests.live import ANY, PATIENCE_S, wait_until
from tests.support import ROOT

DOCS = ROOT / "docs"


class Counter:
    def __init__(self, server):
        self.server = server
        self.addresses = (server.publish_address, server.control_address)
        self.events, self.wanted, self.acted, self.delay_s, self.pages = [], 0, 0, 0.0, 0
        self.stopped = False

    def run(self):
        while not self.stopped:
            while len(self.events) < self.wanted:
                self.events.append({"seq": len(self.events) + 1, "type": "x", "pad": "x" * 2000})
                self.server.publish([json.dumps(self.events[-1]).encode()])
            clock = {"time_h": 0, "paused": False, "speed": 1, "behind_s": 0, "finished": False}
            self.server.beat(lambda clock=clock: Heartbeat(seq=len(self.events), **clock))
            self.server.serve(self.answer, 0.02)

    def answer(self, request):
        op = request.op()
        if op.op == "events":
            self.pages += 1
            return {"events": self.events[op.after : op.after + 500], "seq": len(self.events)}
        self.acted += 1
        time.sleep(self.delay_s)
        self.last_name = request.name
        return {"acted": self.acted}


@contextmanager
def counting(addresses=(ANY, ANY), keys=None):
    with WireServer(*addresses, keys) as server:
        counter = Counter(server)
        thread = threading.Thread(target=counter.run)
        thread.start()
        try:
            yield counter
        finally:
            counter.stopped = True
            thread.join()


@pytest.fixture
def twin():
    with counting() as counter:
        yield counter


@pytest.fixture
def connect():
    context, sockets = zmq.Context(), []

    def connected(kind, address):
        sockets.append(context.socket(kind))
        sockets[-1].rcvtimeo = PATIENCE_S * 1000
        sockets[-1].connect(address)
        return sockets[-1]

    yield connected
    context.destroy(linger=0)


def ask(socket, **request):
    socket.send_json(request)
    return socket.recv_json()


def test_every_framing_gets_its_answer(twin, connect):
    assert ask(connect(zmq.REQ, twin.addresses[1]), id="a", op="pause")["id"] == "a"
    dealer = connect(zmq.DEALER, twin.addresses[1])
    assert ask(dealer, id=2.5, op="pause") == {"id": 2.5, "ok": True, "acted": 2}
    dealer.send_multipart([b"", b'{"id": 3, "op": "pause"}'])
    assert dealer.recv_multipart() == [b"", b'{"id":3,"ok":true,"acted":3}']


def test_bad_requests_are_refused_with_a_reason(twin, connect):
    socket = connect(zmq.REQ, twin.addresses[1])
    for frames, reason in [
        ([b""], "not JSON"),
        ([b"\xff\xfe"], "not JSON"),
        ([pickle.dumps({"id": 1, "op": "pause"})], "not JSON"),
        ([b"[" * 60_000], "not JSON"),
        ([b'{"id": "\\ud800", "op": "pause"}'], "not JSON"),
        ([b'{"id": 1, "op": "speed", "speed": NaN}'], "not JSON"),
        ([b"[1]"], "a JSON object"),
        ([b"{}", b"{}"], "one frame"),
        ([b'{"op": "pause"}'], "an id"),
        ([b'{"id": [], "op": "pause"}'], "id must be"),
        ([b'{"id": 1e999, "op": "pause"}'], "id must be"),
        ([b'{"id": 2, "op": {}}'], "give an op"),
        ([b'{"id": 3, "op": "inject_fault", "fault": "1-2"}'], "unknown op 'inject_fault'"),
        ([b'{"id": 4, "op": "speed", "speed": 0}'], "speed: Input should be greater"),
        ([b'{"id": 5, "op": "speed", "speed": 1e999}'], "speed: Input should be a finite"),
        ([b'{"id": 9, "op": "set_pump", "pump": "p", "ratio": 1e300}'], "ratio: the limit"),
        ([b'{"id": 6, "op": "close"}'], "line: Field required"),
        ([b'{"id": 7, "op": "events", "after": -1}'], "after:"),
        ([b'{"id": 8, "op": "pause"}'.ljust(65_537)], "limit is 65536 bytes"),
    ]:
        socket.send_multipart(frames)
        reply = socket.recv_json()
        assert reply["ok"] is False and reason in reply["reason"]
    socket.send(b'{"id": 8, "op": "pause"}'.ljust(65_536))
    assert socket.recv_json() == {"id": 8, "ok": True, "acted": 1}


def test_a_flood_is_refused_and_others_are_served(twin, connect):
    flooder, refusals = connect(zmq.DEALER, twin.addresses[1]), []
    for burst in range(200):
        for number in range(100):
            flooder.send_json({"id": f"{burst}-{number}", "op": "snapshot"})
        refusals = [r for r in (flooder.recv_json() for _ in range(100)) if not r["ok"]]
        if refusals:
            break
    assert burst >= 5 and "too many requests" in refusals[0]["reason"]
    assert ask(connect(zmq.REQ, twin.addresses[1]), id=1, op="pause")["ok"]


def test_a_request_acts_once_for_each_client(twin, connect):
    first, second = (connect(zmq.REQ, twin.addresses[1]) for _ in range(2))
    assert ask(first, id=1, client="a", op="pause")["acted"] == 1
    assert ask(second, op="pause", client="a", id=1)["acted"] == 1
    assert ask(second, id=1, client="b", op="pause")["acted"] == 2
    assert "different request" in ask(second, id=1, client="a", op="resume")["reason"]

    assert ask(first, id=1, op="pause")["acted"] == ask(second, id=1, op="pause")["acted"] == 3
    assert "different request" in ask(first, id=1, op="resume")["reason"]
    assert ask(second, id=1, op="resume")["acted"] == 4


def test_the_manual_s_bare_client_can_restart(twin, monkeypatch):
    section = (DOCS / "how-to/run-live.md").read_text().partition("## A client in bare pyzmq")[2]
    opening = section.partition("```python")[2].partition("seen = ")[0]
    monkeypatch.setattr("sys.argv", ["client", *twin.addresses])
    acted = []
    for ops in (("pause", "resume"), ("pause", "pause")):
        exec(opening, program := {})
        acted += [program["ask"](op).get("acted") for op in ops]
        program["control"].context.destroy(linger=0)
    assert acted == [1, 2, 3, 4]


@pytest.mark.parametrize("name", ["notes.txt", "@notes", "link"])
@pytest.mark.parametrize("role", ["publish", "control"])
def test_an_ipc_address_never_takes_a_file_s_place(tmp_path, monkeypatch, name, role):
    monkeypatch.chdir(tmp_path)
    Path("link").symlink_to("notes.txt")
    Path(name).write_text("mine")
    with pytest.raises(InputError, match=f"would delete {name}"):
        WireServer(**{"publish": ANY, "control": ANY, role: f"ipc://{name}"})
    assert Path(name).read_text() == "mine"


def test_an_ipc_socket_is_taken_over_only_once_its_run_has_gone(tmp_path, monkeypatch, connect):
    monkeypatch.chdir(tmp_path)
    with counting((ANY, "ipc://desk")):
        with pytest.raises(InputError, match="desk is in use"):
            WireServer(ANY, "ipc://desk")
        assert ask(connect(zmq.REQ, "ipc://desk"), id=1, op="pause")["ok"]
    assert Path("desk").is_socket()
    WireServer(ANY, "ipc://desk").close()
    with pytest.raises(InputError, match="both is in use"):
        WireServer("ipc://both", "ipc://both")


def test_answers_are_kept_for_their_time_and_never_forgotten_early(monkeypatch):
    monkeypatch.setattr(receipts, "MOST_COMMANDS", 2)
    now_s = 0.0
    kept = receipts.Receipts(lambda: now_s)
    one, two, three = (Request(n, "a", b"", {"op": "pause"}) for n in (1, 2, 3))
    kept.keep(one, b"1")
    kept.keep(two, b"2")
    now_s = 599.0
    assert kept.first_answer(one) == b"1"
    with pytest.raises(InputError, match="too many commands"):
        kept.first_answer(three)
    now_s = 601.0
    assert kept.first_answer(one) is kept.first_answer(three) is None


def test_the_client_sends_again_after_a_time_out_and_it_acts_once(twin):
    twin.delay_s = 1.5
    with ScadaClient(*twin.addresses, timeout_s=PATIENCE_S) as client:
        assert client.request("pause")["acted"] == 1
        twin.delay_s = 0.0
        assert client.request("resume")["acted"] == 2


def test_late_stalled_and_reconnecting_clients_get_each_event_once(twin):
    def seqs(client, count):
        return [event["seq"] for event in islice(client.events(), count)]

    twin.wanted = 10
    wait_until(lambda: len(twin.events) == 10)
    with ScadaClient(*twin.addresses, timeout_s=PATIENCE_S) as client:
        seen = seqs(client, 10)
        twin.wanted = 15_000  # more than the queues and the kernel's buffers hold
        wait_until(lambda: len(twin.events) == 15_000)
        pages = twin.pages
        seen += seqs(client, 14_900)
        assert twin.pages > pages
    with ScadaClient(*twin.addresses, after=client.seq, timeout_s=PATIENCE_S) as client:
        seen += seqs(client, 90)
        assert seen == list(range(1, 15_001))
        assert wait_until(lambda: client.next_event() or client.heartbeat)["type"] == "heartbeat"

        twin.server.start_over()
        assert seqs(client, 2) == [1, 2]


def test_the_client_notices_a_dead_twin_and_its_lost_order_stays_lost():
    with counting() as twin:
        client = ScadaClient(*twin.addresses, timeout_s=PATIENCE_S)
        assert client.request("pause")["ok"]
    with client:
        client.timeout_s = 0.3
        with pytest.raises(TwinLost):
            next(client.events())
        with pytest.raises(TwinLost, match=twin.addresses[1]):
            client.request("close", line="15-46")
        client.timeout_s = PATIENCE_S
        with counting(twin.addresses):
            assert client.request("pause")["acted"] == 1


def test_only_a_client_with_an_accepted_key_gets_anything(tmp_path, connect):
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    assert all(path.stat().st_mode & 0o077 == 0 for path in make_keys(ours, ["desk"]))
    assert make_keys(ours, ["desk"]) == []
    make_keys(theirs, ["desk"])
    shutil.copy(ours / "twin.key", theirs)

    with counting(keys=ours) as twin:
        plain = connect(zmq.SUB, twin.addresses[0])
        plain.subscribe("")
        twin.wanted = 1
        for keys in (theirs, None):
            with ScadaClient(*twin.addresses, name="desk", keys=keys, timeout_s=1) as stranger:
                with pytest.raises(TwinLost):
                    stranger.request("pause")
                assert stranger.next_event() is None and stranger.heartbeat is None
        with ScadaClient(*twin.addresses, name="desk", keys=ours, timeout_s=PATIENCE_S) as client:
            assert client.request("pause")["acted"] == 1
            assert next(client.events())["seq"] == 1
            wait_until(lambda: client.next_event() or client.heartbeat)
        assert not plain.poll(0)

    (ours / "clients/desk.key").write_text('public-key = "short"')
    with pytest.raises(InputError, match=r"desk\.key is not a CURVE certificate"):
        WireServer(ANY, ANY, ours)


def test_a_key_gives_a_client_its_name_and_its_rights(tmp_path):
    make_keys(tmp_path, ["desk", "boss"], read_only=["wall"])
    with pytest.raises(InputError, match="desk cannot be both read-only and not"):
        make_keys(tmp_path, [], read_only=["desk"])

    with counting(keys=tmp_path) as twin, ExitStack() as stack:
        desk, boss, wall = (
            stack.enter_context(
                ScadaClient(*twin.addresses, name=name, keys=tmp_path, timeout_s=PATIENCE_S)
            )
            for name in ("desk", "boss", "wall")
        )
        assert boss.request("pause", id=1)["acted"] == 1
        assert desk.request("pause", id=1, client="boss")["acted"] == 2
        assert twin.last_name == "desk"
        assert desk.request("pause", id=1, client="another program")["acted"] == 3
        assert desk.request("pause", id=1, client="boss")["acted"] == 2
        for op, fields in (("pause", {"id": 1, "client": "boss"}), ("close", {"line": "1-2"})):
            assert "wall is read-only" in wall.request(op, **fields)["reason"]
        twin.wanted = 1
        assert next(wall.events())["seq"] == 1 and twin.acted == 3


@pytest.mark.parametrize("host", ["0.0.0.0", "*", "eth0", "[::]", "127.0.0.1.example"])
def test_any_address_but_loopback_needs_keys(host):
    with pytest.raises(InputError, match="needs CURVE keys"):
        address_to_bind(f"tcp://{host}:1", has_keys=False)
    assert address_to_bind(f"tcp://{host}:1", has_keys=True)
    assert address_to_bind("tcp://localhost:1", has_keys=False) == "tcp://127.0.0.1:1"


def test_a_busy_port_or_a_bad_address_is_named(twin):
    with pytest.raises(InputError, match=f"{twin.addresses[1]}: address already in use"):
        WireServer(ANY, twin.addresses[1])
    with pytest.raises(InputError, match="'5556' is not an address"):
        WireServer("5556", ANY)


def test_the_docs_and_the_schemas_are_current():
    for name, schema in schemas().items():
        assert json.loads((DOCS / "schemas" / name).read_text()) == schema, (
            "run: python -m adapters.wire.schemas docs/schemas"
        )
    page = (DOCS / "reference/wire.md").read_text()
    topics = [t for kind in event_kinds() for t in kind.model_fields["type"].annotation.__args__]
    assert [name for name in (*topics, *OPS) if f"`{name}`" not in page] == []
