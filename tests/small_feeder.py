"""A feeder of four buses in a row, and a run on it that can be worked out by hand."""

from scenarios import Case, Fault, Scenario
from scenarios.case import Horizon, Profile
from scenarios.messages.commands import Close, Open, SendCrew
from scenarios.network.grid import Bus, Grid, Line, Source
from scenarios.network.roads import Road, RoadNetwork, RoadNode
from scenarios.resources.crews import Crew, Depot
from scenarios.setup import Setup
from twin.results.result import Recording


def small_feeder(prefix="", **settings):
    """S feeds A (100 kW), B (300 kW, critical) and C (600 kW), each 1 km and 0.1 h further on.

    There is a customer for each 10 kW, and demand halves in the second and the fourth hour.
    """
    buses = tuple(
        Bus(name=prefix + name, base_kv=11, x_km=x_km, p_kw=kw, customers=kw // 10, weight=weight)
        for x_km, (name, kw, weight) in enumerate(
            [("S", 0, 1), ("A", 100, 1), ("B", 300, 5), ("C", 600, 1)]
        )
    )
    spans = [
        (prefix + name, buses[index].name, buses[index + 1].name)
        for index, name in enumerate(["SA", "AB", "BC"])
    ]
    lines = (Line(name=n, from_bus=a, to_bus=b, r_ohm=1, x_ohm=1) for n, a, b in spans)
    roads = (Road(name=n, from_node=a, to_node=b, length_km=1, speed_kmh=10) for n, a, b in spans)
    nodes = (RoadNode(name=bus.name, x_km=bus.x_km, y_km=0) for bus in buses)
    return Case(
        name=prefix + "small",
        grid=Grid(buses=buses, lines=tuple(lines), sources=(Source(bus=buses[0].name),)),
        roads=RoadNetwork(nodes=tuple(nodes), roads=tuple(roads)),
        depots=(Depot(name=prefix + "yard", x_km=0, y_km=0),),
        crews=(Crew(name=prefix + "crew", depot=prefix + "yard"),),
        horizon=Horizon(steps=4, step_h=1),
        profile=Profile(electric=(1, 0.5)),
        **settings,
    )


def play(case, faults=(), orders=(), until_h=None, **setup):
    """Give each (time, command) as an operator."""
    scenario = Scenario(faults=tuple(Fault(name=f) if isinstance(f, str) else f for f in faults))
    recording = Recording(case, Setup(scenario=scenario, **setup))
    for time_h, command in orders:
        recording.twin.advance(time_h)
        recording.twin.submit(command)
    recording.twin.advance(case.horizon.end_h if until_h is None else until_h)
    return recording.finish()


def two_repairs(case, until_h=4.0):
    """AB is mended at 1.1 h and BC at 2.2 h. Then C is cut off for 3 minutes, and for 15."""
    _, ab, bc = case.grid.line
    orders = [
        (0.0, SendCrew(crew=case.crews[0].name, route=(ab, bc))),
        (1.25, Close(line=ab)),
        (2.5, Close(line=bc)),
        (3.0, Open(line=bc)),
        (3.05, Close(line=bc)),
        (3.25, Open(line=bc)),
        (3.5, Close(line=bc)),
    ]
    return play(case, (ab, bc), [order for order in orders if order[0] <= until_h], until_h)
