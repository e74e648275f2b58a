import json
from dataclasses import replace

from typer.testing import CliRunner

from twin import restore, running
from twin.cli.app import app


def test_staging_a_tie_a_generator_and_the_pump_all_matter_in_the_default_run(paper69, tmp_path):
    ran = CliRunner().invoke(app, ["run", "--workers", "1", "--json", "--out", str(tmp_path)])
    summary = json.loads(ran.stdout)
    assert "It was chosen because" in ran.stderr
    assert (summary["violations"], ran.exit_code) == ([], 0)
    assert summary["gas_loss_m3"] > 0 and not any("gas" in fault for fault in summary["faults"])

    def loss(case=paper69, staged=summary["staged"]):
        return restore(case, summary["faults"], staged=staged, linear=True).weighted_loss

    lines = tuple(line for line in paper69.grid.lines if not line.normally_open)
    untied = replace(paper69, grid=replace(paper69.grid, lines=lines))
    lesser = loss(staged=[]), loss(replace(paper69, generators=())), loss(untied)
    assert min(lesser) > 1.02 * loss()


def test_a_named_case_or_a_seed_keeps_its_own_storm(monkeypatch):
    seeds = []

    def record(case, seed):
        seeds.append(seed)
        raise KeyboardInterrupt

    monkeypatch.setattr(running, "draw_damage", record)
    for arguments in (["paper69"], ["--seed", "0"], ["--seed", "3"]):
        CliRunner().invoke(app, ["run", *arguments])
    assert seeds == [0, 0, 3]
