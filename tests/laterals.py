"""A substation between two loads, small enough to work out by hand."""

from scenarios import Case
from scenarios.case import Horizon, Rules
from scenarios.network.grid import Bus, Grid, Line, Source
from scenarios.network.roads import Road, RoadNetwork, RoadNode
from scenarios.resources.crews import Crew, Depot


def two_laterals(west_kw=1000, tie=False, **rules):
    """The lines are `east` and `west`, and each takes an hour to mend. The east draws 1 MW."""
    places = {"S": (0.0, 0), "E": (0.1, 1000), "W": (-0.1, west_kw)}
    ends = {"east": "SE", "west": "SW"} | ({"tie": "EW"} if tie else {})
    lines = (
        Line(name=name, from_bus=a, to_bus=b, r_ohm=0.1, x_ohm=0.1, normally_open=name == "tie")
        for name, (a, b) in ends.items()
    )
    buses = (Bus(name=name, base_kv=11, x_km=x, p_kw=kw) for name, (x, kw) in places.items())
    nodes = (RoadNode(name=name, x_km=x, y_km=0) for name, (x, _) in places.items())
    roads = (
        Road(name=end, from_node="S", to_node=end, length_km=0.1, speed_kmh=30) for end in "EW"
    )
    return Case(
        name="laterals",
        grid=Grid(buses=tuple(buses), lines=tuple(lines), sources=(Source(bus="S"),)),
        roads=RoadNetwork(nodes=tuple(nodes), roads=tuple(roads)),
        depots=(Depot(name="yard", x_km=0, y_km=0),),
        crews=(Crew(name="crew", depot="yard"),),
        horizon=Horizon(steps=6),
        rules=Rules(**rules),
    )
