"""The built-in case `oberrhein`, made from the networks that ship with pandapower and pandapipes.

Both lie in the same district of the Upper Rhine. What joins them, and all else, is assumed.
"""

from dataclasses import replace
from functools import cache

from adapters.case_folder.siting import placed, projected
from adapters.gas import read_gas
from adapters.geography import WGS84
from adapters.power import read_grid
from adapters.roads.derive import DERIVED_ROADS, roads_along_lines
from scenarios import Case
from scenarios.damage.sampling import default_storm
from scenarios.remarks import STORM, Remark, on_import
from scenarios.resources.crews import Crew, Depot
from scenarios.resources.sources import Generator, StorageUnit
from scenarios.storm.track import Fragility

_GAS_CRS = "EPSG:31467"
_CRITICAL = ("Bus 51", "Bus 60", "Bus 74", "Bus 90")
_GENERATOR = Generator(
    name="gen-93",
    bus="Bus 93",
    gas_node="K1255",
    max_p_kw=1000.0,
    max_q_kvar=300.0,
    ramp_kw_per_h=1200.0,
)
_ASSUMED = (
    f"A gas-fired generator of {_GENERATOR.max_p_kw:,.0f} kW joins the networks where "
    f"{_GENERATOR.bus} and the main at {_GENERATOR.gas_node} meet.",
    f"The loads at {', '.join(_CRITICAL)} are critical, with a weight of 5.",
    "Each substation has a depot and a line crew. The first has the gas crew and the storage too.",
    "Demand stays at its nominal value, a repair takes 1 h, and the horizon is 12 h.",
    Remark("The storm is made up. Nearly all lines are cables, so it floods them.", STORM),
    DERIVED_ROADS,
)


@cache
def oberrhein() -> Case:
    power, pipes = read_grid("mv_oberrhein"), read_gas("schutterwald")
    buses_at, origin = projected(power.coordinates, WGS84)
    nodes_at, _ = projected(pipes.coordinates, _GAS_CRS, origin)
    buses = (replace(b, weight=5.0) if b.name in _CRITICAL else b for b in power.grid.buses)
    grid = replace(power.grid, buses=placed(buses, buses_at))
    first, second = depots = tuple(
        Depot(name=f"depot-{number}", x_km=grid.bus[bus].x_km, y_km=grid.bus[bus].y_km)
        for number, bus in enumerate(grid.source_buses, start=1)
    )
    fragility = Fragility(cable_floods_per_km=0.03)
    return Case(
        name="oberrhein",
        description="pandapower's mv_oberrhein grid, and pandapipes' Schutterwald gas network",
        grid=grid,
        gas=replace(pipes.gas, nodes=placed(pipes.gas.nodes, nodes_at)),
        roads=roads_along_lines(grid, depots),
        depots=depots,
        crews=(
            Crew(name="crew-1", depot=first.name),
            Crew(name="crew-2", depot=second.name),
            Crew(name="gas-crew-1", depot=first.name, skill="gas"),
        ),
        units=tuple(StorageUnit(name=f"mes-{n}", depot=first.name) for n in (1, 2, 3)),
        generators=(_GENERATOR,),
        storm=default_storm(grid, fragility, latitude=origin.latitude),
        fragility=fragility,
        origin=origin,
        assumed=(*power.assumed, *pipes.assumed, *_ASSUMED),
        notes=on_import((*power.notes, *pipes.notes)),
    )
