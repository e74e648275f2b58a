"""The layout of the one-line diagram."""

from collections import defaultdict
from dataclasses import replace
from random import Random

import pytest

from scenarios.network.grid import Bus, Grid, Line, Source
from tests.territory import territory
from twin.drill.one_line import OneLine


def random_grid(seed):
    """Up to three substations, and a bus or two that nothing feeds."""
    draw = Random(seed)
    count, roots = draw.randint(4, 200), draw.randint(1, 3)
    ends = [
        (draw.randint(max(0, n - draw.choice([1, 1, 5, 50])), n - 1), n)
        for n in range(roots, count)
    ]
    lines = [
        Line(name=f"{a}-{b}", from_bus=str(a), to_bus=str(b), r_ohm=1, x_ohm=1)
        for a, b in (draw.sample(pair, 2) for pair in ends)
    ]
    return Grid(
        buses=tuple(Bus(name=str(n), base_kv=11, p_kw=10) for n in range(count)),
        lines=tuple(replace(line, normally_open=draw.random() < 0.02) for line in lines),
        sources=tuple(Source(bus=str(n)) for n in range(roots)),
    )


@pytest.mark.parametrize("seed", range(40))
def test_no_two_buses_share_a_place_and_no_line_crosses_another(seed):
    grid = random_grid(seed)
    diagram = OneLine(grid)
    cells = diagram.cells()
    assert cells.keys() == grid.bus.keys() and len(set(cells.values())) == len(cells)
    hangs_from = defaultdict(set)
    for bus, line in diagram.fed_by.items():
        hangs_from[cells[bus]].add(bus)
        if line:
            (column, top), (next_column, row) = cells[line.other_end(bus)], cells[bus]
            assert next_column == column + 1 and row >= top
            for level in range(top, row + 1):
                hangs_from[column, level].add(line.other_end(bus))
    assert all(len(buses) == 1 for buses in hangs_from.values())


def test_the_feeders_are_the_branches_of_each_substations_first_fork(paper69, tmp_path):
    assert [feeder.line for feeder in OneLine(paper69.grid).feeders()] == ["3-4", "3-36", "3-28"]
    grid = territory(tmp_path / "town", 2, 1, 1)[0].grid
    heads = {line.name for source in grid.source_buses for line in grid.lines_at[source]}
    assert {feeder.line for feeder in OneLine(grid).feeders()} == heads and len(heads) == 8
