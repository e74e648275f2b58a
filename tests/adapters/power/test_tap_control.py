"""Tap controllers, against `runpp(run_control=True)`."""

from copy import deepcopy
from dataclasses import replace

import pandapower as pp
import pytest
from pandapower.control import ContinuousTapControl, DiscreteTapControl

from adapters.power import PowerFlow, read_grid
from adapters.power.export import network_json
from adapters.power.point import PowerPoint
from scenarios import InputError
from scenarios.network import grid as grid_module
from tests.equipment import brief, made_case, span, substation, to_excel
from twin import restore, run, validate


def imported(net, path):
    (to_excel if path.suffix == ".xlsx" else pp.to_json)(net, path)
    return read_grid(path).grid


def controlled_pu(net, scale=1.0, run_control=True):
    net = deepcopy(net)
    net.load["scaling"] *= scale
    pp.runpp(net, run_control=run_control, numba=False)
    return {str(bus): pu for bus, pu in net.res_bus.vm_pu.items()}


def assert_same(solution, expected_pu, tolerance=1e-6):
    found_pu = {bus: solution.voltage_pu[bus] for bus in expected_pu}
    assert found_pu == pytest.approx(expected_pu, abs=tolerance)


@pytest.mark.parametrize(
    ("control", "file", "tap", "busbar_pu", "end_pu"),
    [
        (lambda net: DiscreteTapControl(net, 0, 1.02, 1.04), "a.json", -3, 1.0331, 1.0101),
        (lambda net: ContinuousTapControl(net, 0, 1.03, tol=1e-5), "a.xlsx", -2.813, 1.03, 1.0069),
    ],
)
def test_the_tap_follows_the_load(tmp_path, control, file, tap, busbar_pu, end_pu):
    control(net := substation())
    grid = imported(net, tmp_path / file)
    flow = PowerFlow(grid)
    for scale in (4.0, 0.1):
        assert_same(flow.solve(grid.ties, scale=scale), controlled_pu(net, scale), 2e-5)
    solution = flow.solve(grid.ties)
    assert solution.taps == {"T1": pytest.approx(tap, abs=1e-3)}
    assert_same(solution, {"0": busbar_pu, "3": end_pu}, 1e-4)
    assert grid.line["T1"].ratio == pytest.approx(1 + 0.015 * tap, abs=1e-4)
    exported = pp.from_json_string(network_json(grid, PowerPoint(grid.ties)))
    assert_same(solution, controlled_pu(exported, run_control=False))


def test_several_transformers_of_each_kind_in_a_large_grid(tmp_path, monkeypatch):
    net = substation(tap_side="lv")
    middle, low = pp.create_bus(net, 20.0), pp.create_bus(net, 10.0)
    pp.create_loads(net, [middle, low], [20, 9], [8, 3])
    pp.create_transformer3w(net, 4, middle, low, "63/25/38 MVA 110/20/10 kV")
    net.trafo.loc[1] = net.trafo.loc[0]
    net.trafo["name"], net.trafo["tap_changer_type"] = ["T1", "T2"], None
    DiscreteTapControl(net, [0, 1], 1.03, 1.05)
    DiscreteTapControl.from_tap_step_percent(net, 0, 1.02, side="mv", element="trafo3w")
    monkeypatch.setattr(grid_module, "LARGE_BUSES", 3)
    grid = imported(net, tmp_path / "grid.json")
    net.trafo["tap_changer_type"] = "Ratio"
    solution = PowerFlow(grid).solve(grid.ties)
    assert_same(solution, controlled_pu(net))
    assert len(solution.taps) == 3 and all(solution.taps.values())


def test_a_tap_that_is_fed_backwards_stays_and_one_that_hunts_stops(tmp_path):
    DiscreteTapControl(net := substation(), 0, 1.0301, 1.0302)
    grid = imported(net, tmp_path / "grid.json")
    assert PowerFlow(grid).solve(grid.ties).taps["T1"] in (-2, -3)
    island = PowerFlow(replace(grid, sources=())).solve(grid.ties, island_buses=("3",))
    assert island.taps == {"T1": 0}


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda net: DiscreteTapControl(net, 0, 1.0, 1.02), "T1 has two tap controllers"),
        (lambda net: net.trafo.replace({9: float("nan")}, inplace=True), "T1.*no tap_max"),
        (lambda net: setattr(net.controller.object[0], "vm_lower_pu", 2), "T1 has no usable"),
        (lambda net: setattr(net.controller.object[0], "element_index", 7), "trafo 7"),
    ],
)
def test_a_controller_that_cannot_work_is_named(tmp_path, spoil, words):
    DiscreteTapControl(net := substation(), 0, 1.02, 1.04)
    spoil(net)
    with pytest.raises(InputError, match=words):
        imported(net, tmp_path / "grid.json")


def test_a_tie_is_used_that_only_the_tap_makes_possible(tmp_path):
    net = substation()
    pp.create_switch(net, 0, span(net, 0, 3, km=14), "l", closed=False)
    ContinuousTapControl(net, 0, 1.05)
    backwards = deepcopy(net)
    backwards.line.loc[0, "in_service"], backwards.switch["closed"] = False, True
    assert controlled_pu(backwards, run_control=False)["1"] < 0.9 < controlled_pu(backwards)["1"]
    case = brief(made_case(tmp_path, net, storage=0).case)
    result, planned = run(case, faults=["0-1"], staged=()), restore(case, ["0-1"])
    for each in (result, planned, validate(case, planned.plan)):
        assert each.summary()["weighted_loss"] == pytest.approx(6 * 0.5)
        assert not each.violations
