from cmath import rect
from math import inf, pi, sqrt

import pytest

from optimizer.model.ratings import corridor, polygon_kva
from scenarios.network.grid import Bus, Grid, Line, Source


def test_the_polygon_lies_inside_the_circle_and_gives_up_under_one_percent():
    flows = [rect(1000, degrees * pi / 180) for degrees in range(360)]
    needed = [polygon_kva(flow.real, flow.imag) for flow in flows]
    assert min(needed) == pytest.approx(1000)
    assert max(needed) < 1010
    assert polygon_kva(-1000, 0) == pytest.approx(1000)


def grid_of(*lines):
    lines = tuple(Line(name=f"L{n}", from_bus="a", to_bus="b", **s) for n, s in enumerate(lines))
    buses = (Bus(name="a", base_kv=10), Bus(name="b", base_kv=10))
    return Grid(buses=buses, lines=lines, sources=(Source(bus="a"),))


def test_parallel_lines_share_by_admittance_and_the_first_to_fill_sets_the_rating():
    grid = grid_of(
        {"r_ohm": 1, "x_ohm": 2, "max_i_a": 100}, {"r_ohm": 3, "x_ohm": 6, "max_i_a": 50}
    )
    joint = corridor(grid, grid.lines)
    assert (joint.r_pu, joint.x_pu) == pytest.approx((0.0075, 0.015))
    assert joint.shares == pytest.approx((0.75, 0.25))
    assert joint.rating_kva == pytest.approx(sqrt(3) * 10 * 100 / 0.75)
    derated = corridor(grid, grid.lines, {"L1": 0.5})
    assert derated.rating_kva == pytest.approx(sqrt(3) * 10 * 25 / 0.25)


def test_a_coupler_takes_all_of_the_flow():
    grid = grid_of({"r_ohm": 0, "x_ohm": 0}, {"r_ohm": 1, "x_ohm": 1})
    joint = corridor(grid, grid.lines)
    assert joint.shares == pytest.approx((1, 0), abs=1e-9)
    assert joint.rating_kva == inf
