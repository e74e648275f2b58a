"""The priority rule's quick voltages and its transfers, against plain sweeps of every layout."""

import random
from dataclasses import replace
from math import sqrt

import pytest

from optimizer.model.distflow import inflows_of, power_flow
from tests.random_territories import random_territory
from twin.control.priority import transfers
from twin.control.priority.estimate import VoltageEstimate
from twin.control.priority.sections import sections_of


def grid_and_load(seed):
    """With a few transformers, which a transfer may come to feed from their other side."""
    grid, draw = random_territory(seed, 200, 0, 1)[0].grid, random.Random(seed)
    lines = (replace(line, ratio=draw.choice([1, 1, 1, 0.99, 1.01])) for line in grid.lines)
    kva = {bus.name: complex(bus.p_kw, bus.q_kvar) for bus in grid.buses}
    return replace(grid, lines=tuple(lines)), kva


def swept_pu(grid, open_lines, kva):
    roots = {source.bus: source.voltage_pu for source in grid.sources}
    draw = {bus: each / 1000 for bus, each in kva.items()}
    flows = power_flow(roots, inflows_of(grid, roots, open_lines), draw, losses=False)
    return {bus: sqrt(pu2) for bus, pu2 in flows.voltage_pu2.items()}


@pytest.mark.parametrize("seed", range(5))
def test_the_estimate_is_lindistflow(seed):
    grid, kva = grid_and_load(seed)
    open_lines = grid.ties | {random.Random(seed).choice(sorted(grid.line))}
    estimate = VoltageEstimate(grid, inflows_of(grid, grid.source_buses, open_lines), kva)
    assert estimate.by_bus() == pytest.approx(swept_pu(grid, open_lines, kva), abs=1e-12)


def test_each_transfer_gives_the_margin_of_its_layout():
    tried = 0
    for seed in range(8):
        grid, kva = grid_and_load(seed)
        sections = sections_of(grid, set(grid.line), grid.ties, set(), kva)
        inflows = inflows_of(grid, grid.source_buses, grid.ties)
        estimate = VoltageEstimate(grid, inflows, kva)
        weakest = estimate.weakest({})[1]
        for transfer in transfers._transfers(grid, sections, inflows, grid.ties, weakest):
            swept = swept_pu(grid, grid.ties ^ transfer.lines, kva)
            assert len(swept) == len(grid.buses)
            margin_pu = min(pu - grid.bus[bus].min_pu for bus, pu in swept.items())
            assert estimate.weakest(transfer.inflows)[0] == pytest.approx(margin_pu, abs=1e-12)
            tried += 1
    assert tried > 20
