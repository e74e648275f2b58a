"""Controllers under protection, manual switching, clearances and trouble calls."""

import re
from dataclasses import replace
from random import Random

import pytest
from typer.testing import CliRunner

import twin
from scenarios import Fault, Scenario
from scenarios.damage.faults import LinkOutage
from scenarios.messages.events import StateSolved
from tests.riverside import Shift, riverside
from tests.small_feeder import small_feeder
from twin.cli.app import app
from twin.control.closed_loop import ClosedLoop
from twin.control.planner import Planner
from twin.control.priority import PriorityRule
from twin.engine.clearances import isolation_points
from twin.results.reports.switching_sheet import switching_order


def assert_worked_safely(result):
    """From the events alone: no crew works without a clearance, and no fault is ever live."""
    case, tags, cleared, working = result.case, set(), {}, set()
    for event in result.events:
        match event.type:
            case "switch.tagged":
                tags.add(event.line)
            case "switch.untagged":
                tags.remove(event.line)
            case "clearance.issued":
                cleared[event.fault] = event.crew
            case "clearance.taken_back":
                del cleared[event.fault]
            case "crew.arrived" if event.repair_h:
                assert cleared[event.job] == event.crew
                working.add(event.job)
            case "damage.repaired":
                working.remove(event.fault)
        for fault in working:
            assert fault in cleared and tags >= set(isolation_points(case, fault))
    repaired_h = {e.fault: e.time_h for e in result.events if e.type == "damage.repaired"}
    for solved in result.of(StateSolved):
        for fault in result.failures:
            if fault.time_h <= solved.time_h < repaired_h.get(fault.name, 99):
                zone = case.grid.fault_zone(case.grid.line[fault.name])
                assert zone.isdisjoint(solved.state.voltage_pu)
    assert not result.violations and not result.metrics.still_out


def test_the_optimiser_isolates_by_remote_control_first_and_keeps_its_word():
    result = twin.run(riverside(), faults=["N6-N7", Fault(name="D1-D2", time_h=1.1)], staged=[])
    assert_worked_safely(result)
    first = next(result.of(StateSolved)).state.voltage_pu
    assert {"N4", "N11"} <= first.keys() and "N8" not in first  # N8 waits for a switcher
    ordered = {e.line: e.due_h for e in result.events if e.type == "switch.ordered"}
    moved = {
        e.line: e.time_h for e in result.events if e.type in ("switch.opened", "switch.closed")
    }
    assert {line: moved[line] for line in ordered} == pytest.approx(ordered)
    assert {each.outage for each in result.restoration_estimates} >= {"N4-N5", "S6-D1"}
    assert not twin.validate(riverside(), result.plan).violations
    sheet = [row.action for row in switching_order(result) if row.element in ("S6-D1", "D1-D2")]
    paperwork = ["tag", "issue clearance", "take back", "release tag"]
    assert sheet == ["trip", "trip", *paperwork, "close", "close"]
    again = Shift(result.case, *result.setup.scenario.faults)
    again.twin.replay(result.orders)
    assert again.play_out().events == result.events


@pytest.mark.parametrize("seed", range(6))
def test_random_faults_are_all_found_cleared_and_restored(seed):
    case, chance = riverside(), Random(seed)
    case = replace(case, horizon=replace(case.horizon, steps=28, step_h=0.5))
    lines = chance.sample([line.name for line in case.grid.lines if not line.normally_open], 3)
    faults = [Fault(name=name, time_h=chance.choice([0, 0.3, 2.1])) for name in lines]
    assert_worked_safely(Shift(case, *faults, controller=PriorityRule(), seed=seed).play_out())


def test_a_run_with_no_trouble_calls_reports_what_its_first_plan_promised():
    result = twin.run(small_feeder(), faults=[Fault(name="BC", actual_repair_h=2)], staged=[])
    (estimate,) = result.restoration_estimates
    assert (estimate.outage, estimate.customers) == ("BC", 60)
    assert (estimate.estimated_h, estimate.restored_h, estimate.is_kept) == (2, 3, False)


def test_a_plan_that_is_replaced_in_the_same_moment_promises_nothing():
    """As in a live run, where an operator switches while the first plan is being made."""
    case = riverside("protection")
    shift = Shift(case, "N6-N7", controller=ClosedLoop(Planner(case)))
    shift.twin.consult()
    shift.do("open", line="N11-S9")
    result = shift.play_out()
    assert [e.time_h for e in result.events if e.type == "plan.adopted"][:2] == [0, 0]
    assert result.restoration_estimates
    assert all(each.estimated_h > 0 and each.is_kept for each in result.restoration_estimates)


def test_restore_and_validate_say_that_they_set_the_rules_aside():
    restoration = twin.restore(riverside(), ["N6-N7"])
    again = twin.validate(riverside(), restoration.plan)
    assert not again.violations and again.weighted_loss == pytest.approx(restoration.weighted_loss)
    for summary in (restoration.summary(), again.summary()):
        assert sum("set aside" in note for note in summary["notes"]) == 1
    (note,) = twin.restore(riverside("clearances"), ["N6-N7"]).summary()["notes"]
    assert "state them: clearances." in note and "at once" not in note


def test_the_figures_of_restore_and_validate_name_the_rules_that_they_leave_out(tmp_path):
    restore = ["restore", "riverside", "--faults", "N6-N7", "--out", str(tmp_path / "plan")]
    for arguments in (restore, ["validate", "riverside", str(tmp_path / "plan" / "plan.json")]):
        rows = CliRunner().invoke(app, arguments).stdout
        assert re.search("Rules set aside +protection, manual switching, clearances, trouble", rows)


def test_lines_that_join_a_patrol_under_way_are_given_to_a_crew_when_it_ends():
    """The calls first point to the fuse A2-A3, and the crew passes A1-A2 before it is suspect."""
    result = twin.run(riverside(), faults=[Fault(name="A1-A2", time_h=0.69)], seed=26)
    assert_worked_safely(result)
    first, second = (e for e in result.events if e.type == "crew.arrived" and not e.repair_h)
    assert first.job == second.job == "patrol:N2-A1"
    assert second.time_h - first.time_h < 0.5


@pytest.mark.parametrize("controller", ["optimiser", "priority"])
def test_with_manual_switching_no_controller_waits_for_the_next_step(controller):
    case = riverside("manual_switching")
    result = twin.run(case, faults=["N1-N2", "N11-S9", "N4-S4"], controller=controller)
    repaired_h = min(e.time_h for e in result.events if e.type == "damage.repaired")
    assert repaired_h % case.horizon.step_h > 0.01
    assert min(e.time_h for e in result.events if e.type == "switch.closed") == repaired_h


def test_a_lost_link_does_not_make_the_repair_beside_it_seem_worthless():
    """Two faults and one crew. The link is back long before the hospital's line is mended."""
    case = replace(riverside("trouble_calls"), crews=riverside().crews[:1])
    silence = Scenario(link_outages=(LinkOutage(bus="N11", until_h=1.0),))
    result = twin.run(case, faults=["A3-A4", "N10-N11"], scenario=silence)
    repaired = [e.fault for e in result.events if e.type == "damage.repaired"]
    assert repaired == ["N10-N11", "A3-A4"] and not result.violations


def test_a_switch_that_is_still_silent_after_its_repair_is_left_until_it_answers():
    case = riverside("trouble_calls")
    silence = Scenario(link_outages=(LinkOutage(bus="A3", until_h=3.0),))
    result = twin.run(case, faults=["A2-A3"], scenario=silence)
    assert [e.time_h for e in result.events if e.type == "switch.closed"] == [3.0]
    assert not result.violations
