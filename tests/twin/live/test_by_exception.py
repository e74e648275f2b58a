"""A large case's log holds changes, and its clients get whole events."""

import json
from dataclasses import replace
from itertools import pairwise

import pytest
import zmq
from jsonschema import Draft202012Validator

from adapters.run_log import EventFile, RunLog, Unpacker, event_file, write_log
from adapters.wire import Request, WireServer
from adapters.wire.schemas import schemas
from scenarios import InputError, LinkOutage, Plan, Scenario
from scenarios.case import ColdLoad, Horizon, Profile
from scenarios.messages.commands import AnnouncePlan, Close, Open
from scenarios.plan import PlanStep
from scenarios.setup import Setup
from tests.live import ANY, unstamped
from tests.territory import territory
from twin.live.scanned_twin import ScannedTwin
from twin.live.settings import LiveSettings
from twin.live.station import Station
from twin.results.metrics import measure
from twin.results.result import Recording

HEAD = "S1-S1F2N00"
CLOSED = [("a", "c"), ("a", "b", "c"), ("a", "b", "c"), ("c", "a"), ("d", "a"), ()]
PLAN = Plan(steps=tuple(PlanStep(step=k, closed=names) for k, names in enumerate(CLOSED, 1)))


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    case, faults = territory(tmp_path_factory.mktemp("large") / "case", 3, 5, 1)
    rules = replace(case.rules, cold_load=ColdLoad(after_h=0.1))
    case = replace(
        case, horizon=Horizon(steps=3), profile=Profile(electric=(1, 1, 0.8)), rules=rules
    )
    outages = LinkOutage(bus="S0F0N00", from_h=0.3), LinkOutage(bus="S2")
    return case, Setup(scenario=Scenario(faults=tuple(faults), link_outages=outages, noise=0.01))


def operate(twin):
    twin.submit(AnnouncePlan(plan=PLAN, reason="to be logged"))
    for time_h, command in ((0.1, Open(line=HEAD)), (0.6, Close(line=HEAD))):
        twin.advance(time_h)
        assert twin.submit(command).ok
    twin.advance(1.5)


def assert_close(found, expected):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        found, expected = [found[key] for key in expected], list(expected.values())
    if isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_close(*pair)
    else:
        assert found == expected or abs(found - expected) <= 0.005001


def test_the_log_gives_back_what_happened_from_any_place(large, tmp_path, monkeypatch):
    monkeypatch.setattr(event_file, "_BOOKMARK_BYTES", 1000)
    recording = Recording(*large)
    operate(recording.twin)
    result = recording.finish()
    write_log(tmp_path, *large, result.orders, result.events)
    lines = [event.model_dump_json() for event in result.events]
    events = EventFile(tmp_path / "events.jsonl")
    assert events.path.stat().st_size < sum(map(len, lines)) / 4
    for after in reversed(range(len(lines))):
        assert_close(events.page(after, 1), [json.loads(lines[after])])
    streamed = map(Unpacker().line, events.lines())
    assert_close(list(map(json.loads, streamed)), list(map(json.loads, lines)))
    read = list(events.read())
    assert_close([e.model_dump(mode="json") for e in read], list(map(json.loads, lines)))
    assert measure(result.case, read) == result.metrics
    with RunLog(tmp_path) as log:
        assert tuple(log.orders()) == result.orders

    events.path.write_bytes(events.path.read_bytes().replace(b'"changes"', b'"charges"'))
    with pytest.raises(InputError, match=r"line \d+: this is not a whole event"):
        EventFile(events.path)


def test_a_resumed_run_writes_the_same_log(large, tmp_path):
    with RunLog.create(tmp_path, *large) as log:
        operate(ScannedTwin(large[0], log, 600))
        log.commit()
    whole = log.events.path.read_bytes()
    with RunLog(tmp_path) as log:
        log.rewind(events=log.events.last_seq - 6)
        ScannedTwin(large[0], log, 600).catch_up(log, 1.5)
        log.commit()
        assert unstamped(log.events.path.read_bytes()) == unstamped(whole)
        scans = [e for e in log.events.read() if e.type == "telemetry.scan"]
    name = "bus.S1F2N00.voltage_pu"
    assert [scan.values[name] > 0 for scan in scans[1:4]] == [True, False, False]
    assert scans[-1].values["bus.S2.voltage_pu"] is None
    assert scans[-1].quality["bus.S0F0N00.voltage_pu"] == "stale"
    assert (
        sum(
            a.values["line.S0-S0F1N00.p_kw"] != b.values["line.S0-S0F1N00.p_kw"]
            for a, b in pairwise(scans)
        )
        == 1
    )


def test_old_clients_get_whole_events_while_a_second_stream_gives_changes(large, tmp_path):
    with (
        RunLog.create(tmp_path, *large) as log,
        WireServer(ANY, ANY, publish_changes=ANY) as server,
        zmq.Context() as context,
        context.socket(zmq.SUB) as old,
        context.socket(zmq.SUB) as new,
    ):
        twin = ScannedTwin(large[0], log, 1800)
        station = Station(twin, log, server, LiveSettings(), paused=True)
        for socket, address in ((old, server.publish_address), (new, server.changes_address)):
            socket.rcvtimeo = 30_000
            socket.subscribe("")
            socket.connect(address)
            while not socket.poll(20):
                server.beat(station.heartbeat, at_once=True)
        operate(twin)
        station.stop()

        def received(socket):
            bodies = iter(lambda: socket.recv_multipart()[1], None)
            events = (body for body in bodies if b'"heartbeat"' not in body[:30])
            return [next(events) for _ in range(twin.seq)]

        def page(**fields):
            return station.answer(Request(1, "a", b"", {"op": "events"} | fields))["events"]

        whole, changes = received(old), received(new)
        assert changes == list(log.events.lines())
        assert list(map(Unpacker().line, changes)) == whole
        assert page(after=twin.seq - 3)[0] == json.loads(whole[-3])
        assert page(after=twin.seq - 3, changes=True) == list(map(json.loads, changes[-3:]))
    schema = Draft202012Validator(schemas()["topics.schema.json"])
    for event in {event["type"]: event for event in map(json.loads, whole)}.values():
        schema.validate(event)
