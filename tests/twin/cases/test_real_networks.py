"""From other people's networks to a sound run, whose figures its own log bears out."""

import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from adapters.case_folder import load_case, save_case
from tests.whole_event import assert_whole_event
from twin.cli.app import app


def command(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    summary = json.loads(result.stdout)
    assert summary["violations"] == []
    return summary


def with_customers(folder):
    """Neither network counts them, so each bus gets one for every 2 kW."""
    case = load_case(folder)
    buses = tuple(replace(bus, customers=round(bus.p_kw / 2)) for bus in case.grid.buses)
    save_case(replace(case, grid=replace(case.grid, buses=buses)), folder, overwrite=True)
    return {bus.name: bus.customers for bus in buses}


@pytest.mark.parametrize(
    ("source", "staging"),
    [
        (("--grid", "1-MV-rural--2-sw"), ("--scenarios", 2, "--workers", 1)),
        (("--like", "oberrhein"), ("--staged", "none")),
    ],
    ids=["simbench", "oberrhein"],
)
def test_new_check_and_run(tmp_path, source, staging):
    case, out = tmp_path / "case", tmp_path / "out"
    command("new", case, *source)
    customers = with_customers(case)
    command("check", case)
    command("run", case, *staging, "--out", out)
    figures = assert_whole_event(out, customers)
    assert figures["event_loss_mwh"] > figures["electric_loss_mwh"] > 0
    assert figures["saidi_h"] > 0
