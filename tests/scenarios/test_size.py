"""A case past a limit of size is refused before any long work."""

from dataclasses import replace

import pytest

from adapters.case_folder import load_case
from scenarios import InputError, size
from tests.territory import write_territory
from twin import prepare, restore, run


def test_far_too_many_buses_are_refused_unread(tmp_path):
    folder = write_territory(tmp_path / "case", 1, 1, 1)
    with (folder / "buses.csv").open("a") as table:
        table.write(",,,,,,,\n" * 200_000)
    assert len(load_case(folder).grid.buses) == 401
    with (folder / "buses.csv").open("a") as table:
        table.write("no bus at all\n" * 150_000)
    with pytest.raises(InputError, match=r"buses.csv has 150,401 buses, over the limit of 100,000"):
        load_case(folder)


@pytest.mark.parametrize("command", [restore, run])
def test_too_many_faults_are_refused(monkeypatch, paper69, command):
    monkeypatch.setattr(size, "MAX_FAULTS", 2)
    with pytest.raises(InputError, match="the storm has 3 faults, over the limit of 2; split"):
        command(paper69, faults=["11-12", "20-21", "28-29"])


def test_too_many_steps_are_refused_with_the_number_that_would_do(monkeypatch, paper69):
    monkeypatch.setattr(size, "MAX_BUS_STEPS", 69 * 20)
    with pytest.raises(InputError, match="has 24 steps, and with 69 buses the limit is 20"):
        prepare(replace(paper69, name="long"), scenarios=1, fresh=0, workers=1)
