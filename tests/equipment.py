"""Small networks with ordinary equipment, as a user would save them."""

from dataclasses import replace

import pandapipes
import pandapower
import pandas as pd
from pandapower.io_utils import to_dict_of_dfs

from scenarios.case import Horizon, Profile
from twin.cases.builder import new_case


def span(net, start, end, km=2.0, ka=0.4):
    return pandapower.create_line_from_parameters(net, start, end, km, 0.3, 0.35, 0.0, ka)


def chain(loads_mw=(0, 0.5, 0.5, 0.5), km=2.0):
    """At 20 kV, fed at bus 0."""
    net = pandapower.create_empty_network()
    for bus, mw in enumerate(loads_mw):
        pandapower.create_bus(net, 20.0)
        pandapower.create_load(net, bus, mw, mw / 4)
        if bus:
            span(net, bus - 1, bus, km)
    pandapower.create_ext_grid(net, 0)
    return net


def substation(tap_side="hv", km=2.0):
    """The chain behind transformer T1, fed at bus 4."""
    net = chain((0, 2, 2, 2), km)
    net.ext_grid["bus"] = high = pandapower.create_bus(net, 110.0)
    taps = {"tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_pos": 0, "tap_step_percent": 1.5}
    taps |= {"tap_side": tap_side, "tap_changer_type": "Ratio"}
    pandapower.create_transformer_from_parameters(
        net, high, 0, 16, 110, 20, 0.4, 12, 0, 0, name="T1", **taps
    )
    return net


def two_tiers(well_bar=4.0, kg_per_s=0.03):
    """A well at junction 0 and a sink at 3, with nothing yet between 1 and 2."""
    net = pandapipes.create_empty_network(fluid="hgas")
    pandapipes.create_junctions(net, 4, well_bar, 283.15, name=list("0123"))
    for start in (0, 2):
        pandapipes.create_pipe_from_parameters(net, start, start + 1, 1.0, 80.0, k_mm=0.1)
    pandapipes.create_ext_grid(net, 0, well_bar, 283.15)
    pandapipes.create_sink(net, 3, kg_per_s)
    return net


def add_pump(net, name="P1", lifts_bar=(0.3, 0.25, 0.1)):
    """From 1 to 2, with these lifts at 0, 200 and 400 m³/h."""
    curve = {"pressure_list": lifts_bar, "flowrate_list": [0, 200, 400], "reg_polynomial_degree": 2}
    pandapipes.create_pump_from_parameters(net, 1, 2, f"curve of {name}", **curve)
    net.pump.loc[net.pump.index[-1], "name"] = name


def brief(case):
    """Three hours at nominal load."""
    return replace(case, horizon=Horizon(steps=6, step_h=0.5), profile=Profile())


def to_excel(net, path):
    """pandapower's own sheets; its `to_excel` insists on XlsxWriter."""
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        for name, table in to_dict_of_dfs(net, include_empty_tables=False).items():
            table.to_excel(book, sheet_name=name)


def made_case(folder, grid, gas=None, **options):
    """The check of what `stormtwin new` makes of these networks."""
    pandapower.to_json(grid, folder / "grid.json")
    if isinstance(gas, pandapipes.pandapipesNet):
        pandapipes.to_json(gas, str(gas := folder / "gas.json"))
    return new_case(folder / "case", grid=folder / "grid.json", gas=gas, **options)
