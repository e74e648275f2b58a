"""Seeded pandapipes networks, imported as a user would, with limits close to their pressures."""

from dataclasses import replace
from random import Random

import pandapipes as ppi

from adapters.gas import read_gas
from scenarios import Case
from scenarios.case import GAS_PREFIX, Horizon, Profile
from scenarios.network.gas import FLUIDS
from scenarios.operating import OperatingPoint
from scenarios.resources.crews import Crew
from tests.random_systems import random_case
from twin.cases.options import open_case
from twin.physics import Physics

FEATURES = ("infeed", "heights", "loops", "wells", "warmth", "fittings", "pump", "colebrook")


def random_net(random, features):
    """Junction 0 is a well. Sinks are sized to its pressure and to the gas."""
    bar, count = random.choice([0.05, 1.0, 4.0, 16.0]), random.randrange(5, 11)
    net = ppi.create_empty_network(fluid=random.choice(sorted(FLUIDS)), add_stdtypes=False)

    def either(feature, low, high, otherwise):
        return random.uniform(low, high) if feature in features else otherwise

    for _ in range(count):
        kelvin, height_m = either("warmth", 270, 310, 283.15), either("heights", 0, 150, 0)
        ppi.create_junction(net, bar, kelvin, height_m)
    ends = [(random.randrange(max(n - 3, 0), n), n) for n in range(1, count)]
    if "pump" in features:
        ppi.create_compressor(net, *ends.pop(random.randrange(1, 4)), 1 + min(bar, 1) / 10)
    ends += [random.sample(range(count), 2) for _ in range(3 * ("loops" in features))]
    for a, b in ends:
        size = random.uniform(0.3, 2), random.choice([80, 100, 125])
        fittings = either("fittings", 0, 60, 0)
        sections = random.randint(1, 2)
        ppi.create_pipe_from_parameters(
            net,
            *random.sample([a, b], 2),
            *size,
            k_mm=0.1,
            loss_coefficient=fittings,
            sections=sections,
        )
    if "fittings" in features:
        ppi.create_valve(net, net.pipe.from_junction[0], 0, "pi", 60, loss_coefficient=3)
        ppi.create_valve(net, 1, count - 1, "ju", 30, loss_coefficient=20)
    ppi.create_ext_grid(net, 0, bar, either("warmth", 280, 340, 283.15))
    if "wells" in features:
        ppi.create_ext_grid(net, count - 2, bar * random.uniform(0.9, 1), 283.15)
    total = 0.14 * (bar * (bar + 2) / 3 * net.fluid.get_density(273.15) / 0.73) ** 0.5
    for junction in range(1, count):
        ppi.create_sink(net, junction, total / count * random.uniform(0.2, 1.8))
    if "infeed" in features:
        ppi.create_source(net, random.randrange(2, count), total * random.uniform(0.2, 0.7))
    if "colebrook" in features:
        ppi.set_user_pf_options(net, friction_model="colebrook")
    return net


def random_gas_case(seed, folder, features=None) -> tuple[Case, list[str]]:
    """A case that is only just sound when intact, and damage to its gas network."""
    random = Random(seed)
    features = features or [feature for feature in FEATURES if random.random() < 0.45]
    ppi.to_json(random_net(random, features), str(folder / "gas.json"))
    gas, case = read_gas(folder / "gas.json").gas, random_case(seed)
    gas = replace(
        gas,
        nodes=tuple(replace(node, min_bar=0.0) for node in gas.nodes),
        pumps=tuple(replace(pump, bus="2", kwh_per_m3=1e-3) for pump in gas.pumps),
    )
    demand_m3h = sum(node.demand_m3h for node in gas.nodes)
    generator = replace(
        case.generators[0],
        gas_node=gas.nodes[-1].name,
        fuel_m3_per_kwh=0.3 * demand_m3h / case.generators[0].max_p_kw,
        idle_fuel_m3h=0.0,
    )
    case = replace(
        case,
        grid=replace(case.grid, buses=tuple(replace(bus, min_pu=0.7) for bus in case.grid.buses)),
        gas=replace(gas, weight=1 / demand_m3h),
        generators=(generator,),
        crews=(*case.crews, Crew(name="gas-1", depot=case.depots[0].name, skill="gas")),
        horizon=Horizon(steps=6, step_h=0.5, switching_delay_h=0.5),
        profile=Profile(gas=(1.0, 0.7, 0.9)),
    )
    lifted = tuple((pump.name, (1 + pump.max_ratio) / 2) for pump in gas.pumps)
    point = OperatingPoint(open_lines=case.grid.ties, pump_ratio=lifted)
    lowest_bar = min(Physics(case).solve(point).pressure_bar.values())
    min_bar = max(lowest_bar + random.choice([-0.01 * lowest_bar, 0.0, 0.0005]), 0.0)
    nodes = tuple(replace(node, min_bar=min_bar) for node in gas.nodes)
    faults = [GAS_PREFIX + pipe.name for pipe in random.sample(gas.pipes, random.randint(1, 3))]
    return open_case(replace(case, gas=replace(case.gas, nodes=nodes))), faults
