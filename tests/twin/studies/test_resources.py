"""A storm that is sure to break all three lines of the small feeder, worked out by hand.

One crew ends the repairs at 1.0, 2.1 and 3.2 h, two by 2.2 h, and three by 1.2 h. Each is switched
in at the next whole hour.
"""

import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from adapters.case_folder import save_case
from scenarios import InputError
from scenarios.damage.sampling import default_storm
from scenarios.storm.track import Fragility
from tests.small_feeder import small_feeder
from twin import open_case, run, study
from twin.cli.app import app

SMALL = {"scenarios": 2, "fresh": 40, "workers": 1, "unit_counts": [0]}


@pytest.fixture(scope="module")
def case():
    case = small_feeder(fragility=Fragility(pole_curve=((0, 1), (100, 1))))
    return replace(case, storm=default_storm(case.grid))


def test_what_each_further_crew_buys(case):
    found = study("resources", case, crew_counts=[2, 3, 5], within_h=3, **SMALL)
    rows = found.tables["by_crews"]
    assert [(row["crews"], row["back_h_p90"]) for row in rows] == [(1, 4), (2, 3), (3, 2), (5, 2)]
    assert [row["in_time_pct"] for row in rows] == [0, 100, 100, 100]
    # A second crew spares B (weight 5) the third hour, and C the fourth, which has half the load.
    assert [row["saved_by_each"] for row in rows] == [None, *map(pytest.approx, (1.8, 0.6, 0))]
    assert found.summary()["fewest_crews"] == 2


@pytest.mark.parametrize(
    ("settings", "fewest"),
    [
        ({"within_h": 2, "crew_counts": [1]}, 3),
        ({"within_h": 3, "crew_counts": [40]}, 2),
        ({"within_h": 3, "back_pct": 40}, 1),
        ({"within_h": 1}, None),
        ({"within_h": 3, "late_h": 1}, 2),
        ({"within_h": 2, "late_h": 1}, None),
    ],
)
def test_the_fewest_crews_are_found_between_and_beyond_those_asked_for(case, settings, fewest):
    summary = study("resources", case, **SMALL | {"crew_counts": [2]} | settings).summary()
    assert summary["fewest_crews"] == fewest
    assert summary["conclusion"].startswith(f"{fewest or 'No'} ")


def test_what_a_unit_buys(case):
    case = open_case(case, storage=1)
    unit = replace(case.units[0], grid_forming=True, max_p_kw=700, energy_kwh=5000)
    settings = SMALL | {"crew_counts": [1], "within_h": 4}
    none, one = study("resources", replace(case, units=(unit,)), **settings).tables["by_units"]
    assert (none["units"], none["staged"], one["units"]) == (0, [], 1)
    assert one["saved_by_each"] == pytest.approx(none["weighted_loss"] - one["weighted_loss"])
    assert one["saved_by_each"] >= 5 * 0.3 * 1.5  # it can carry B for the second and third hour


def test_a_late_crew_waits_in_the_twin_too(case):
    late = open_case(case, crews=3, late_h=1)
    assert run(late, faults=["SA", "AB", "BC"]).metrics.power.restored_h["100"] == 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"chance": 90}, "such as 0.9"),
        ({"back_pct": 0}, "--back-pct"),
        ({"within_h": float("nan")}, "--within-h"),
        ({"late_h": -1}, "late"),
        ({"crew_counts": [-1]}, "crew counts"),
        ({"unit_counts": []}, "unit counts"),
    ],
)
def test_bad_settings_are_refused(case, settings, message):
    with pytest.raises(InputError, match=message):
        study("resources", case, **SMALL | settings)


def test_late_crews_must_be_added_ones(case):
    with pytest.raises(InputError, match="above the case's 1"):
        open_case(case, late_h=3)


def test_the_command_answers_first_and_resumes_from_its_checkpoint(case, tmp_path):
    save_case(case, tmp_path / "case")
    line = "--scenarios 2 --fresh 40 --workers 1 --within-h 3 --crew-counts 2 --unit-counts 0"
    arguments = ["study", "resources", str(tmp_path / "case"), *line.split()]
    arguments += ["--out", str(tmp_path / "out")]
    printed = CliRunner().invoke(app, arguments, catch_exceptions=False).stdout
    assert printed.startswith("2 line crews are the fewest to get 90% back within 3 h in 90% of")
    first = json.loads((tmp_path / "out/summary.json").read_text())
    again = json.loads(CliRunner().invoke(app, [*arguments, "--overwrite", "--json"]).stdout)
    assert again["tables"] == first["tables"]
    assert first["conclusion"] in (tmp_path / "out/report.html").read_text()
