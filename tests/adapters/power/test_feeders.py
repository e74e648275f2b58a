"""Feeder by feeder, against the same network solved as a whole."""

import random
from dataclasses import replace

import pytest

from adapters.case_folder import load_case
from adapters.power import PowerFlow, feeders
from adapters.power.part import Part
from scenarios.network import grid as grid_module
from scenarios.operating import OperatingPoint
from tests.random_grids import imported, random_grid
from tests.territory import territory
from twin.physics import Physics

TABLES = ("voltage_pu", "line_p_kw", "line_q_kvar", "loading_pct", "slack_kva")


@pytest.mark.parametrize("network", ["random", "oberrhein"])
def test_any_switching_of_an_imported_network_gives_what_the_whole_does(
    network, tmp_path, monkeypatch
):
    case = imported(random_grid(3)[0], tmp_path) if network == "random" else load_case(network)
    draw, grid = random.Random(0), case.grid
    grid = replace(grid, buses=tuple(replace(bus, p_kw=bus.p_kw + 20) for bus in grid.buses))
    asked = []
    for _ in range(12):
        open_lines = frozenset(
            line
            for line in grid.line
            if (line in grid.ties and draw.random() < 0.7) or draw.random() < 3 / len(grid.lines)
        )
        dark = sorted(grid.bus.keys() - grid.trace(grid.source_buses, open_lines).keys())
        cold, injected = draw.sample(list(grid.bus), 2)
        isolated = frozenset(sorted(open_lines)[::2])
        point = tuple(dark[:1]), draw.choice([0.5, 1, 4]), [(cold, 1.4)], [(injected, 90 + 9j)]
        asked.append((open_lines, *point, isolated))
    whole = PowerFlow(grid)
    expected = [whole.solve(*each) for each in asked]
    monkeypatch.setattr(grid_module, "LARGE_BUSES", 0)
    monkeypatch.setattr(feeders, "_FEWEST_BUSES", 1)
    split = PowerFlow(grid)
    for each, wanted in zip(asked, expected, strict=True):
        found = split.solve(*each)
        assert set(found.unsolved) == set(wanted.unsolved)
        assert found.losses_kw == pytest.approx(wanted.losses_kw, abs=1e-3)
        for table in TABLES:
            assert dict(getattr(found, table)) == pytest.approx(getattr(wanted, table), abs=1e-3)


def test_a_change_solves_its_own_feeder_alone_and_is_judged_as_in_the_whole(tmp_path, monkeypatch):
    case, _ = territory(tmp_path / "case", 3, 0, 1)
    solved, solve = [], Part.solve
    monkeypatch.setattr(Part, "solve", lambda *given: solved.append(1) or solve(*given))
    physics = Physics(case)
    physics.solve(OperatingPoint(open_lines=case.grid.ties, electric_scale=5))
    solved.clear()
    point = OperatingPoint(open_lines=case.grid.ties | {"S1-S1F2N00"}, electric_scale=5)
    state = physics.solve(point)
    assert len(solved) == 1
    monkeypatch.setattr(grid_module, "LARGE_BUSES", 10**6)
    whole = Physics(case).solve(point)
    assert state.unserved_kw == whole.unserved_kw
    assert {each.kind for each in whole.violations} >= {"undervoltage"}
    assert {v.message for v in state.violations} == {v.message for v in whole.violations}
