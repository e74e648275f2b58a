"""Networks for tests, and plain `runpp` and `pipeflow` as the second method for physics."""

import pandapipes
import pandapower

from scenarios import Case
from scenarios.network.gas import GasNetwork
from scenarios.network.roads import RoadNetwork


def bare_case(grid, gas=None, **parts):
    """A case with only what physics looks at."""
    roads = RoadNetwork(nodes=(), roads=())
    gas = gas or GasNetwork()
    return Case(name="test", grid=grid, gas=gas, roads=roads, depots=(), crews=(), **parts)


class PlainSolvers:
    """A case of plain lines and pipes, solved by the libraries' own front doors."""

    def __init__(self, case):
        self.case = case
        self.power = _power_net(case.grid)
        self.gas = _gas_net(case.gas)

    def load(self, point, state):
        """Put in the point, with the outputs and ratios that `state` settled on."""
        grid, gas = self.case.grid, self.case.gas
        factor = dict(point.cold_load)
        kva = {
            bus.name: complex(bus.p_kw, bus.q_kvar) * point.electric_scale * factor.get(bus.name, 1)
            for bus in grid.buses
        }
        m3h = {
            node.name: node.demand_m3h * point.gas_scale - state.unserved_m3h.get(node.name, 0)
            for node in gas.nodes
        }
        slacks = {source.bus: source.voltage_pu for source in grid.sources}
        for source in (*state.storage, *state.generators):
            if source.forms_grid:
                slacks[source.bus] = 1.0
            else:
                kva[source.bus] -= complex(source.p_kw, source.q_kvar)
        for source in state.generators:
            plant = self.case.generator_at[source.bus]
            m3h[plant.gas_node] += plant.fuel_m3h(source.p_kw)
        for pump in gas.pumps:
            p_kw = pump.kwh_per_m3 * state.gas_flow_m3h[pump.name]
            kva[pump.bus] += complex(p_kw, p_kw * pump.kvar_per_kw)

        self.power.line["in_service"] = [name not in point.open_lines for name in grid.line]
        self.power.load["p_mw"] = [each.real / 1000 for each in kva.values()]
        self.power.load["q_mvar"] = [each.imag / 1000 for each in kva.values()]
        self.power.ext_grid = self.power.ext_grid.iloc[:0]
        for bus, pu in slacks.items():
            pandapower.create_ext_grid(self.power, list(grid.bus).index(bus), pu)
        density = float(self.gas.fluid.get_density(273.15))
        self.gas.sink["mdot_kg_per_s"] = [each * density / 3600 for each in m3h.values()]
        self.gas.pipe["in_service"] = [pipe.name not in point.gas_out for pipe in gas.pipes]
        self.gas.compressor["in_service"] = [name in state.pump_ratio for name in gas.pump]
        self.gas.compressor["pressure_ratio"] = [state.pump_ratio.get(n, 1.0) for n in gas.pump]

    def solve(self):
        pandapower.runpp(self.power, numba=False)
        pandapipes.pipeflow(self.gas, use_numba=False, max_iter_hyd=40)


def by_name(net, table, column):
    """A column of results, for the elements that have one."""
    values = net[f"res_{table}"][column].dropna()
    return dict(zip(net[table].name[values.index], values, strict=True))


def _power_net(grid):
    net = pandapower.create_empty_network()
    index = {name: row for row, name in enumerate(grid.bus)}
    pandapower.create_buses(net, len(index), [b.base_kv for b in grid.buses], name=list(index))
    pandapower.create_loads(net, list(index.values()), 0.0)
    pandapower.create_lines_from_parameters(
        net,
        [index[line.from_bus] for line in grid.lines],
        [index[line.to_bus] for line in grid.lines],
        length_km=1.0,
        r_ohm_per_km=[line.r_ohm for line in grid.lines],
        x_ohm_per_km=[line.x_ohm for line in grid.lines],
        c_nf_per_km=0.0,
        max_i_ka=[(line.max_i_a or 1e9) / 1000 for line in grid.lines],
        name=list(grid.line),
    )
    return net


def _gas_net(gas):
    net = pandapipes.create_empty_network(fluid=gas.fluid)
    index = {name: row for row, name in enumerate(gas.node)}
    kelvin = 273.15 + gas.temperature_c
    pandapipes.create_junctions(
        net, len(index), gas.wells[0].pressure_bar, kelvin, name=list(index)
    )
    pandapipes.create_sinks(net, list(index.values()), 0.0)
    for well in gas.wells:
        pandapipes.create_ext_grid(net, index[well.node], well.pressure_bar, kelvin)
    for pipe in gas.pipes:
        ends = index[pipe.from_node], index[pipe.to_node]
        size = pipe.length_km, pipe.diameter_mm
        pandapipes.create_pipe_from_parameters(
            net, *ends, *size, k_mm=pipe.roughness_mm, name=pipe.name
        )
    for pump in gas.pumps:
        pandapipes.create_compressor(net, index[pump.from_node], index[pump.to_node], 1, pump.name)
    return net
