import json
from dataclasses import replace

import numpy as np
import pytest

from adapters.case_folder import load_case
from adapters.files.outage_history import read_history
from scenarios import InputError
from scenarios.damage.sampling import forecast_scenarios
from scenarios.storm.track import HURRICANE_MS
from tests.support import stormtwin
from twin import fit
from twin.fitting.observations import Observations

HEADER = "storm,county,lat,lon,customers,peak_out,restore_h\n"
RADII = ", 150" * 4 + ", 80" * 4 + ", 40" * 4


def write_history(folder, share_at, areas=10, storms=("ada", "bo")):
    """Storms that go north along 81° W, over areas that lie ever further east."""
    for index, storm in enumerate(storms):
        rows = (
            f"2031090{day}, 0000, , HU, {20 + 4 * day}.0N, 81.0W, {90 + 20 * index}, 960{RADII}, 20"
            for day in (1, 2, 3)
        )
        (folder / f"{storm}.txt").write_text("\n".join(["AL012031, ADA, 3,", *rows]))
    places = [f"{s},<b>{n},28,{-80.7 + 0.2 * n:.1f},1000" for s in storms for n in range(areas)]
    table = folder / "areas.csv"
    table.write_text(HEADER + "".join(f"{place},0,\n" for place in places))
    winds_ms = Observations.of(read_history(table)).wind_ms
    rows = (
        f"{p},{1000 * share_at(v):.0f},{2 * v:.1f}\n" for p, v in zip(places, winds_ms, strict=True)
    )
    table.write_text(HEADER + "".join(rows))
    return table


def known_curve(wind_ms):
    return 1 - np.exp(-0.5 * (wind_ms / HURRICANE_MS) ** 3)


def test_the_command_finds_a_known_curve_and_predicts_each_storm(tmp_path):
    write_history(tmp_path, known_curve)
    done = stormtwin("fit", tmp_path, "--case", "paper69", "--out", tmp_path / "fit", "--json")
    summary = json.loads(done.stdout)
    assert (summary["scale"], summary["power"]) == pytest.approx((0.5, 3), rel=0.01)
    errors = {(row["storm"], row["model"]): row for row in summary["backtest"]}
    assert errors["bo", "Fitted curve"]["out_error_pct"] < 0.2
    assert errors["bo", "Fitted curve"]["restore_error_h"] < 0.2
    assert errors["bo", "Constant"]["out_error_pct"] > 10
    assert load_case(tmp_path / "fit" / "case").fragility.faults_per_km
    assert "<b>0" not in (tmp_path / "fit" / "report.html").read_text()


def test_a_storm_is_one_storm_in_any_letter_case(tmp_path):
    table = write_history(tmp_path, known_curve)
    table.write_text(table.read_text().replace("bo,<b>3", "BO,<b>3"))
    assert list(read_history(table).tracks) == ["ada", "bo"]


def test_a_left_out_storm_has_no_say_in_its_own_prediction(tmp_path):
    table = write_history(tmp_path, known_curve)
    before = fit(table).summary()["backtest"]
    rows = [row.split(",") for row in table.read_text().splitlines()]
    for row in rows:
        row[5] = str(int(row[5]) // 2) if row[0] == "bo" else row[5]
    table.write_text("\n".join(map(",".join, rows)))
    for old, new in zip(before, fit(table).summary()["backtest"], strict=True):
        assert (old["out_predicted_pct"] == new["out_predicted_pct"]) == (old["storm"] == "bo")


@pytest.mark.parametrize("isolation", ["line", "section"])
def test_storms_on_the_fitted_case_put_out_the_fitted_share(tmp_path, paper69, isolation):
    lines = tuple(
        replace(line, switch="from") if index % 7 == 0 else line
        for index, line in enumerate(paper69.grid.lines)
    )
    grid = replace(paper69.grid, lines=lines, isolation=isolation)
    case = fit(write_history(tmp_path, known_curve), replace(paper69, grid=grid)).case
    even = (
        replace(p, x_km=-500.0, y_km=30 * p.time_h, max_wind_ms=35, radius_km=500.0)
        for p in case.storm.track
    )
    storm = replace(case.storm, track=tuple(even), latitude=0, track_error_km=0, wind_error=0)
    lit_kw = []
    for scenario in forecast_scenarios(replace(case, storm=storm), 400, seed=0):
        zones = {bus for name in scenario.faults for bus in grid.fault_zone(grid.line[name])}
        into_zones = (line.name for bus in zones for line in grid.lines_at[bus])
        lit = grid.trace(grid.source_buses, {*grid.ties, *scenario.faults, *into_zones})
        lit_kw.append(sum(grid.bus[bus].p_kw for bus in lit))
    share = 1 - np.mean(lit_kw) / sum(bus.p_kw for bus in grid.buses)
    assert share == pytest.approx(known_curve(35), abs=0.04)


@pytest.mark.parametrize(
    ("share_at", "areas", "cause"),
    [(known_curve, 3, "6 of its 6 rows"), (lambda wind_ms: 10 / wind_ms, 10, "do not rise")],
)
def test_a_thin_history_is_refused(tmp_path, share_at, areas, cause):
    with pytest.raises(InputError, match=f"too thin to fit.*{cause}"):
        fit(write_history(tmp_path, share_at, areas))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "ada,A,28,-80,10,11,", "11 are out of only 10"),
        (HEADER + "ada,A,28,-80,10,1,\nada,A,28,-80,10,2,", "A is listed twice for ada"),
        (HEADER + "cy,A,28,-80,10,1,", "'cy' has no track"),
        (HEADER + "ada,A,128,-80,10,1,", "row 2.*lat"),
        ("storm,area,lat,lon\nada,A,28,-80", "needed: customers, peak_out"),
    ],
)
def test_a_bad_history_names_the_cause(tmp_path, text, cause):
    table = write_history(tmp_path, known_curve, areas=1)
    table.write_text(text)
    with pytest.raises(InputError, match=cause):
        fit(table)


def test_the_time_to_restore_comes_from_hourly_counts(tmp_path):
    table = write_history(tmp_path, known_curve, areas=1)
    table.write_text(HEADER + "ada,A,28,-80,100,80,\nada,B,28,-80,100,50,\n")
    counts = {"A": (5, 80, 30, 9, 8, 0), "B": (0, 50, 40, 30, 20, 10)}
    rows = (
        f"2031-09-02T{3 * n:02}:00Z,{area},{out}\n"
        for area in counts
        for n, out in enumerate(counts[area])
    )
    (tmp_path / "ada_outages.csv").write_text("time_utc,county,customers_out\n" + "".join(rows))
    assert [each.restore_h for each in read_history(table).outages] == [9, None]
