import json
from dataclasses import replace

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import twin
from adapters.tables.lists import split_names
from adapters.workers import open_workers
from scenarios.errors import unknown
from twin.cli.app import app
from twin.cli.inputs import given_buses, given_faults

OPTIONS = [
    (name, option)
    for name, command in get_command(app).commands.items()
    for option in command.params
    if option.opts[0].startswith("--") and not option.is_flag and not option.multiple
]


def test_no_option_takes_the_last_of_two_values():
    commands = get_command(app)
    assert len(OPTIONS) > 100
    for name, option in OPTIONS:
        flag = option.opts[0]
        with pytest.raises(Exception, match=f"{flag} is given twice, as '1' and as '2'"):
            commands.main([name, flag, "1", f"{flag}=2"], standalone_mode=False)


def test_the_same_value_twice_is_harmless_and_nan_is_no_number():
    twice = CliRunner().invoke(app, ["drill", "--list", "--list", "--port", "1", "--port", "1"])
    assert twice.exit_code == 0
    refused = CliRunner().invoke(app, ["restore", "paper69", "--time-limit", "NaN"])
    assert refused.exit_code == 2
    assert "--time-limit should be a number" in refused.output


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Mill, upper", ["Mill, upper"]),
        ("1,Mill, upper , Mill,", ["1", "Mill, upper", "Mill"]),
        ('"Mill, upper",2', ["Mill, upper", "2"]),
        ("1,2", ["1", "2"]),
        ('"1,2"', ["1,2"]),
        ('6" main,1', ['6" main', "1"]),
        ("Mill, lower", ["Mill", "lower"]),
    ],
)
def test_names_in_a_list(text, names):
    def find(name):
        if name not in (known := ("1", "2", "1,2", "Mill", "Mill, upper", '6" main')):
            raise unknown("bus", name, known)

    assert split_names(text, find) == names


def test_faults_and_buses_may_hold_commas(paper69):
    bus = replace(paper69.grid.bus["69"], name="Mill, upper")
    line = replace(paper69.grid.line["68-69"], name="spur", to_bus=bus.name)
    grid = paper69.grid
    case = replace(paper69, grid=replace(grid, buses=(*grid.buses, bus), lines=(*grid.lines, line)))
    assert given_faults(case, "Mill, upper-68, 1-2", None)[1] == ["Mill, upper-68", "1-2"]
    assert given_buses(case, "25,Mill, upper") == ["25", "Mill, upper"]
    assert given_buses(case, "None") == []


@pytest.mark.parametrize(
    "command",
    [
        "check paper69 --damage FILE",
        "new copy --like paper69 --damage FILE",
        "restore paper69 --damage FILE --linear --storage 0",
        "prepare paper69 --scenarios FILE --storage 0 --fresh 0 --workers 1",
    ],
)
def test_notes_on_a_file_reach_the_user(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "FILE").write_text("faults,Cause\n11-12,tree\n")
    answer = CliRunner().invoke(app, [*command.split(), "--json"])
    assert json.loads(answer.stdout)["notes"] == ["These columns of FILE are not used: Cause."]


@pytest.mark.parametrize("setting", ["scenarios", "fresh", "effort"])
def test_absurd_counts_are_refused_with_the_limit(paper69, setting):
    with pytest.raises(twin.InputError, match=rf"{setting}.*at most 10*,000, not"):
        twin.prepare(paper69, **{setting: 10**9})


def test_absurd_numbers_of_workers_and_steps(tmp_path):
    with pytest.raises(twin.InputError, match="workers is at most"), open_workers(10**9):
        pass
    (tmp_path / "case.toml").write_text("format = 1\nhorizon = { steps = 1000000000 }")
    with pytest.raises(twin.InputError, match=r"steps: should be less than or equal to 10000"):
        twin.open_case(tmp_path)
