import csv
from dataclasses import replace
from datetime import datetime, timedelta

import pytest

from optimizer.hedging import Answer
from scenarios import Strategy
from scenarios.damage.sampling import default_storm, storm_window, wind_at
from scenarios.resources.sources import StorageUnit
from scenarios.storm.track import GALE_MS
from tests.small_feeder import small_feeder
from twin import prepare
from twin.preparation.gain import gain_of, recommendation

MARKUP = "<img src=x onerror=alert(1)>"


def remote_feeder(prefix=""):
    """The roads are slow, and one battery can carry whatever a fault cuts off."""
    case = small_feeder(prefix)
    roads = tuple(replace(road, speed_kmh=1) for road in case.roads.roads)
    unit = StorageUnit(
        name=prefix + "mes",
        depot=prefix + "yard",
        max_p_kw=1100,
        energy_kwh=4000,
        connect_h=0.25,
        grid_forming=True,
    )
    storm = replace(default_storm(case.grid), clock_utc="2022-09-28T12:00")
    return replace(case, roads=replace(case.roads, roads=roads), units=(unit,), storm=storm)


@pytest.fixture(scope="module")
def prepared():
    return prepare(remote_feeder(MARKUP), scenarios=20, fresh=60, workers=1)


def test_a_unit_leaves_in_time_to_be_connected_as_the_gales_begin(prepared):
    case, [posting] = prepared.case, prepared.postings
    drive_h = case.grid.bus[posting.bus].x_km / case.roads.storm_slowdown
    assert posting.lead_h == pytest.approx(drive_h + 0.25)
    arrives_h = posting.leave_by_h + posting.lead_h
    assert wind_at(case, arrives_h - 0.2).peak_ms < GALE_MS <= wind_at(case, arrives_h).peak_ms
    # The track is at its closest at noon, and the gales lie evenly about that.
    by_hand = datetime(2022, 9, 28, 12) - timedelta(hours=storm_window(case) / 2 + posting.lead_h)
    assert abs(posting.leave_by_utc - by_hand) <= timedelta(minutes=10)


def test_a_lone_unit_saves_all_that_staging_does(prepared):
    [posting] = prepared.postings
    unstaged = prepare(prepared.case, scenarios=20, staged=[], briefing=False, workers=1)
    saved = unstaged.expected_weighted_loss - prepared.expected_weighted_loss
    assert posting.saves == pytest.approx(saved) and saved > 0
    assert "carries an island" in posting.reason
    assert f"critical bus {MARKUP}B" in posting.reason
    assert (unstaged.forecast, unstaged.gain) == (None, None)


@pytest.mark.parametrize(
    ("after", "risk", "words"),
    [
        ([0.5, 1, 1.5, 2] * 10, None, "Stage 1 mobile unit at bus B, which cuts the expected"),
        ([0, 3, 2, 5] * 10, None, "Staging is not shown to help: on 40 fresh storms"),
        ([1, 2, 3, 3] * 10, 0.8, "cuts the weighted loss in the worst 20% of storms by 25.0%"),
        ([0, 0, 0, 4] * 10, 0.8, "not shown to help: 1 mobile unit at bus B made no difference"),
    ],
)
def test_the_recommendation_claims_only_what_is_shown(after, risk, words):
    rows = ([Answer((), loss, 0) for loss in row] for row in (after, [1, 2, 3, 4] * 10))
    gain = gain_of(*rows, risk or 0.9)
    assert words in recommendation(remote_feeder(), Strategy.UNIFIED, ["B"], gain, risk, False)


def test_a_unit_that_cannot_help_stays_at_the_depot():
    case = remote_feeder()
    case = replace(case, units=(replace(case.units[0], grid_forming=False),))
    found = prepare(case, scenarios=5, fresh=5, workers=1)
    assert (found.staged, found.is_shown_to_help) == ((), False)
    assert "not shown to help" in found.recommendation
    [spare] = prepare(case, scenarios=5, fresh=0, staged=["C"], workers=1).postings
    assert (spare.saves, spare.helps_share) == (0, 0) and "spare" in spare.reason


def test_the_briefing_in_a_browser(prepared, tmp_path, page):
    page.goto((prepared.write(tmp_path) / "report.html").as_uri())
    assert page.inner_text("#recommendation") == prepared.recommendation
    [posting] = prepared.postings
    orders = page.inner_text("#orders")
    assert posting.reason in orders and f"{posting.leave_by_utc:%H:%M} UTC" in orders
    row = page.locator("#forecast tr", has_text="Customers out at the peak").locator("td")
    assert row.all_inner_texts()[1:] == [f"{figure:.0f}" for figure in prepared.forecast.peak_out]
    assert page.locator("h2").last.inner_text().startswith("Appendix")
    assert page.locator("img").count() == 0

    traces = page.locator(".js-plotly-plot").first.evaluate(
        "plot => plot._fullData.map(trace => [trace.name, Array.from(trace.x)])"
    )
    assert dict(traces)["Staged unit"] == [prepared.case.grid.bus[posting.bus].x_km]
    rows = list(csv.DictReader((tmp_path / "line_risk.csv").read_text().splitlines()))
    assert {row["line"].removeprefix(MARKUP): float(row["at_stake"]) for row in rows} == {
        "SA": 100,
        "AB": 90,
        "BC": 60,
    }
