"""Each exported step, solved in a fresh engine, gives the run's own voltages."""

import json
from dataclasses import replace

import pandapower
import pandapower.networks
import pytest
from typer.testing import CliRunner

from adapters.power import PowerFlow, read_grid
from adapters.power.export import network_json
from adapters.power.point import PowerPoint
from scenarios import InputError
from scenarios.network.grid import Line
from scenarios.plan import Plan
from tests.feeders import MILLBROOK, Direct, millbrook
from twin import export, validate
from twin.cli.app import app


def voltages(text):
    net = pandapower.from_json_string(text)
    pandapower.runpp(net, numba=False)
    return net.res_bus.vm_pu.set_axis(net.bus.name).dropna().to_dict()


@pytest.fixture(scope="module")
def millbrook_run(tmp_path_factory):
    case = millbrook()
    case = replace(case, horizon=replace(case.horizon, steps=3))
    unit = {"name": "mes-1", "bus": "s3", "p_kw": 200, "q_kvar": 50}
    steps = [{"step": 2, "closed": ["tie3"], "opened": ["ridge", "quarry"], "storage": [unit]}]
    plan = Plan(faults=["ridge"], staged=["s3"], steps=steps)
    return validate(case, plan).write(tmp_path_factory.mktemp("runs") / "millbrook")


@pytest.mark.parametrize(("step", "lit"), [(1, False), (3, True)])
def test_opendss_gets_commands_to_run_after_its_master_file(millbrook_run, tmp_path, step, lit):
    state = export(millbrook_run, step, out := tmp_path / "state.dss").state
    direct = Direct(MILLBROOK, f'redirect "{out}"')
    assert ("n4" in state.voltage_pu) == lit
    assert {node.partition(".")[0] for node in direct.node_pu} == set(state.voltage_pu)
    for bus, pu in state.voltage_pu.items():
        assert direct.lowest_pu(bus) == pytest.approx(pu, abs=1e-6)
    assert direct.losses_kw == pytest.approx(state.losses_kw, rel=1e-5)


def test_the_command_says_what_to_expect_and_refuses_what_it_cannot_do(millbrook_run, tmp_path):
    out = tmp_path / "state.dss"
    arguments = ["export", str(millbrook_run), "--step", "2", "--out", str(out), "--json"]
    summary = json.loads(CliRunner().invoke(app, arguments).stdout)
    direct = Direct(MILLBROOK, f'redirect "{out}"')
    assert summary["min_voltage_pu"] == pytest.approx(direct.lowest_pu(), abs=1e-6)
    with pytest.raises(InputError, match="exists"):
        export(millbrook_run, 1, out)
    with pytest.raises(InputError, match=r"no step 4: .* has steps 1 to 3"):
        export(millbrook_run, 4, out, overwrite=True)
    with pytest.raises(InputError, match="not a recorded run"):
        export(tmp_path, 1, out, overwrite=True)


def test_pandapower_gets_a_network_with_the_pump_and_the_generators(paper69, tmp_path):
    case = replace(paper69, horizon=replace(paper69.horizon, steps=2))
    generator = {"bus": case.generators[0].bus, "p_kw": 100, "q_kvar": 20}
    plan = Plan(faults=["20-21"], steps=[{"step": 2, "generators": [generator]}])
    state = export(validate(case, plan).write(tmp_path / "run"), 2, tmp_path / "net.json").state
    assert state.generators
    assert voltages((tmp_path / "net.json").read_text()) == pytest.approx(
        state.voltage_pu, abs=1e-6
    )


def test_a_users_own_network_keeps_its_details_and_gains_the_edits():
    grid = read_grid("create_cigre_network_mv").grid
    buses = tuple(
        replace(bus, p_kw=bus.p_kw + 10, embedded_q_kvar=bus.embedded_q_kvar + 5)
        for bus in grid.buses
    )
    lines = tuple(replace(a, r_ohm=2 * a.r_ohm) if a.name == "Line 2-3" else a for a in grid.lines)
    step_up = Line(name="new", from_bus="Bus 13", to_bus="Bus 9", r_ohm=1, x_ohm=3, ratio=0.98)
    grid = replace(grid, buses=buses, lines=(*lines, step_up))
    point = PowerPoint(
        open_lines=(grid.ties - {"Line 6-7"}) | {"Line 5-6", "Line 3-8", "Line 9-10"},
        island_buses=("Bus 11",),
        scale=0.8,
        factors=(("Bus 4", 1.5),),
        injected_kva=(("Bus 5", 300 + 50j),),
        isolated=frozenset({"Line 11-4"}),
    )
    expected = PowerFlow(grid).solve(*point).voltage_pu
    assert len(expected) == len(grid.buses)
    assert voltages(network_json(grid, point)) == pytest.approx(expected, abs=1e-6)
