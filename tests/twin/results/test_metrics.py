"""The metrics, against hand calculation."""

from dataclasses import astuple, replace

import pytest
from pytest import approx

from scenarios.messages.commands import ShedGas
from tests.small_feeder import play, small_feeder, two_repairs
from tests.support import DATA
from twin.cli.outcome import conclude
from twin.plans.validation import validate


@pytest.fixture(scope="module")
def metrics():
    return two_repairs(small_feeder()).metrics


def test_energy_not_served_follows_the_profile_between_events(metrics):
    b_kwh = 300 * 1 + 150 * 0.25
    c_kwh = 600 * 1 + 300 * 1 + 600 * 0.5 + 300 * (0.05 + 0.25)
    assert metrics.power.not_served == approx((b_kwh + c_kwh) / 1000)
    assert metrics.power.demand == approx(3.0)
    assert metrics.critical.not_served == approx(b_kwh / 1000)
    assert (metrics.power.lowest_pct, metrics.critical.lowest_pct) == (10, 0)
    assert metrics.gas is None


def test_load_counts_as_restored_only_once_it_stays_so(metrics):
    assert metrics.power.restored_h == {"50": 3.5, "90": 3.5, "100": 3.5}
    assert metrics.critical.restored_h == {"50": 1.25, "90": 1.25, "100": 1.25}


def test_the_curve_has_a_point_for_each_change_and_the_end(metrics):
    points = [(level.time_h, level.power_pct) for level in metrics.resilience_curve]
    cuts = [(3, 40), (3.05, 100), (3.25, 40), (3.5, 100)]
    assert points == [(0, 10), (1.25, 40), (2.5, 100), *cuts, (4, 100)]


def test_customer_indices_leave_out_a_momentary_interruption(metrics):
    hours = 30 * 1.25 + 60 * (2.5 + 0.25)
    interruptions = 30 + 60 + 60
    expected = (100, interruptions, hours, hours / 100, 1.5, hours / interruptions, 0, 0)
    assert astuple(metrics.customers) == approx(expected)


def test_the_command_line_shows_them(capsys):
    conclude(two_repairs(small_feeder(), until_h=2.75).summary(), as_json=False, folder=None)
    shown = capsys.readouterr().out
    assert "50% at 2.5 h, 90% at 2.5 h, 100% at 2.5 h" in shown
    assert "188 (SAIDI 1.88 h, SAIFI 0.90, CAIDI 2.08 h)" in shown


def test_a_run_that_is_stopped_counts_up_to_there():
    metrics = two_repairs(small_feeder(), until_h=2.0).metrics
    assert metrics.power.restored_h == {"50": None, "90": None, "100": None}
    assert metrics.customers.customer_hours == approx(30 * 1.25 + 60 * 2)


def test_with_no_outage_all_is_restored_at_once():
    metrics = play(small_feeder()).metrics
    assert (metrics.power.not_served, metrics.power.lowest_pct) == (0, 100)
    assert set(metrics.power.restored_h.values()) == {0}
    assert (metrics.customers.saifi, metrics.customers.caidi_h) == (0, None)


def test_the_papers_plan(paper69):
    """5,870 kW is dark in the first step, and 1,244 kW in the next two: 79% is back by then."""
    result = validate(paper69, DATA / "paper69_table2_plan.json")
    metrics = result.summary()["metrics"]
    assert metrics["power"]["not_served"] == approx(4.179, abs=5e-4)
    assert metrics["power"]["demand"] == approx(96.426, abs=5e-3)
    assert metrics["power"]["restored_h"] == {"50": 0.5, "90": 1.5, "100": 1.5}
    assert metrics["gas"]["not_served"] == approx(660)
    assert metrics["gas"]["restored_h"]["100"] == 0.5
    assert metrics["customers"] is None


def test_shed_gas_is_not_served(paper69):
    case = replace(paper69, profile=replace(paper69.profile, gas=(1.0,)))
    sheds = [(0.2, ShedGas(node="4", m3h=142)), (0.7, ShedGas(node="4", m3h=71))]
    gas = play(case, orders=sheds, until_h=1.0).metrics.gas
    assert gas.not_served == approx(142 * 0.5 + 71 * 0.3)
    assert gas.lowest_pct == approx(90)
    assert gas.restored_h == {"50": 0.7, "90": None, "100": None}
