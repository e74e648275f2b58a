"""An outage counts from its first moment, in every place that gives its size."""

import json
import random
from dataclasses import replace

import pytest
from pytest import approx

from scenarios import Fault, Scenario
from scenarios.case import Origin
from scenarios.messages.commands import Close, SendCrew
from scenarios.setup import Setup
from scenarios.storm.track import Storm, TrackPoint
from tests.live import ANY
from tests.small_feeder import play, small_feeder
from tests.whole_event import assert_whole_event
from twin import restore, run
from twin.cli.outcome import conclude
from twin.cli.replay import replay
from twin.engine import Twin
from twin.live.running import resume

CUSTOMERS = {"A": 10, "B": 30, "C": 60}
MEND_BC = [(0.0, SendCrew(crew="crew", route=("BC",))), (1.5, Close(line="BC"))]
STORM = Storm(
    name="Made up",
    observed=True,
    track=tuple(
        TrackPoint(time_h=time_h, x_km=-25, y_km=25 * time_h, max_wind_ms=55, radius_km=30)
        for time_h in (-12, 12)
    ),
)


def stormy(fails_h, orders=(), until_h=None):
    case = small_feeder(origin=Origin(latitude=27, longitude=-82), storm=STORM)
    faults = [Fault(name=line, time_h=time_h) for line, time_h in fails_h.items()]
    return play(case, faults, orders, until_h, through_storm=True)


@pytest.fixture(scope="module")
def result():
    """C, with 600 kW and 60 customers, is dark from -4 h to 1.5 h."""
    return stormy({"BC": -4}, MEND_BC)


def shown(result, capsys):
    conclude(result.summary(), as_json=False, folder=None)
    out, err = capsys.readouterr()
    return " ".join(out.split()), err


def test_energy_counts_from_the_first_outage_and_from_time_0(result):
    summary = result.summary()
    assert summary["electric_loss_mwh"] == approx(0.6 + 0.3 * 0.5)
    assert summary["event_loss_mwh"] == approx(0.6 * 4 + 0.75)
    power = result.metrics.power
    assert (power.first_out_h, power.storm_not_served, power.not_served) == approx((-4, 2.4, 0.75))
    assert (summary["cut_off"], summary["notes"]) == (False, [])


def test_customer_indices_count_from_the_first_dark_moment(result):
    customers = result.metrics.customers
    assert (customers.customer_hours, customers.storm_customer_hours) == approx((330, 240))
    assert (customers.saidi_h, customers.saifi, customers.caidi_h) == approx((3.3, 0.6, 5.5))


def test_the_terminal_leads_with_the_whole_event(result, capsys):
    out, _ = shown(result, capsys)
    assert "Energy not served 3.150 MWh during the storm 2.400 MWh, from -4 h to time 0" in out
    assert "after the storm 0.750 MWh" in out
    assert "330 (SAIDI 3.30 h, SAIFI 0.60, CAIDI 5.50 h) during the storm 240" in out


def test_the_report_and_the_map_file_give_both_parts(result, tmp_path, page):
    result.write(tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    tile = " ".join(page.locator(".tile").first.inner_text().split())
    assert "3.150 MWh 2.400 during the storm 0.750 after it" in tile
    assert "Power is out for 5 h 30 min" in page.inner_text("#verdict")
    features = json.loads((tmp_path / "results.geojson").read_text())["features"]
    bus = next(f["properties"] for f in features if f["properties"].get("first_dark_h"))
    assert (bus["name"], bus["first_dark_h"], bus["restored_h"]) == ("C", -4, 1.5)
    assert (bus["event_dark_h"], bus["dark_h"]) == (5.5, 1.5)
    assert (bus["event_not_served_kwh"], bus["not_served_kwh"]) == (3150, 750)


def test_an_outage_that_the_horizon_cuts_off_is_said_to_be(capsys, tmp_path):
    result = stormy({"BC": -4})
    out, err = shown(result, capsys)
    assert "60% of demand still out at the end" in out
    assert "The horizon cuts the outage off at 4 h, with 60 customers and 60% of the load" in err
    assert result.summary()["cut_off"]
    assert "The horizon cuts the outage off" in (result.write(tmp_path) / "report.html").read_text()


def test_a_run_that_is_stopped_in_the_storm_has_its_loss(tmp_path):
    result = stormy({"BC": -4}, until_h=-1)
    assert (result.event_loss_mwh, result.electric_loss_mwh) == approx((1.8, 0))
    assert "The run was stopped at -1 h" in result.cut_off_note
    assert assert_whole_event(result.write(tmp_path), CUSTOMERS)["customer_hours"] == approx(180)


def test_the_twin_knows_the_whole_loss_as_it_runs():
    setup = Setup(scenario=Scenario(faults=(Fault(name="BC", time_h=-4),)), through_storm=True)
    twin = Twin(small_feeder(storm=STORM), setup)
    for time_h, lost_mwh in ((-5, 0), (-1, 1.8), (1.5, 3.15)):
        twin.advance(time_h)
        assert twin.event_losses == approx((lost_mwh, 0))


def test_a_run_that_is_resumed_in_the_storm_counts_all_of_it(tmp_path):
    folder = stormy({"BC": -4}).write(tmp_path)
    lines = (folder / "events.jsonl").read_text().splitlines(keepends=True)
    before = (line for line in lines if json.loads(line)["time_h"] < -2)
    (folder / "events.jsonl").write_text("".join(before))
    (folder / "summary.json").unlink()
    resume(folder, speed=1e9, manual=True, linger_s=0, publish=ANY, control=ANY)
    assert assert_whole_event(folder, CUSTOMERS)["event_loss_mwh"] == approx(2.4 + 1.8)


def test_a_replay_gives_the_whole_event(result, tmp_path, capsys):
    folder = result.write(tmp_path)
    replay(folder, speed=1e9, linger_s=0, publish=ANY, control=ANY, as_json=True)
    assert json.loads(capsys.readouterr().out)["event_loss_mwh"] == approx(3.15)


def test_a_run_that_starts_after_a_failure_says_so():
    notes = play(small_feeder(), [Fault(name="BC", time_h=-4)], MEND_BC).summary()["notes"]
    assert notes == ["BC failed before 0 h, but the figures count from there."]


def test_gas_counts_from_its_first_outage(paper69):
    case = replace(paper69, profile=replace(paper69.profile, gas=(1.0,)))
    result = play(case, [Fault(name="gas:3-6", time_h=-2)], until_h=0.5, through_storm=True)
    assert result.gas_loss_m3 > 0
    assert result.event_gas_loss_m3 == approx(result.gas_loss_m3 * 2.5 / 0.5)


@pytest.mark.parametrize("seed", range(3))
def test_the_figures_follow_from_the_log_alone(seed, tmp_path):
    draw = random.Random(seed)
    fails_h = {line: draw.uniform(-6, 0) for line in draw.sample(["SA", "AB", "BC"], 2)}
    orders = [(0.0, SendCrew(crew="crew", route=tuple(fails_h)))]
    orders += sorted((draw.uniform(1, 4), Close(line=line)) for line in [*fails_h] * 2)
    figures = assert_whole_event(stormy(fails_h, orders).write(tmp_path), CUSTOMERS)
    assert figures["event_loss_mwh"] > figures["electric_loss_mwh"] > 0


def test_a_given_fault_counts_from_its_own_time():
    early, late = (
        run(small_feeder(), faults=[Fault(name="BC", time_h=time_h)], staged=())
        for time_h in (-4, 0)
    )
    load_mw = small_feeder().grid.bus["C"].p_kw / 1000
    assert early.electric_loss_mwh == pytest.approx(late.electric_loss_mwh)
    assert early.event_loss_mwh == pytest.approx(late.event_loss_mwh + 4 * load_mw)


def test_a_restoration_says_when_the_horizon_cuts_it_off():
    (note,) = restore(small_feeder(), [Fault(name="SA", repair_h=9)]).notes
    assert note.startswith("The horizon cuts the outage off at 4 h")
