import csv
import json
import subprocess
import sys
from dataclasses import replace
from statistics import fmean

import psutil
import pytest
from typer.testing import CliRunner

from adapters.files.plan_file import read_plan
from scenarios import DamageScenario, InputError
from scenarios.damage.sampling import forecast_scenarios
from tests.clusters import dask_cluster
from tests.small_storms import stormy_case
from twin import prepare, restore
from twin.cli.app import app

SMALL = {"scenarios": 6, "fresh": 8, "effort": 0.5}


@pytest.fixture(scope="module")
def case():
    return stormy_case(2)


@pytest.fixture(scope="module")
def prepared(case):
    return prepare(case, workers=1, **SMALL)


def answer(preparation):
    return preparation.summary() | {"solve_seconds": None}


def test_the_losses_are_those_that_restore_gives(case, prepared):
    def mean_loss(scenarios, staged):
        found = (restore(case, each.faults, staged=staged, linear=True) for each in scenarios)
        return fmean(restoration.weighted_loss for restoration in found)

    own, fresh = forecast_scenarios(case, 6, 0), forecast_scenarios(case, 8, 0, fresh=True)
    assert prepared.staged
    assert prepared.expected_weighted_loss == pytest.approx(mean_loss(own, prepared.staged), 1e-3)
    assert prepared.lower_bound <= prepared.expected_weighted_loss
    saved = mean_loss(fresh, ()) - mean_loss(fresh, prepared.staged)
    assert prepared.gain.saved.mean == pytest.approx(saved, abs=1e-3)
    assert prepared.gain.saved.low < saved < prepared.gain.saved.high


def test_the_extensive_form_agrees(case):
    hedged, exact = (
        prepare(case, scenarios=3, hedging=method, fresh=0, workers=1)
        for method in ("standard", "extensive")
    )
    assert hedged.expected_weighted_loss == pytest.approx(exact.expected_weighted_loss, 0.01)
    assert exact.lower_bound == pytest.approx(exact.expected_weighted_loss, 0.01)
    assert (exact.iterations, exact.converged, exact.gain) == (0, True, None)


def test_the_extensive_form_agrees_on_the_tail_and_on_repair_times(case, tmp_path):
    drawn = forecast_scenarios(case, 3, 0)
    slow = [replace(each, repair_h=(1.7,) * len(each.faults)) for each in drawn]
    settings = {"risk": 0.5, "fresh": 0, "workers": 1}
    hedged = prepare(case, scenarios=slow, **settings)
    stored = hedged.write(tmp_path) / "scenarios.csv"
    exact = prepare(case, scenarios=stored, hedging="extensive", **settings).summary()
    assert hedged.tail_weighted_loss == pytest.approx(exact["tail_weighted_loss"], 0.01)
    assert hedged.tail_weighted_loss == pytest.approx(exact["tail_lower_bound"], 0.01)
    usual = prepare(case, scenarios=drawn, staged=hedged.staged, **settings)
    assert usual.expected_weighted_loss < 0.99 * hedged.expected_weighted_loss


def test_a_given_staging_is_only_scored(case, prepared):
    scored = prepare(case, staged=prepared.staged, workers=1, **SMALL)
    assert scored.expected_weighted_loss == prepared.expected_weighted_loss
    assert (scored.iterations, scored.gain) == (0, prepared.gain)


def test_local_workers_give_the_same_answer_though_one_is_killed(case, prepared):
    killed = []

    def kill_one(stage, done, total):
        if done > 10 and not killed:
            family = psutil.Process().children()
            killed.append(next(p for p in family if "LokyProcess" in " ".join(p.cmdline())))
            killed[0].kill()

    assert answer(prepare(case, workers=2, progress=kill_one, **SMALL)) == answer(prepared)
    assert killed


def test_a_dask_cluster_gives_the_same_answer_though_a_worker_is_killed(case, prepared, tmp_path):
    with dask_cluster(tmp_path) as (address, workers):

        def kill_one(stage, done, total):
            if done > 10:
                workers[0].kill()

        on_cluster = prepare(case, scheduler=address, progress=kill_one, **SMALL)
        assert [worker.poll() is None for worker in workers] == [False, True]
    assert answer(on_cluster) == answer(prepared)


def loaded_by(modules):
    code = f"import sys, {modules}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_workers_import_no_physics_and_no_modelling_library():
    loaded = loaded_by("adapters.workers.processes, optimizer.hedging")
    assert not {"twin", "pandapower", "pandas", "pyomo", "distributed"} & loaded


def test_preparing_and_reporting_import_no_physics():
    loaded = loaded_by("twin.preparation.staging, twin.preparation.report")
    assert not {"pandapower", "pandapipes"} & loaded


def test_a_case_with_no_storm_takes_a_list_and_gives_no_gain(case):
    scenarios = [DamageScenario(faults=("2-1",), probability=3)]
    found = prepare(replace(case, storm=None), scenarios=scenarios, workers=1)
    assert found.gain is None
    assert "no storm" in found.notes[0]


def test_no_storage_stages_nothing(case):
    found = prepare(replace(case, units=()), strategy="pre", workers=1, **SMALL)
    assert (found.staged, found.gain.saved) == ((), (0, 0, 0))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scenarios": 0}, "1 or more"),
        ({"scenarios": []}, "no scenario"),
        ({"scenarios": [DamageScenario(faults=("1-99",), probability=1)]}, "scenario 1: unknown"),
        ({"scenarios": [DamageScenario(faults=(), probability=-1)]}, "scenario 1: a probability"),
        ({"hedging": "selectiv"}, "nearest: selective"),
        ({"hedging": "extensive"}, "small cases"),
        ({"risk": 1}, "below 1"),
        ({"risk": float("nan")}, "below 1"),
        ({"fresh": 1}, "2 fresh scenarios"),
        ({"effort": float("nan")}, "effort"),
        ({"sample": 0}, "sample"),
        ({"strategy": "post", "staged": [25]}, "stages no storage"),
    ],
)
def test_bad_settings_are_refused(paper69, settings, message):
    with pytest.raises(InputError, match=message):
        prepare(paper69, **{"workers": 1, "fresh": 0} | settings)


@pytest.mark.parametrize(("row", "cause"), [("3-99,1", "unknown line"), ("3-4,-1", "probability")])
def test_a_bad_row_of_a_file_is_named(tmp_path, row, cause):
    path = tmp_path / "storms.csv"
    path.write_text(f"faults,probability\n11-12,1\n{row}\n")
    with pytest.raises(InputError, match=f"row 3.*{cause}"):
        prepare("paper69", scenarios=path)


def test_the_command_reads_a_file_and_writes_its_results(tmp_path):
    path, out = tmp_path / "storms.csv", tmp_path / "out"
    path.write_text('faults,probability\n"20-21,28-29",3\n11-12,1\n')
    arguments = ["prepare", "paper69", "--scenarios", path, "--fresh", 2, "--workers", 1]
    arguments = [*map(str, arguments), "--out", str(out)]
    summary = json.loads(CliRunner().invoke(app, [*arguments, "--json"]).stdout)
    assert summary == json.loads((out / "summary.json").read_text()) | {"out": str(out)}
    assert read_plan(out / "plan.json").staged == tuple(map(str, summary["staged"]))
    rows = list(csv.DictReader((out / "scenarios.csv").read_text().splitlines()))
    assert sorted(row["probability"] for row in rows) == ["0.25", "0.75"]
    mean = sum(float(row["probability"]) * float(row["weighted_loss"]) for row in rows)
    assert summary["expected_weighted_loss"] == pytest.approx(mean)

    assert "not empty" in str(CliRunner().invoke(app, arguments).exception)
    again = CliRunner().invoke(app, [*arguments, "--overwrite", "--strategy", "post"])
    assert "Gain over staging none  0.000" in again.stdout
    assert not (out / "iterations.csv").exists()


def test_the_report_plots_each_bus_by_iteration(prepared, tmp_path, page):
    page.goto((prepared.write(tmp_path) / "report.html").as_uri())
    plot = page.locator("#appendix .js-plotly-plot").first
    lines = {line["name"]: line["y"] for line in plot.evaluate("plot => plot.data")}
    rows = list(csv.DictReader((tmp_path / "iterations.csv").read_text().splitlines()))
    assert len(rows) == prepared.iterations
    for bus in prepared.staged:
        assert lines[f"{bus}, staged"] == [float(row[f"bus {bus}"]) for row in rows]
