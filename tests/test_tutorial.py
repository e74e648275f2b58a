import json
import re
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

from typer.testing import CliRunner

from adapters.case_folder import load_case
from adapters.case_folder.layout import PARTS
from adapters.case_folder.load import BUILT_IN
from adapters.files.damage_file import read_scenario
from tests.support import ROOT
from twin import restore
from twin.cli.app import app

DOCS = ROOT / "docs"


def blocks(page):
    """Each fenced block: the prose before it, its language and its text."""
    text = (DOCS / page).read_text(encoding="utf-8")
    return re.findall(r"(.*?)```(\w+)\n(.*?)```", text, re.DOTALL)


def test_the_tutorial_runs_from_files_to_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for prose, language, text in blocks("tutorial.md"):
        if language == "csv":
            Path(re.findall(r"`(\w+\.csv)`", prose)[-1]).write_text(text, encoding="utf-8")
            continue
        if language == "toml":
            with Path("town/case.toml").open("a", encoding="utf-8") as settings:
                settings.write(f"\n{text}")
            continue
        for line in text.splitlines():
            result = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
            assert result.exit_code == 0, result.output
    storm, unstaged, plan, checked = (
        json.loads(Path(folder, "summary.json").read_text())
        for folder in ("storm", "unstaged", "plan", "checked")
    )
    assert storm["faults"] == unstaged["faults"] != []
    assert storm["staged"]
    assert storm["weighted_loss"] < unstaged["weighted_loss"]
    assert storm["electric_loss_mwh"] < unstaged["electric_loss_mwh"]
    assert 0 < storm["gas_loss_m3"] < unstaged["gas_loss_m3"]
    assert json.loads(Path("briefing/summary.json").read_text())["shown_to_help"]
    town = load_case("town")
    without_tie = replace(town.grid, lines=town.grid.lines[:-1])
    for lesser in (replace(town, generators=()), replace(town, grid=without_tie)):
        worse = restore(lesser, storm["faults"], staged=storm["staged"], linear=True)
        assert worse.weighted_loss > storm["weighted_loss"] + 1
    assert plan["weighted_loss"] == checked["weighted_loss"] > 0
    assert "Hospital" in Path("storm/report.html").read_text(encoding="utf-8")
    assert Path("checked/report.html").is_file()


def test_the_examples_of_case_files_work(tmp_path, paper69):
    examples = blocks("reference/cases.md") + blocks("reference/damage.md")
    case_file, scenario_file = (text for _, kind, text in examples if kind == "toml")
    for table in ("buses.csv", "lines.csv"):
        shutil.copy(BUILT_IN / "paper69" / table, tmp_path)
    (tmp_path / "case.toml").write_text(case_file, encoding="utf-8")
    (tmp_path / "scenario.toml").write_text(scenario_file, encoding="utf-8")
    assert load_case(tmp_path).crew["crew-4"].shift.work_h == 16
    assert read_scenario(tmp_path / "scenario.toml", paper69).closures[0].road == "5-6"


def test_every_field_of_a_case_is_documented():
    page = (DOCS / "reference/cases.md").read_text(encoding="utf-8")
    fields = {field for part in PARTS.values() for field in part.columns}
    assert {field for field in fields if f"`{field}`" not in page} == set()
