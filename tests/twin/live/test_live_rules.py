"""The control-room rules over the wire."""

from jsonschema import Draft202012Validator

from adapters.run_log import RunLog
from adapters.wire import WireServer
from adapters.wire.schemas import schemas
from scenarios import Fault, Scenario
from scenarios.setup import Setup
from tests.live import ANY
from tests.riverside import riverside
from tests.twin.live.test_live_station import Desk
from twin.live.scanned_twin import ScannedTwin
from twin.live.settings import LiveSettings
from twin.live.station import Station


def test_a_client_works_a_fault_and_sees_no_more_than_scada_would(tmp_path):
    case, faults = riverside(), (Fault(name="S3-S4"), Fault(name="A3-A4"))
    setup = Setup(scenario=Scenario(faults=faults))
    with RunLog.create(tmp_path, case, setup) as log, WireServer(ANY, ANY) as server:
        twin = ScannedTwin(case, log, 900)
        station = Station(twin, log, server, LiveSettings(), paused=True)
        station.start()
        desk = Desk(station, twin, log)
        assert desk.ask("acknowledge", alarm="lockout:Sub-S1")["ok"]
        seen = desk.ask("snapshot")
        assert [a.acknowledged_by for a in seen["alarm_list"]] == [None, None, "scada:a"]
        assert seen["switches"]["A2-A3"] == "closed" and seen["values"]["bus.A4.voltage_pu"] > 1
        steps = [{"op": "open", "line": "S2-S3"}, {"op": "tag", "line": "S2-S3"}]
        assert desk.ask("write_order", steps=steps, run=True)["ok"]
        huge = [{"op": "shed_gas", "node": 1, "m3h": 1e300}]
        assert "the limit is" in desk.ask("write_order", steps=huge)["reason"]
        twin.advance(2)
        events = desk.events()
    topics = {event["type"] for event in events}
    assert {"switch.ordered", "switch.tagged", "order.finished", "outage.predicted"} <= topics
    schema = Draft202012Validator(schemas()["topics.schema.json"])
    for event in {event["type"]: event for event in events}.values():
        schema.validate(event)
