import json
from dataclasses import replace

import pandapipes as ps
import pytest

from adapters.gas import UNASSIGNED_BUS, GasFlow, read_gas
from scenarios import InputError
from tests.networks import by_name


@pytest.fixture
def net():
    """A hilly mesh behind a compressor, with valves of both kinds and a biogas plant."""
    net = ps.create_empty_network(fluid="lgas")
    ps.create_junctions(net, 8, 1, 285, [0, 5, 5, 90, 40, 40, 10, 0], name=list("abcdefgh"))
    ps.create_ext_grid(net, 0, 3, 285)
    ps.create_compressor(net, 1, 2, 1.3, "booster")
    for start, end in ((0, 1), (2, 3), (3, 4), (2, 4), (5, 6), (3, 6)):
        ps.create_pipe_from_parameters(net, start, end, 2, 90, sections=2, loss_coefficient=3)
    ps.create_valve(net, 4, 5, "ju", 80, loss_coefficient=5, name="open")
    ps.create_valve(net, 6, 7, "ju", 80, opened=False, name="shut")
    ps.create_valve(net, 3, 5, "pi", 80, opened=False)
    ps.create_valve(net, 2, 1, "pi", 80, loss_coefficient=9)
    ps.create_sinks(net, [3, 6, 6, 7], [0.03, 0.02, 0.04, 0.01], scaling=0.5)
    ps.create_source(net, 4, 0.005)
    return net


@pytest.fixture
def imported(tmp_path):
    def read(net):
        ps.to_json(net, str(tmp_path / "gas.json"))
        return read_gas(tmp_path / "gas.json")

    return read


def assert_same_as_pipeflow(gas, net, out=()):
    demand = {node.name: node.demand_m3h for node in gas.nodes}
    ratios = {pump.name: pump.max_ratio for pump in gas.pumps}
    solution = GasFlow(gas).solve(gas.node, gas.link.keys() - out, demand, ratios)
    ps.pipeflow(net, use_numba=False, max_iter_hyd=40)
    assert solution.pressure_bar == pytest.approx(by_name(net, "junction", "p_bar"), abs=1e-6)
    return solution


def test_physics_drops_nothing(net, imported):
    result = imported(net)
    solution = assert_same_as_pipeflow(result.gas, net)
    density = float(net.fluid.get_density(273.15))
    assert solution.flow_m3h["open"] == pytest.approx(0.03 / density * 3600)
    assert result.gas.node["g"].demand_m3h == pytest.approx(0.03 / density * 3600)
    assert result.gas.pump["booster"].bus == UNASSIGNED_BUS
    assert result.gas.node["d"].max_bar > result.gas.node["b"].max_bar
    assert all(name in " ".join(result.notes) for name in (": h.", "shut", "d-g"))


def test_a_broken_pipe_in_the_mesh(net, imported):
    gas = imported(net).gas
    net.pipe.loc[3, "in_service"] = False
    assert_same_as_pipeflow(gas, net, out={"c-e"})


def test_edits_to_the_outline_count(net, imported):
    gas = imported(net).gas
    first, *others = gas.pipes
    pipes = (replace(first, diameter_mm=70), *others, replace(first, name="relief"))
    gas = replace(gas, pipes=pipes, wells=(replace(gas.wells[0], pressure_bar=2.5),))
    net.pipe.loc[0, "inner_diameter_mm"] = 70
    net.ext_grid["p_bar"] = 2.5
    ps.create_pipe_from_parameters(net, 0, 1, 2, 90, k_mm=first.roughness_mm)
    assert_same_as_pipeflow(gas, net)


def test_schutterwald():
    result = read_gas("schutterwald")
    assert (len(result.gas.nodes), len(result.gas.link)) == (2559, 2559)
    assert (result.crs, len(result.coordinates)) == ("EPSG:31467", 2559)
    assert_same_as_pipeflow(result.gas, ps.from_json_string(result.gas.native_json))


def in_grams(net):
    net.sink["mdot_kg_per_s"] *= 1000


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda net: ps.create_flow_control(net, 6, 7, 0.01, name="F1"), "flow controls.*F1"),
        (lambda net: ps.create_fluid_from_lib(net, "water"), "water, is not a gas"),
        (lambda net: net.ext_grid.drop(0, inplace=True), "no well"),
        (lambda net: ps.create_sink(net, 3, -1, name="odd"), "sink odd"),
        (lambda net: net.pipe.replace({90.0: 0.0}, inplace=True), "a-b.*inner_diameter_mm"),
        (in_grams, "units"),
    ],
)
def test_what_cannot_be_supported_is_refused_by_name(net, imported, spoil, words):
    spoil(net)
    with pytest.raises(InputError, match=f"gas.json: .*{words}"):
        imported(net)


def test_an_object_nested_in_the_fluid_is_never_loaded(net, imported, tmp_path):
    gas = imported(net).gas
    document = json.loads(gas.native_json)
    fluid = document["_object"]["fluid"]
    stranger = {"_module": "stranger", "_class": "Thing", "_object": "1"}
    fluid["_object"] = json.dumps(json.loads(fluid["_object"]) | {"name": stranger})
    (tmp_path / "gas.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="never runs code"):
        read_gas(tmp_path / "gas.json")
    with pytest.raises(InputError, match="never runs code"):
        GasFlow(replace(gas, native_json=json.dumps(document)))


def test_an_unknown_name_gets_a_hint():
    with pytest.raises(InputError, match="nearest: schutterwald"):
        read_gas("schuterwald")


def chain(bar=1.0, kg_per_s=0.03, gap=False, fluid="hgas", kelvin=283.15):
    """A well at junction 0 and a sink at 3. With `gap`, no pipe joins 1 and 2."""
    net = ps.create_empty_network(fluid=fluid)
    ps.create_junctions(net, 4, bar, kelvin, name=list("0123"))
    for start in (0, 2) if gap else (0, 1, 2):
        ps.create_pipe_from_parameters(net, start, start + 1, 1.0, 80.0, k_mm=0.1, sections=2)
    ps.create_ext_grid(net, 0, bar, kelvin)
    ps.create_sink(net, 3, kg_per_s)
    return net


@pytest.mark.parametrize(("bar", "ratio"), [(1.0, 1.2), (16.0, 1.6)])
def test_gas_passes_back_through_a_compressor_with_no_lift(imported, bar, ratio):
    net = chain(bar, 0.03 * bar, gap=True)
    ps.create_sink(net, 1, 0.01)
    ps.create_compressor(net, 2, 1, ratio, name="K1")
    ps.create_junctions(net, 2, bar, 283.15, name=["4", "5"])
    ps.create_compressor(net, 4, 3, ratio, name="K2")
    ps.create_compressor(net, 4, 5, ratio, name="K3")
    ps.create_sink(net, 5, 0.001)
    result = imported(net)
    assert_same_as_pipeflow(result.gas, net)
    assert list(result.gas.pump) == ["K3"]
    assert any("K1, K2 faces against the flow" in note for note in result.notes)


def test_demand_that_is_left_out_is_counted(imported):
    net = chain(gap=True)
    m3h = 0.03 * 3600 / float(net.fluid.get_density(273.15))
    ps.create_sink(net, 1, 0.01)
    assert f"their {m3h:.1f} m³/h of demand" in imported(net).notes[0]


def test_external_grids_on_one_junction_hold_their_mean(imported):
    net = chain()
    ps.create_ext_grid(net, 0, 0.8, 300)
    ps.create_ext_grid(net, 0, 0.75, type="p")
    ps.create_ext_grid(net, 0, 5, 400, in_service=False)
    result = imported(net)
    assert result.gas.wells[0].pressure_bar == pytest.approx(0.85)
    assert_same_as_pipeflow(result.gas, net)


@pytest.mark.parametrize(("junction", "kelvin"), [(0, 333.15), (0, 260), (2, 350)])
def test_an_external_grid_gives_the_gas_its_temperature(imported, junction, kelvin):
    net = chain(kg_per_s=0.06)
    net.ext_grid["type"] = "p"
    ps.create_ext_grid(net, junction, t_k=kelvin, type="t")
    assert_same_as_pipeflow(imported(net).gas, net)


@pytest.mark.parametrize(("fluid", "celsius"), [("hydrogen", 10), ("hgas", 40), ("lgas", -5)])
def test_an_edit_of_the_fluid_or_the_temperature_counts(imported, fluid, celsius):
    def with_flows(net):
        kg_per_m3 = float(net.fluid.get_density(273.15))
        net.sink["mdot_kg_per_s"] = 300 * kg_per_m3 / 3600
        ps.create_source(net, 1, 40 * kg_per_m3 / 3600)
        return net

    gas = replace(imported(with_flows(chain())).gas, fluid=fluid, temperature_c=celsius)
    assert_same_as_pipeflow(gas, with_flows(chain(fluid=fluid, kelvin=273.15 + celsius)))
    with pytest.raises(InputError, match="unknown gas 'air mail'"):
        GasFlow(replace(gas, fluid="air mail"))
