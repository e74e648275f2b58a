from dataclasses import replace
from random import Random

import pytest

from adapters.gas import read_gas
from optimizer.model.gas import gas_model
from optimizer.model.gas_reduction import MOST_NODES
from optimizer.model.linear_flow import predict
from scenarios.network.gas import FLUIDS, GasNetwork, GasNode, Pipe, Well
from scenarios.operating import Injection, OperatingPoint
from twin.cases.options import open_case
from twin.physics import Physics


def with_gas(case, gas):
    return open_case(replace(case, gas=gas, generators=()))


def network(pipes, demand_m3h, wells=(("a", 4.0),), **settings):
    names = sorted({end for name in pipes for end in name[:2]})
    return GasNetwork(
        nodes=tuple(GasNode(name=n, demand_m3h=demand_m3h, min_bar=2, max_bar=5) for n in names),
        pipes=tuple(
            Pipe(name=name, from_node=name[0], to_node=name[1], length_km=km, diameter_mm=80)
            for name, km in pipes.items()
        ),
        wells=tuple(Well(node=node, pressure_bar=bar) for node, bar in wells),
        **settings,
    )


def errors_bar(case, **settings):
    """How far the model reads above pandapipes, at the node where least and where most."""
    point = OperatingPoint(open_lines=case.grid.ties, **settings)
    believed, real = predict(case, point).pressure_bar, Physics(case).solve(point).pressure_bar
    assert believed.keys() == real.keys()
    errors = [believed[node] - real[node] for node in real]
    return min(errors), max(errors)


@pytest.mark.parametrize("fluid", [*FLUIDS, "air"])
@pytest.mark.parametrize("scale", [0.3, 1.0])
def test_weymouth_agrees_with_pandapipes(paper69, fluid, scale):
    gas = network({"ab": 2, "bc": 3}, 250, fluid=fluid, temperature_c=15)
    least, most = errors_bar(with_gas(paper69, gas), gas_scale=scale)
    assert -1e-4 < least <= most < 1e-4


@pytest.mark.parametrize(("ratio", "documented_bar"), [(1.0, 1.65), (1.2, 2.86)])
def test_paper69_with_both_generators_at_full_output(paper69, ratio, documented_bar):
    generators = tuple(Injection(name=g.name, bus=g.bus, p_kw=1000) for g in paper69.generators)
    point = OperatingPoint(
        open_lines=paper69.grid.ties, generators=generators, pump_ratio=(("2-3", ratio),)
    )
    assert predict(paper69, point).pressure_bar["5"] == pytest.approx(documented_bar, abs=0.005)


def test_a_dark_pump_or_a_broken_pipe_cuts_off_what_lies_beyond(paper69):
    model = gas_model(paper69, ["3-4"])

    def fed(broken, live):
        fed = model.fed(model.stopped(broken, live))
        return {n.name for n, on in zip(model.nodes, fed, strict=True) if on}

    assert fed((), ()) == {"1", "2"}
    assert fed({"3-4"}, {"42"}) == {"1", "2", "3", "6", "7"}


MESH = {"ab": 2, "bc": 1, "cd": 2, "ad": 3, "bd": 1.5, "de": 1, "ed2": 2}


@pytest.mark.parametrize("wells", [(("a", 4.0),), (("a", 4.0), ("e", 3.8))])
@pytest.mark.parametrize("broken", [(), ("ab",)])
def test_loops_and_further_wells_count(paper69, wells, broken):
    case = with_gas(paper69, network(MESH, 150, wells))
    least, most = errors_bar(case, gas_out=frozenset(broken))
    assert -1e-4 < least <= most < 1e-4


def test_demand_that_no_well_reaches_is_stranded(paper69):
    model = gas_model(with_gas(paper69, network({"ab": 1, "cd": 1}, 100)))
    assert [node.name for node in model.nodes] == ["a", "b"]
    assert model.stranded_m3h == 200


def test_a_town_is_reduced_and_keeps_its_demand_pressures_and_damage(paper69):
    gas = read_gas("schutterwald").gas
    case = with_gas(paper69, gas)
    broken = frozenset(pipe.name for pipe in Random(1).sample(gas.pipes, 4))
    model = gas_model(case, broken)
    assert len(gas.nodes) > 2500
    assert len(model.nodes) <= MOST_NODES + 2 * len(broken)
    assert model is gas_model(case, sorted(broken))
    demand_m3h = [node.demand_m3h for node in model.nodes]
    shed = model.real_shed_m3h(demand_m3h)
    assert shed == pytest.approx({n.name: n.demand_m3h for n in gas.nodes if n.demand_m3h})
    least, most = errors_bar(case, gas_out=broken)
    assert -1e-4 < least <= most < 1e-4
