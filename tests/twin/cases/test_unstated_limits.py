"""An assumed limit makes room for the intact network in every format, and a stated one stays."""

import pandapipes
import pandapower
import pytest

from adapters.case_folder import load_case
from tests.twin.cases.test_new_case import BUSES, LINES, with_columns, write_tables
from twin import check, new_case

WEAK_LINES = [LINES[0], ["A", "B", 9, 1, 200], ["B", "C", 9, 1, 200]]
MATPOWER = """
mpc.version = '2';
mpc.baseMVA = 1;
mpc.bus = [1 3 0 0 0 0 1 1 0 20 1 1.1 0.9; 2 1 0.3 0 0 0 1 1 0 0.4 1 1.1 0.9];
mpc.gen = [1 0 0 9 -9 1 1 1 9 0];
mpc.branch = [1 2 0.01 0.1 0 0.25 0 0 1 0 1];
"""


def village(folder, bus_limits=None, **trafo_limits):
    """A 250 kVA transformer with 255 kW behind it, some at the end of a long cable."""
    net = pandapower.create_empty_network()
    grid, yard, end = (
        pandapower.create_bus(net, kv, name, **(bus_limits or {}).get(name, {}))
        for name, kv in (("grid", 20), ("yard", 0.4), ("end", 0.4))
    )
    pandapower.create_ext_grid(net, grid)
    pandapower.create_transformer(net, grid, yard, "0.25 MVA 20/0.4 kV", "T", **trafo_limits)
    pandapower.create_line(net, yard, end, 0.7, "NAYY 4x120 SE")
    pandapower.create_loads(net, [yard, end], [0.155, 0.1])
    pandapower.to_json(net, folder / "net.json")
    return folder / "net.json"


def broken(result):
    return {(found.kind, found.element) for found in result.violations}


def test_a_pandapower_grid_that_states_no_limit_keeps_none_that_it_breaks(tmp_path):
    made = new_case(tmp_path / "case", grid=village(tmp_path))
    case = load_case(tmp_path / "case")
    assert case == made.case and not check(case).violations
    net = pandapower.from_json(tmp_path / "net.json")
    pandapower.runpp(net, numba=False)
    assert 0.03 <= net.res_bus.vm_pu[2] - case.grid.bus["end"].min_pu < 0.04
    assert net.res_bus.vm_pu[2] < 0.9 == case.grid.bus["yard"].min_pu
    assert net.res_trafo.loading_percent[0] > 100 and case.grid.line["T"].max_i_a is None
    said = " ".join(case.assumed)
    assert f"as far as {case.grid.bus['end'].min_pu:g} p.u." in said and "no limit: T." in said


def test_limits_that_the_file_or_an_option_states_stay(tmp_path):
    both = {("undervoltage", "end"), ("overload", "T")}
    stated = village(tmp_path, {"end": {"min_vm_pu": 0.9}}, max_loading_percent=100)
    assert broken(new_case(tmp_path / "a", grid=stated)) == both
    asked = new_case(tmp_path / "b", grid=village(tmp_path), min_voltage=0.9, max_loading=100)
    assert broken(asked) == both
    assert broken(new_case(tmp_path / "c", like=tmp_path / "b")) == both


def test_the_rating_of_a_matpower_transformer_is_stated(tmp_path):
    (tmp_path / "net.m").write_text(MATPOWER)
    assert broken(new_case(tmp_path / "case", grid=tmp_path / "net.m")) == {("overload", "1-2")}


@pytest.mark.parametrize(
    ("tables", "column", "default", "kind"),
    [
        ({"buses": BUSES, "lines": WEAK_LINES}, "min_pu", 0.9, "undervoltage"),
        (
            {"buses": with_columns(BUSES, ["source_pu", 1.07, "", ""])},
            "max_pu",
            1.05,
            "overvoltage",
        ),
    ],
)
def test_tables_are_held_to_a_voltage_limit_if_they_have_its_column(
    tmp_path, tables, column, default, kind
):
    made = new_case(tmp_path / "a", grid=write_tables(tmp_path / "without", **tables))
    assert not made.violations and "The intact network breaks that" in " ".join(made.case.assumed)
    stated = tables | {"buses": with_columns(tables["buses"], [column, *[default] * 3])}
    held = new_case(tmp_path / "b", grid=write_tables(tmp_path / "with", **stated))
    assert {found.kind for found in held.violations} == {kind}


def test_a_gas_main_that_loses_over_half_of_its_pressure(tmp_path):
    net = pandapipes.create_empty_network(fluid="hgas")
    gate, end = (pandapipes.create_junction(net, 1, 283.15, name=name) for name in ("gate", "end"))
    pandapipes.create_ext_grid(net, gate, 1, 283.15)
    pandapipes.create_pipe_from_parameters(net, gate, end, 3, inner_diameter_mm=50, k_mm=0.1)
    pandapipes.create_sink(net, end, 0.02)
    pandapipes.to_json(net, str(tmp_path / "gas.json"))
    pandapipes.pipeflow(net, use_numba=False)
    files = {"grid": write_tables(tmp_path / "grid"), "gas": tmp_path / "gas.json"}
    made = new_case(tmp_path / "a", **files)
    assert not made.violations and made.case.gas.node["gate"].min_bar == 0.5
    assert made.case.gas.node["end"].min_bar == pytest.approx(
        0.97 * net.res_junction.p_bar[end], rel=0.01
    )
    assert broken(new_case(tmp_path / "b", **files, min_pressure=0.5)) == {("gas_pressure", "end")}
