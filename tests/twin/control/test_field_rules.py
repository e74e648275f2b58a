"""Controllers under protection, manual switching, clearances and trouble calls."""

from dataclasses import replace
from random import Random

import pytest

import twin
from scenarios import Fault
from scenarios.messages.events import StateSolved
from tests.riverside import Shift, riverside
from tests.small_feeder import small_feeder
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


def test_restore_and_validate_say_that_they_set_the_rules_aside():
    restoration = twin.restore(riverside(), ["N6-N7"])
    again = twin.validate(riverside(), restoration.plan)
    assert not again.violations and again.weighted_loss == pytest.approx(restoration.weighted_loss)
    for summary in (restoration.summary(), again.summary()):
        assert sum("set aside" in note for note in summary["notes"]) == 1
