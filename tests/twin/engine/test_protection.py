"""The nearest device trips, and its readings narrow down where the fault is."""

from dataclasses import replace
from math import sqrt

import pytest

from scenarios import Fault, InputError
from scenarios.network.protection import Feeder
from scenarios.practices import Protection
from tests.riverside import Shift, riverside
from tests.small_feeder import small_feeder

HIDDEN = ("protection", "inspection")


@pytest.mark.parametrize(
    ("fault", "device", "operations", "dark"),
    [
        ("S1-S2", "Sub-S1", ["tripped", "locked_out"], 13),
        ("N6-N7", "N2-N3", ["tripped", "reclosed"] * 2 + ["tripped", "locked_out"], 14),
        ("A1-A2", "N2-A1", ["blown"], 4),
        ("A3-A4", "A2-A3", ["blown"], 2),
    ],
)
def test_the_nearest_device_upstream_trips(fault, device, operations, dark):
    shift = Shift(riverside("protection"), fault)
    acts = [e for e in shift.told("protection") if e.type != "protection.indicated"]
    assert [(e.device, e.type) for e in acts] == [(device, f"protection.{o}") for o in operations]
    assert shift.world.open_lines - shift.world.case.grid.ties == {device, fault}
    assert len(shift.dark) == dark
    assert [
        alarm.element for alarm in shift.twin.alarms() if alarm.kind in ("lockout", "trip")
    ] == [device]


def test_a_feeder_that_is_fed_backwards_trips_the_device_that_now_feeds_it():
    shift = Shift(riverside("protection"), Fault(name="N10-N11", time_h=1))
    shift.do("open", line="N9-N10")
    shift.do("close", line="N11-S9")
    shift.twin.advance(1)
    assert list(shift.world.lockouts) == ["S4-S5"]
    assert shift.world.lockouts["S4-S5"].indicators == ("S2-S3", "S6-S7")


def test_the_fault_current_is_the_voltage_over_the_impedance_to_the_fault():
    grid = riverside().grid
    feeder = Feeder(grid, ("N7",), grid.source_buses, grid.ties, source_mva=150)
    ohm = 12.47**2 / 150 * 1j + (1.41 + 5.5) * (0.19 + 0.38j)  # to the middle of N6-N7
    by_hand_a = 12_470 / sqrt(3) / abs(ohm)
    assert feeder.current_a(feeder.reach_to("N7"), 0.5) == pytest.approx(by_hand_a, rel=1e-3)


def test_indicators_and_then_the_current_narrow_down_the_lines_to_patrol():
    def suspects(error):
        return set(Shift(riverside(*HIDDEN, current_error=error), "N6-N7").world.unpatrolled)

    assert suspects(0) == {"N6-N7"}
    assert "N6-N7" in suspects(0.99) and suspects(0.99) <= {"N4-N5", "N5-N6", "N6-N7"}
    assert len(suspects(0.99)) > 1


def test_every_fault_is_among_its_suspects_and_is_not_given_away():
    case = riverside(*HIDDEN)
    for seed, line in enumerate(line for line in case.grid.lines if not line.normally_open):
        shift = Shift(case, line.name, seed=seed)
        assert line.name in shift.world.unpatrolled and not shift.world.faults
        assert shift.world.unsafe <= shift.dark


def test_in_the_storm_no_dark_line_is_ruled_out():
    faults = Fault(name="N6-N7", time_h=-2), Fault(name="H2-H3", time_h=-1)
    shift = Shift(riverside(*HIDDEN), *faults, start_h=-2, storm_arrives_h=-2)
    shift.twin.advance(0)
    assert len(shift.world.unpatrolled) == 14 and not shift.world.faults


def test_finding_the_fault_frees_the_other_suspects():
    shift = Shift(riverside(*HIDDEN, current_error=0.99), "N6-N7")
    assert shift.ask("close", line="N2-N3").refusal.kind == "not_patrolled"
    shift.do("send_crew", crew="crew-1", route=["N6-N7"])
    shift.twin.advance(0.5)
    assert list(shift.world.faults) == ["N6-N7"] and not shift.world.unpatrolled
    assert shift.ask("close", line="N2-N3").refusal.kind == "not_repaired"
    shift.do("open", line="N4-N5")
    shift.do("close", line="N2-N3")


def test_closing_onto_a_fault_trips_the_feeder_that_picked_it_up():
    shift = Shift(riverside(*HIDDEN, close_onto_fault=True), "N6-N7")
    shift.do("close", line="N11-S9")
    assert [(e.line, e.by) for e in shift.told("protection.closed_onto")] == [("N11-S9", "Ana")]
    assert {"S7", "N11"} <= shift.dark and "S4" not in shift.dark
    assert [e.device for e in shift.told("protection.reclosed")] == ["N2-N3"] * 2
    assert "N6-N7" in shift.world.unpatrolled


def test_a_line_that_holds_when_it_is_tried_needs_no_patrol():
    case = riverside(*HIDDEN, close_onto_fault=True, current_error=0.99)
    lines = tuple(replace(line, indicator=False) for line in case.grid.lines)
    shift = Shift(replace(case, grid=replace(case.grid, lines=lines)), "N6-N7")
    assert "N3-N4" in shift.world.unpatrolled
    shift.do("open", line="N4-N5")
    shift.do("close", line="N2-N3")
    assert not shift.told("protection.closed_onto") and "N4" not in shift.dark
    assert "N3-N4" not in shift.world.unpatrolled and "N6-N7" in shift.world.unpatrolled


def test_nobody_may_close_onto_a_crew():
    shift = Shift(riverside("protection", close_onto_fault=True), "N6-N7")
    shift.do("send_crew", crew="crew-1", route=["N6-N7"])
    shift.twin.advance(1)
    assert "crew-1 is working on it" in shift.ask("close", line="N2-N3").reason


def test_protection_needs_something_to_trip():
    case = small_feeder()
    with pytest.raises(InputError, match="none on SA"):
        Shift(replace(case, rules=replace(case.rules, protection=Protection())))
