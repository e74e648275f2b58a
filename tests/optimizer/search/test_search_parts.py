"""The search's compiled and combinatorial parts, each against a second method."""

from itertools import product
from random import Random

import networkx as nx
import numpy as np
import pytest
from numba import njit
from scipy.optimize import linprog

from optimizer.model.corrections import Corrections
from optimizer.model.linear_flow import predict
from optimizer.search.instance.network import Network
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.crew_times import Roster, finish_h
from optimizer.search.kernels.power_flow import LOADING, UNDER
from optimizer.search.kernels.simplex import least_sum
from optimizer.search.switching import enumeration
from scenarios import after_storm
from scenarios.operating import OperatingPoint
from scenarios.resources.crews import Crew, Shift
from tests.random_systems import random_case, random_situation
from tests.support import PAPER_FAULTS


def test_the_simplex_agrees_with_highs():
    solve = njit(least_sum.py_func)
    random, verdicts = np.random.default_rng(0), set()
    for _ in range(150):
        rows, columns = random.integers(1, 9, size=2)
        table, upper = np.zeros((rows + 1, columns + 1)), random.uniform(0.2, 2, columns)
        table[:rows] = random.uniform(-0.5, 1, (rows, columns + 1)).round(1)
        table[:rows, -1] -= 0.75
        expected = linprog(
            np.ones(columns), -table[:-1, :-1], table[:-1, -1], bounds=[(0, u) for u in upper]
        )
        values, books = np.zeros(columns), np.zeros((2, rows + columns), np.int64)
        verdicts.add(is_solved := solve(table, rows, columns, upper, values, books))
        assert is_solved == expected.success
        assert not is_solved or values.sum() == pytest.approx(expected.fun)
    assert verdicts == {True, False}


def test_compiled_shifts_end_jobs_when_crews_do():
    compiled, random = njit(finish_h.py_func), Random(0)
    for _ in range(300):
        start_h, work_h, rest_h, free_h, busy_h = (random.randint(0, 12) / 2 for _ in range(5))
        shift = Shift(start_h=start_h, work_h=work_h + 0.5, rest_h=rest_h)
        roster = Roster(
            drive_h=np.zeros((1, 1)),
            origin=np.array([0]),
            destination=np.array([0]),
            work_h=np.array([busy_h]),
            not_before_h=np.zeros(1),
            suits=np.ones((1, 1), bool),
            free_h=np.zeros(1),
            in_hand=np.array([-1]),
            shifts=np.array([[shift.start_h, shift.work_h, shift.rest_h]]),
        )
        expected_h = Crew(name="crew", depot="depot", shift=shift).finish_h(free_h, busy_h)
        assert compiled(roster, 0, 0, free_h, 0) == pytest.approx(expected_h)


@pytest.mark.parametrize("line_losses", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_power_flow_agrees_with_the_readable_one(seed, line_losses):
    case = random_case(seed, "transformer", "parallel", "ratings", "substations")
    situation, grid = random_situation(case, seed, faults=0), case.grid
    network = Network(grid, situation, Corrections(line_losses=line_losses))
    load = np.array([(bus.p_kw, bus.q_kvar) for bus in grid.buses]).T / 1000
    readings = network.solve(network.closed_now, *load)[0]
    expected = predict(case, OperatingPoint(open_lines=grid.ties, gas_scale=0.0), line_losses)
    for bus, under in zip(grid.buses, readings[UNDER], strict=True):
        assert (bus.min_pu**2 - under) ** 0.5 == pytest.approx(expected.voltage_pu[bus.name])
    loading_pct = 100 * (1 + readings[LOADING].max())
    assert loading_pct == pytest.approx(max(expected.loading_pct.values()), rel=0.01)


def test_every_radial_layout_is_listed_once(monkeypatch, paper69, paper69_travel):
    monkeypatch.setattr(
        enumeration, "_outdone", lambda _, layouts: np.zeros(len(layouts.feed), bool)
    )
    problem = SearchProblem(
        paper69, after_storm(paper69, paper69_travel, PAPER_FAULTS), Corrections()
    )
    network = problem.network
    edges, root = network.link_blocks[network.is_switch], network.is_root.argmax()

    def is_one_tree(closed):
        graph = nx.MultiGraph(edges[list(closed)].tolist())
        graph.add_node(root)
        return nx.is_tree(graph)

    expected = filter(is_one_tree, product([False, True], repeat=len(edges)))
    listed = enumeration.enumerate_layouts(problem, 10_000, islands=False).closed[
        :, network.is_switch
    ]
    assert sorted(map(tuple, listed.tolist())) == sorted(expected)
