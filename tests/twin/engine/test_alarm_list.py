"""Alarms for breaches, trips and outages, and their acknowledgement."""

from dataclasses import replace

from scenarios import Fault, Scenario
from scenarios.messages.commands import Acknowledge, Close, SendCrew
from scenarios.setup import Setup
from tests.small_feeder import small_feeder
from twin.results.result import Recording


def begin(*faults, case=None):
    return Recording(case or small_feeder(), Setup(scenario=Scenario(faults=faults)))


def listed(twin):
    return [(a.name, a.priority, a.cleared_h, a.acknowledged_by) for a in twin.alarms()]


def test_an_alarm_stays_until_it_has_cleared_and_been_acknowledged():
    twin = (recording := begin(Fault(name="AB"))).twin
    assert twin.submit(Acknowledge(alarm="critical_outage:B"), "Ana").ok
    assert listed(twin) == [
        ("trip:AB", 2, None, None),
        ("outage:network", 2, None, None),
        ("critical_outage:B", 1, None, "Ana"),
    ]
    twin.submit(SendCrew(crew="crew", route=("AB",)))
    twin.advance(1.5)
    twin.submit(Close(line="AB"))
    assert listed(twin) == [("trip:AB", 2, 1.5, None), ("outage:network", 2, 1.5, None)]
    twin.submit(Acknowledge(), "Ben")
    assert listed(twin) == []
    assert recording.events[-1].alarms == ("trip:AB", "outage:network")


def test_an_outage_that_spreads_must_be_acknowledged_again():
    twin = begin(Fault(name="BC"), Fault(name="SA", time_h=1)).twin
    twin.submit(Acknowledge())
    twin.advance(1.5)
    waiting = [alarm.name for alarm in twin.alarms() if not alarm.acknowledged_by]
    assert waiting == ["critical_outage:B", "outage:network", "trip:SA"]


def test_breaches_carry_their_priority_and_are_acknowledged_by_kind():
    case = small_feeder()
    buses = tuple(replace(bus, min_pu=0.99) for bus in case.grid.buses)
    lines = (replace(case.grid.lines[0], max_i_a=40), *case.grid.lines[1:])
    recording = begin(case=replace(case, grid=replace(case.grid, buses=buses, lines=lines)))
    twin = recording.twin
    twin.advance(0.5)
    raised = {(e.violation.kind, e.priority) for e in recording.events if e.type == "alarm.raised"}
    assert raised == {("overload", 1), ("undervoltage", 2)}
    twin.submit(Acknowledge(alarm="undervoltage"))
    assert [a.name for a in twin.alarms() if not a.acknowledged_by] == ["overload:SA"]
    assert "nearest: overload:SA" in twin.submit(Acknowledge(alarm="overload:AB")).reason
