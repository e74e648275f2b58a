"""Outages that only customers can report, and the times that they are told."""

from dataclasses import replace

import pytest

from scenarios import Fault
from tests.riverside import Shift, riverside
from twin.results.estimates import communication, credit

UNSEEN = ("protection", "inspection", "trouble_calls")


def test_a_blown_fuse_is_unknown_until_somebody_calls():
    shift = Shift(riverside(*UNSEEN), "D1-D2")
    shift.twin.advance(0.01)
    assert not shift.dark and not shift.twin.alarms() and not shift.twin.situation().jobs
    assert not shift.twin.now().state.unserved_kw
    shift.twin.advance(1)
    first = shift.told("outage")[0]
    assert first.bus in ("D1", "D2") and shift.told("outage.predicted")[0].time_h == first.time_h
    assert shift.world.outages_by_device() == {"S6-D1": ["D1", "D2"]}
    assert set(shift.world.unpatrolled) == {"S6-D1", "D1-D2"}
    assert shift.twin.losses[0] == pytest.approx(0.180)  # from the fault on, not from the call


def without_customers(case, *names):
    buses = (replace(b, customers=0) if b.name in names else b for b in case.grid.buses)
    return replace(case, grid=replace(case.grid, buses=tuple(buses)))


def test_the_likely_device_moves_upstream_as_more_calls_come():
    case = riverside(*UNSEEN)
    rolled_up = 0
    for seed in range(6):
        shift = Shift(case, "A1-A2", seed=seed)
        shift.twin.advance(2)
        rolled_up += [e.device for e in shift.told("outage.predicted")] == ["A2-A3", "N2-A1"]
        assert shift.world.predicted == {"N2-A1"} and shift.dark == {"A1", "A2", "A3", "A4"}
        assert set(shift.world.unpatrolled) == {"N2-A1", "A1-A2"}
    assert rolled_up


def test_a_crew_that_finds_the_likely_fuse_whole_finds_the_right_one():
    shift = Shift(without_customers(riverside(*UNSEEN), "A1", "A2"), "A1-A2")
    shift.twin.advance(2)
    assert shift.world.predicted == {"A2-A3"} and shift.dark == {"A3", "A4"}
    shift.do("send_crew", crew="crew-1", route=["A2-A3"])
    shift.twin.advance(3)
    assert list(shift.world.lockouts) == ["N2-A1"] and "A2-A3" not in shift.world.open_lines
    assert "A1-A2" in shift.world.unpatrolled


def test_customers_call_again_if_they_stay_dark_when_their_feeder_is_back():
    shift = Shift(riverside(*UNSEEN), "D1-D2")
    shift.do("open", line="S4-S5")
    shift.twin.advance(2)
    assert not shift.world.predicted and {"D1", "D2"} <= shift.world.calls_h.keys()
    shift.do("close", line="S4-S5")
    shift.twin.advance(4)
    assert shift.world.predicted == {"S6-D1"}


@pytest.mark.parametrize(
    ("restored_h", "share"), [(2, 1), (1.5, 1), (2.25, 0.5), (2.5, 0), (1, 0.5), (0.5, 0)]
)
def test_an_estimate_earns_most_if_supply_is_back_just_before_it(restored_h, share):
    assert credit((0, 2), restored_h) == pytest.approx(share)


def dark_for_two_hours(*estimates):
    shift = Shift(riverside("trouble_calls"))
    shift.do("open", line="S6-D1")
    for given_h, restored_h in estimates:
        shift.twin.advance(given_h)
        shift.do("estimate", outage="S6-D1", restored_h=restored_h)
    shift.twin.advance(2.25)
    shift.do("close", line="S6-D1")
    shift.twin.advance(3)
    return shift.finish()


@pytest.mark.parametrize(
    ("estimates", "share"),
    [
        ([], 0),
        ([(0.2, 2.25)], 1),
        ([(1.25, 2.5)], 0.5),
        ([(0, 1), (2.05, 2.25)], 0.1),
        ([(0, 9)], 0),
    ],
)
def test_an_estimate_counts_for_as_long_as_it_stood(estimates, share):
    result = dark_for_two_hours(*estimates)
    assert communication(result.case, result.events).share == pytest.approx(share)


def test_the_summary_holds_the_first_estimate():
    assert dark_for_two_hours((0.5, 2), (1, 2.5)).summary()["restoration_estimates"] == [
        {
            "outage": "S6-D1",
            "customers": 45,
            "load_kw": 180,
            "given_h": 0.5,
            "estimated_h": 2,
            "restored_h": 2.25,
        }
    ]


def test_an_estimate_needs_an_outage_and_a_time_to_come():
    shift = Shift(riverside("trouble_calls"), Fault(name="D1-D2"))
    shift.twin.advance(1)
    assert "has passed" in shift.ask("estimate", outage="S6-D1", restored_h=0.5).reason
    assert "unknown outage" in shift.ask("estimate", outage="N2-N3", restored_h=2).reason
    assert "bus N1" in shift.ask("estimate", outage="S6-D1", restored_h=2, buses=["N1"]).reason
    assert (
        "no trouble calls"
        in Shift(riverside("protection")).ask("estimate", outage="S6-D1", restored_h=2).reason
    )
