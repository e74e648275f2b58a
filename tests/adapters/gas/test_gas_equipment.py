"""Regulators and pumps with curves: physics against `pipeflow`, and the model against physics."""

from dataclasses import replace
from random import Random

import pandapipes as ps
import pytest

from adapters.case_folder import load_case
from adapters.gas import read_gas
from optimizer.model.linear_flow import predict
from scenarios import InputError
from scenarios.network.gas import GasNetwork, GasNode, Pipe, Pump, Well
from scenarios.operating import OperatingPoint
from tests.equipment import add_pump, brief, chain, made_case, two_tiers
from tests.networks import bare_case, by_name
from tests.small_feeder import small_feeder
from twin import restore, run, validate
from twin.cases.options import with_gas_details
from twin.physics import Physics

INTACT = OperatingPoint(open_lines=frozenset())


def imported(net, folder):
    ps.to_json(net, str(folder / "gas.json"))
    gas = read_gas(folder / "gas.json").gas
    return replace(gas, pumps=tuple(replace(pump, bus="S") for pump in gas.pumps))


def solved(gas, point=INTACT):
    """In physics, with which the optimiser's model must agree."""
    case = with_gas_details(bare_case(small_feeder().grid, gas))
    state, belief = Physics(case).solve(point), predict(case, point)
    assert belief.pressure_bar == pytest.approx(state.pressure_bar, abs=5e-4)
    return state


def pipeflow_bar(net):
    ps.pipeflow(net, use_numba=False, max_iter_hyd=40)
    return pytest.approx(by_name(net, "junction", "p_bar"), abs=1e-6)


def test_a_regulator_and_the_limits_behind_it(tmp_path):
    ps.create_pressure_control(net := two_tiers(), 1, 2, 2, 0.7, name="R1")
    checked = made_case(tmp_path, chain(), net, storage=0)
    assert checked.nominal.pressure_bar == pipeflow_bar(net)
    assert checked.nominal.pressure_bar["3"] == pytest.approx(0.6584, abs=1e-4)
    case = load_case(tmp_path / "case")
    assert case == checked.case and not checked.violations
    limits = [(case.gas.node[name].min_bar, case.gas.node[name].max_bar) for name in "12"]
    assert limits == [(2.0, 6.0), (0.35, 1.05)]
    planned = restore(case := brief(case), faults := ["gas:R1"], method="milp")
    assert planned.gas_loss_m3 > 0
    for each in (planned, run(case, faults=faults, staged=()), validate(case, planned.plan)):
        assert each.summary()["gas_loss_m3"] == pytest.approx(planned.gas_loss_m3)
        assert not each.violations


def test_three_tiers_and_a_regulator_that_watches_a_far_node(tmp_path):
    ps.create_pressure_control(net := two_tiers(16.0), 1, 2, 3, 1.0, name="R1")
    ps.create_junctions(net, 2, 0.05, 283.15, name=["4", "5"])
    ps.create_pipe_from_parameters(net, 4, 5, 0.5, 100.0)
    ps.create_pressure_control(net, 3, 4, 4, 0.05, name="R2")
    ps.create_sink(net, 5, 0.01)
    gas = imported(net, tmp_path)
    state = solved(gas)
    assert state.pressure_bar == pipeflow_bar(net) and not state.violations
    assert [gas.node[name].min_bar for name in "135"] == [8.0, 0.5, 0.025]
    cut_off = solved(gas, replace(INTACT, gas_out=frozenset({"2-3"})))
    assert cut_off.pressure_bar == pytest.approx({"0": 16, "1": 16, "2": 1})


def test_a_regulator_neither_lifts_gas_nor_lets_it_back(tmp_path):
    ps.create_pressure_control(net := two_tiers(0.72), 1, 2, 2, 0.7, name="R1")
    bar = solved(imported(net, tmp_path)).pressure_bar
    assert bar["2"] == pytest.approx(bar["1"]) and bar["1"] < 0.7
    ps.create_pressure_control(net := two_tiers(), 1, 2, 2, 0.7, name="R1")
    ps.create_ext_grid(net, 3, 0.9, 283.15)
    state = solved(gas := imported(net, tmp_path))
    assert (state.gas_flow_m3h["R1"], state.pressure_bar["2"]) == pytest.approx((0, 0.9))
    assert "1" not in solved(gas, replace(INTACT, gas_out=frozenset({"0-1"}))).pressure_bar


@pytest.mark.parametrize(("min_pressure", "is_kept"), [(0.67, True), (0.69, False)])
def test_a_pump_follows_its_curve(tmp_path, min_pressure, is_kept):
    add_pump(net := two_tiers(1.0, 0.055))
    net.pipe.loc[1, "length_km"] = 4.0
    checked = made_case(tmp_path, chain(), net, min_pressure=min_pressure, storage=0)
    bar = checked.nominal.pressure_bar
    assert bar == pipeflow_bar(net) and (not checked.violations) == is_kept
    assert [bar[name] for name in "123"] == pytest.approx([0.8825, 1.1547, 0.6788], abs=1e-4)
    if is_kept:
        case = load_case(tmp_path / "case")
        assert case == checked.case
        planned = restore(case := brief(case), faults := ["0-1", "gas:2-3"])
        for each in (planned, run(case, faults=faults, staged=()), validate(case, planned.plan)):
            assert each.summary()["gas_loss_m3"] > 0 and not each.violations
        (refusal,) = Physics(case).solve(replace(INTACT, pump_ratio=(("P1", 1.1),))).violations
        assert "follows its curve" in refusal.message


@pytest.mark.parametrize(("kg_per_s", "shares"), [(0.01, False), (0.1, True)])
def test_the_weaker_of_two_pumps_works_only_when_it_can(tmp_path, kg_per_s, shares):
    add_pump(net := two_tiers(1.0, kg_per_s))
    add_pump(net, "P2", (0.27, 0.2, 0.05))
    state = solved(imported(net, tmp_path))
    assert (state.gas_flow_m3h["P2"] > 1) == shares
    assert state.gas_flow_m3h["P2"] > -1e-3


def test_equipment_in_tables(tmp_path):
    (tmp_path / "gas_nodes.csv").write_text(
        "node,demand_m3h,min_bar,max_bar,well_bar\n1,0,1,5,4\n2,0,1,5,\n3,50,0.01,0.1,\n"
    )
    rows = 'from,to,kind,length_km,diameter_mm,holds_bar,lift_bar\n1,2,pump,,,,"0.5,-0.01"\n'
    (tmp_path / "gas_pipes.csv").write_text(rows + "2,3,regulator,,,0.05,\n")
    bar = made_case(tmp_path, chain(), tmp_path).nominal.pressure_bar
    inlet_m3h = 50 * 1.01325 / 5.01325 * 283.15 / 273.15 * (1 - 0.0022 * 5.01325)
    assert bar == pytest.approx({"1": 4, "2": 4.5 - 0.01 * inlet_m3h, "3": 0.05}, abs=1e-4)


def test_bad_equipment_is_named(tmp_path):
    ps.create_pressure_control(net := two_tiers(), 1, 2, 2, float("nan"), name="R1")
    with pytest.raises(InputError, match="regulator R1 has no usable controlled_p_bar"):
        imported(net, tmp_path)
    add_pump(net := two_tiers())
    net.pump["std_type"] = "lost"
    with pytest.raises(InputError, match="pump P1 has no usable curve"):
        imported(net, tmp_path)


def random_tiers(random):
    """A pump, a high tier, and a meshed low tier that several regulators feed."""
    high, low = [f"h{i}" for i in range(4)], [f"l{i}" for i in range(6)]
    ends = [(random.choice(tier[:i]), tier[i]) for tier in (high, low) for i in range(1, len(tier))]
    pipes = [
        Pipe(name=f"p{i}", from_node=a, to_node=b, length_km=random.uniform(0.3, 3), diameter_mm=80)
        for i, (a, b) in enumerate([*ends, random.sample(low, 2)])
    ]
    for i in range(3):
        ends = {"from_node": random.choice(high), "to_node": random.choice(low)}
        bar = random.choice([0.8, 0.8, random.uniform(0.75, 1.2)])
        pipes.append(Pipe(name=f"r{i}", **ends, length_km=0, diameter_mm=100, holds_bar=bar))
    nodes = (
        GasNode(name=name, demand_m3h=random.uniform(0, 25), min_bar=0, max_bar=9)
        for name in ("well", *high, *low)
    )
    pump = Pump(name="pump", from_node="well", to_node="h0", bus="S", lift_bar=(0.3, 0, -2e-6))
    well = Well(node="well", pressure_bar=random.choice([0.6, 0.8, 3]))
    return GasNetwork(nodes=tuple(nodes), pipes=tuple(pipes), pumps=(pump,), wells=(well,))


@pytest.mark.parametrize("seed", range(6))
def test_every_regulator_ends_in_a_state_that_a_real_one_could_be_in(seed):
    gas = random_tiers(random := Random(seed))
    out = frozenset(random.sample(sorted(gas.link), seed % 3))
    state = solved(gas, replace(INTACT, gas_out=out))
    bar = state.pressure_bar
    assert bar.keys() == gas.fed(out)
    for each in (r for r in gas.regulators if r.name not in out and r.from_node in bar):
        wanted_bar, m3h = min(each.holds_bar, bar[each.from_node]), state.gas_flow_m3h[each.name]
        assert m3h > -1e-3 and bar[each.to_node] > wanted_bar - 1e-5
        assert m3h < 1e-3 or bar[each.to_node] == pytest.approx(wanted_bar, abs=1e-5)
