"""A substation's voltage reaches every kind of power flow."""

from dataclasses import replace

import pytest

from tests.feeders import millbrook
from tests.territory import territory
from twin.physics import Physics


@pytest.mark.parametrize("kind", ["by phase", "by feeder"])
def test_a_sag_lowers_one_substation_and_leaves_no_trace(kind, tmp_path):
    case = millbrook() if kind == "by phase" else territory(tmp_path / "case", 3, 1, 1)[0]
    physics, normal, (source, *others) = Physics(case), case.point_in(1), case.grid.sources
    before = physics.solve(normal).voltage_pu
    sagged = physics.solve(replace(normal, source_pu=((source.bus, 0.9 * source.voltage_pu),)))
    assert sagged.voltage_pu[source.bus] == pytest.approx(0.9 * before[source.bus], abs=2e-3)
    assert all(sagged.voltage_pu[other.bus] == before[other.bus] for other in others)
    after = physics.solve(replace(normal, electric_scale=normal.electric_scale + 1e-9)).voltage_pu
    assert dict(after) == pytest.approx(dict(before), abs=1e-6)
