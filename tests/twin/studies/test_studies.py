import csv
import json
from dataclasses import replace
from statistics import fmean

import pytest
from typer.testing import CliRunner

from adapters.case_folder import save_case
from scenarios import InputError, Strategy
from scenarios.damage.sampling import forecast_scenarios
from tests.small_storms import stormy_case
from tests.support import stormtwin
from twin import open_case, prepare, restore, study
from twin.cli.app import app
from twin.preparation import scenario_solver
from twin.preparation.estimates import Estimate
from twin.studies import paper

SMALL = {"scenarios": 3, "fresh": 10, "effort": 0.02, "workers": 1}
BRIEF = {"effort": 0.01, "workers": 1}
ON_PAPER69 = {
    "strategies": {"scenarios": 2},
    "out-of-sample": {"scenarios": 2, "fresh": 5},
    "sensitivity": {"scenarios": 1, "fresh": 2, "repair_h": [4, 0.5], "travel_pct": [25, 200]},
    "hedging": {"sizes": [2, 16]},
}


@pytest.fixture(scope="module")
def case():
    return stormy_case(2)


@pytest.fixture(scope="module")
def sampled(case):
    return study("out-of-sample", case, **SMALL)


@pytest.fixture(scope="module")
def on_paper69():
    return {name: study(name, "paper69", **BRIEF, **size) for name, size in ON_PAPER69.items()}


def by_strategy(rows):
    return {row["strategy"]: row for row in rows}


def test_strategies_puts_the_paper_s_table_beside_ours(on_paper69):
    tables = on_paper69["strategies"].tables
    ours, theirs = by_strategy(tables["strategies"]), by_strategy(tables["paper_staging"])
    assert list(ours) == list(Strategy)
    assert ours["none"]["paper_electric_loss_mwh"] == 18.449
    assert "paper_electric_loss_mwh" not in ours["flexible"]
    # The optima of the linear model, as a MILP proves them.
    assert ours["none"]["weighted_loss"] == pytest.approx(15.8175, abs=1e-3)
    assert theirs["unified"]["weighted_loss"] == pytest.approx(11.0905, 0.01)
    assert (theirs["unified"]["staged"], theirs["pre"]["sent"]) == ([25, 27], [])
    assert ours["post"]["sent"]


def test_the_paper_s_figures_stay_away_from_other_cases_and_other_damage(paper69):
    assert paper.paper_case(open_case("paper141")) == "paper141"
    assert paper.paper_case(open_case(paper69, storage=4)) is None
    other = study("strategies", paper69, faults=["12-11"], scenarios=1, **BRIEF)
    assert list(other.tables) == ["strategies"]
    assert "Paper" not in other.markdown()


def test_out_of_sample_meets_the_same_fresh_scenarios_with_prepare_s_staging(case, sampled):
    fresh = forecast_scenarios(case, 10, 0, fresh=True)
    means, changes, tails = (by_strategy(sampled.tables[n]) for n in ("means", "changes", "tails"))
    losses = {}
    for strategy in ("none", "reroute", "unified"):
        staged = prepare(case, strategy=strategy, **SMALL).staged
        assert means[strategy]["staged"] == list(map(int, staged))
        found = (
            restore(case, s.faults, staged=staged, strategy=strategy, linear=True) for s in fresh
        )
        losses[strategy] = [each.weighted_loss for each in found]
        assert means[strategy]["weighted_loss"] == pytest.approx(fmean(losses[strategy]), 1e-3)
        assert tails[strategy]["weighted_loss_worst"] == pytest.approx(max(losses[strategy]), 1e-3)
    change = 100 * (fmean(losses["reroute"]) / fmean(losses["none"]) - 1)
    assert changes["reroute"]["weighted_change_pct"] == pytest.approx(change, abs=0.1)
    assert len(sampled.tables["scenarios"]) == 60


def test_pre_gets_unified_s_staging_if_that_takes_the_whole_fleet(case, sampled):
    means = by_strategy(sampled.tables["means"])
    assert len(means["unified"]["staged"]) == len(case.units)
    assert means["pre"] == means["unified"] | {"strategy": "pre"}


def test_sensitivity_is_restore_on_a_case_changed_by_hand(case):
    small = SMALL | {"fresh": 3, "effort": 0.1}
    tables = study("sensitivity", case, repair_h=[3], travel_pct=[200], **small).tables
    day = replace(case, horizon=replace(case.horizon, steps=48))
    lines = tuple(replace(line, repair_h=3) for line in case.grid.lines)
    roads = tuple(replace(road, speed_kmh=road.speed_kmh / 2) for road in case.roads.roads)
    for [row], changed in (
        (tables["repair"], replace(day, grid=replace(case.grid, lines=lines))),
        (tables["travel"], replace(day, roads=replace(case.roads, roads=roads))),
    ):
        fresh = forecast_scenarios(case, 3, 0, fresh=True)
        found = [restore(changed, each.faults, staged=row["staged"], linear=True) for each in fresh]
        assert row["weighted_loss"] == pytest.approx(fmean(f.weighted_loss for f in found), 0.01)


def test_the_hedging_study_reports_what_prepare_does(case):
    settings = {"sample": 2, "effort": 0.3, "workers": 1}
    rows = study("hedging", case, sizes=[4], **settings).tables["hedging"]
    assert [row["hedging"] for row in rows] == ["selective", "standard"]
    for row in rows:
        alone = prepare(case, scenarios=4, hedging=row["hedging"], fresh=0, **settings)
        assert (row["iterations"], row["subproblems"]) == (alone.iterations, alone.subproblems)
        assert row["hedged_loss"] >= row["expected_weighted_loss"] == alone.expected_weighted_loss


@pytest.mark.parametrize(
    ("low", "high", "below", "within"),
    [
        (-5, -3, "holds", "does not hold"),
        (-1, 1, "not shown", "holds"),
        (1, 3, "does not hold", "not shown"),
    ],
)
def test_a_verdict_needs_the_whole_interval(low, high, below, within):
    estimate = Estimate((low + high) / 2, low, high)
    assert (paper.is_below(estimate, 0), paper.is_within(estimate, 2)) == (below, within)


@pytest.mark.parametrize("name", ON_PAPER69)
def test_each_report_shows_its_plots_and_the_paper_s_claims(on_paper69, name, tmp_path, page):
    result = on_paper69[name]
    page.goto((result.write(tmp_path) / "report.html").as_uri())
    assert page.locator(".js-plotly-plot").count() == page.locator("figure").count() >= 2
    assert result.tables["claims"][0]["claim"] in page.inner_text("main")
    for table, rows in result.tables.items():
        lines = (tmp_path / f"{table}.csv").read_text(encoding="utf-8").splitlines()
        assert len(list(csv.DictReader(lines))) == len(rows)
    on_paper69["hedging" if name != "hedging" else "strategies"].write(tmp_path, overwrite=True)
    assert not (tmp_path / f"{next(iter(result.tables))}.csv").exists()


def solved(case, **settings):
    """The study, and how many questions went to the workers."""
    stages = {}
    result = study(
        "out-of-sample", case, progress=lambda s, n, _: stages.update({s: n}), **settings
    )
    return result, sum(stages.values())


def test_an_interrupted_study_solves_only_the_rest(case, sampled, tmp_path):
    def interrupt(stage, done, total):
        if stage == "Fresh scenarios" and done > total / 2:
            left.append(total - done)
            raise KeyboardInterrupt

    left, settings = [], SMALL | {"checkpoint": tmp_path / "checkpoint.jsonl"}
    with pytest.raises(KeyboardInterrupt):
        study("out-of-sample", case, progress=interrupt, **settings)
    resumed, count = solved(case, **settings)
    assert [count] == left
    assert resumed.tables == sampled.tables
    resumed.write(tmp_path)


def test_a_checkpoint_is_never_used_for_other_inputs(case, tmp_path):
    small = SMALL | {"scenarios": 1, "fresh": 2}
    saved = small | {"checkpoint": tmp_path / "checkpoint.jsonl"}
    solved(case, **saved)
    roads = tuple(replace(road, speed_kmh=3) for road in case.roads.roads)
    for other in (
        replace(case, roads=replace(case.roads, roads=roads)),
        replace(case, units=tuple(replace(unit, energy_kwh=90) for unit in case.units)),
    ):
        assert solved(other, **saved)[1] == solved(other, **small)[1]


def test_the_command_resumes_in_another_process(case, sampled, tmp_path, monkeypatch):
    scenario_solver._solver_digest.cache_clear()  # in case the source was edited under the tests
    save_case(case, tmp_path / "case")
    out = tmp_path / "out"
    arguments = ["study", "out-of-sample", str(tmp_path / "case"), "--out", str(out)]
    arguments += [f"--{option}={value}" for option, value in SMALL.items()]

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(scenario_solver.ScenarioSolver, "outcomes", interrupt)
        assert f"run again with --out {out}" in CliRunner().invoke(app, arguments).stderr
    finished = stormtwin(*arguments, "--json")
    assert "Resuming" in finished.stderr
    assert "Staging" not in finished.stderr
    assert json.loads(finished.stdout)["tables"] == sampled.summary()["tables"]
    assert "not empty" in str(CliRunner().invoke(app, arguments).exception)
    assert "| unified " in CliRunner().invoke(app, [*arguments, "--overwrite"]).stdout


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("sensitivty", {}, "nearest: sensitivity"),
        ("hedging", {"scenarios": 4}, "takes no --scenarios"),
        ("hedging", {"sizes": []}, "one size or more"),
        ("sensitivity", {"repair_h": [0]}, "above 0"),
        ("sensitivity", {"travel_pct": [float("inf")]}, "above 0"),
        ("out-of-sample", {"fresh": 1}, "2 fresh"),
        ("strategies", {"faults": ["1-99"]}, "unknown line"),
    ],
)
def test_bad_settings_are_refused(case, name, settings, message):
    with pytest.raises(InputError, match=message):
        study(name, case, workers=1, **settings)


def test_a_refused_command_leaves_no_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(app, ["study", "hedging", "paper69", "--sizes", "x"]).exit_code == 2
    assert not list(tmp_path.glob("runs/*"))
