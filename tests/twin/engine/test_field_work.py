"""Manual switches, clearances and written switching orders."""

import pytest

from scenarios import LinkOutage, RoadClosure, Scenario
from scenarios.setup import Setup
from tests.riverside import Shift, riverside
from twin.engine import Twin
from twin.engine.clearances import isolation_points

KM_H = 1 / 25
OPERATE_H = 0.1


def switched(shift):
    moves = (e for e in shift.told("switch") if e.type in ("switch.opened", "switch.closed"))
    return [(e.line, pytest.approx(e.time_h)) for e in moves if e.by == "Ana"]


def test_a_remote_switch_acts_at_once_and_a_manual_one_when_the_switcher_is_there():
    shift = Shift(riverside("manual_switching"))
    for line in ("S2-S3", "N7-N8", "N9-N10"):
        shift.do("open", line=line)
    first_h = 1 * KM_H + OPERATE_H  # depot, S2
    second_h = first_h + 7 * KM_H + OPERATE_H  # back past the depot, and on to N7
    assert [e.due_h for e in shift.told("switch.ordered")] == pytest.approx([first_h, second_h])
    shift.twin.advance(1)
    assert switched(shift) == [("N9-N10", 0), ("S2-S3", first_h), ("N7-N8", second_h)]


def test_an_operation_can_be_called_off_and_is_checked_again_on_site():
    shift = Shift(riverside("manual_switching"))
    shift.do("open", line="N7-N8")
    shift.do("close", line="N7-N8")
    shift.do("open", line="N2-N3")
    shift.do("close", line="N4-S4")
    shift.do("close", line="N2-N3")
    shift.twin.advance(1)
    reasons = [e.reason for e in shift.told("switch.called_off")]
    assert reasons == ["Ana called it off", "closing N4-S4 would make a loop"]
    assert shift.world.open_lines == shift.world.case.grid.ties and not shift.twin.violations


def test_a_switcher_needs_a_road_but_no_link():
    closures = tuple(RoadClosure(road=road, until_h=1) for road in ("depot-N2", "depot-S2"))
    scenario = Scenario(closures=closures, link_outages=(LinkOutage(bus="S2"),))
    shift = Shift(riverside("manual_switching"))
    shift.twin = Twin(shift.twin.case, Setup(scenario=scenario), on_event=shift.events.append)
    shift.do("open", line="S2-S3")
    shift.twin.advance(2)
    assert switched(shift) == [("S2-S3", 1 + KM_H + OPERATE_H)]


def test_a_fault_is_isolated_from_every_source_but_not_from_a_dead_end():
    case = riverside()
    assert isolation_points(case, "S3-S4") == ["N4-S4", "S2-S3", "S4-S5"]
    assert isolation_points(case, "D1-D2") == ["S6-D1"]


def test_a_clearance_from_isolation_to_the_return_of_supply():
    shift = Shift(riverside("protection", "clearances"), "S3-S4")
    issue = {"fault": "S3-S4", "crew": "crew-1"}
    points = ("N4-S4", "S2-S3", "S4-S5")
    shift.do("send_crew", crew="crew-1", route=["S3-S4"])
    shift.twin.advance(1)
    assert shift.world.crews["crew-1"].awaits_clearance and not shift.told("crew.arrived")
    assert "energised through S2-S3, S4-S5" in shift.ask("issue_clearance", **issue).reason
    assert "is closed" in shift.ask("tag", line="S2-S3").reason
    for line in points:
        shift.do("open", line=line)
    assert "no tag on N4-S4, S2-S3, S4-S5" in shift.ask("issue_clearance", **issue).reason
    for line in points:
        shift.do("tag", line=line)
    shift.do("issue_clearance", **issue)
    assert shift.ask("take_back", fault="S3-S4").refusal.kind == "tagged"
    shift.twin.advance(3)
    assert [e.time_h for e in shift.told("damage.repaired")] == [2.5]
    assert shift.ask("close", line="S2-S3").refusal.kind == "tagged"
    assert shift.ask("untag", line="S2-S3").refusal.kind == "tagged"
    shift.do("take_back", fault="S3-S4")
    for line in points:
        shift.do("untag", line=line)
    for line in ("S3-S4", "S2-S3", "S4-S5", "Sub-S1"):
        shift.do("close", line=line)
    assert not shift.dark


def test_a_clearance_is_for_the_crew_that_it_names():
    shift = Shift(riverside("clearances"), "D1-D2")
    shift.do("tag", line="S6-D1")
    shift.do("issue_clearance", fault="D1-D2", crew="crew-2")
    shift.do("send_crew", crew="crew-1", route=["D1-D2"])
    shift.twin.advance(4)
    assert "D1-D2" in shift.world.faults
    assert "crew-2 holds" in shift.ask("issue_clearance", fault="D1-D2", crew="crew-1").reason


TRANSFER = [
    {"op": "open", "line": "N7-N8"},
    {"op": "close", "line": "N11-S9"},
]


def test_an_order_is_checked_whole_before_it_is_written():
    shift = Shift(riverside("manual_switching"))
    refusal = shift.ask("write_order", steps=TRANSFER[::-1]).refusal
    assert refusal.message == "step 1 would be refused: closing N11-S9 would make a loop"
    assert (
        not shift.world.orders
        and "unknown switching order" in shift.ask("next_step", order="x").reason
    )


def test_an_order_is_carried_out_step_by_step():
    shift = Shift(riverside("manual_switching"))
    shift.do("write_order", steps=TRANSFER)
    shift.do("next_step", order="order-1")
    assert "waits for a switcher" in shift.ask("next_step", order="order-1").reason
    shift.twin.advance(1)
    shift.do("next_step", order="order-1")
    assert switched(shift) == [("N7-N8", 6 * KM_H + OPERATE_H), ("N11-S9", 1)]
    assert shift.told("order")[-1].type == "order.finished" and not shift.world.orders


def test_an_order_that_runs_waits_for_its_switcher_and_replays_the_same():
    shift = Shift(riverside("manual_switching"))
    shift.do("write_order", steps=TRANSFER, run=True)
    shift.twin.advance(1)
    assert switched(shift) == [(step["line"], 6 * KM_H + OPERATE_H) for step in TRANSFER]
    again = Shift(shift.twin.case)
    again.twin.replay(type(o).model_validate_json(o.model_dump_json()) for o in shift.orders)
    again.twin.advance(1)
    assert again.events == shift.events


def test_an_order_stops_at_a_step_that_is_no_longer_allowed():
    shift = Shift(riverside("manual_switching", "clearances"))
    shift.do("write_order", steps=TRANSFER, run=True)
    shift.do("tag", line="N11-S9")
    shift.twin.advance(1)
    assert "carries a tag" in shift.world.orders["order-1"].problem
    shift.do("untag", line="N11-S9")
    shift.do("run_order", order="order-1")
    assert not shift.dark and not shift.world.orders
