"""Seeded territories with no regular shape, as a check on the lattice of `tests.territory`.

Substations lie at random. Feeders grow outward as random trees of very different sizes, switches
and ties fall where they may, and the load follows the day.
"""

from collections import Counter
from dataclasses import replace
from math import cos, pi
from random import Random

import numpy as np
from scipy.spatial import Delaunay

from optimizer.model.linear_flow import predict
from scenarios import Case, Fault
from scenarios.case import Horizon, Profile, Rules
from scenarios.network.grid import Bus, Grid, Line, Source
from scenarios.network.roads import Road, RoadNetwork, RoadNode
from scenarios.operating import OperatingPoint
from scenarios.resources.crews import Crew, Depot
from scenarios.resources.sources import StorageUnit

BUSES_PER_SUBSTATION, BUSES_PER_KM2 = 300, 10
LOWEST_INTACT_PU = 0.965


def random_territory(
    seed, buses, faults, crews, *, units=0, ties=True, switched=0.25, steps=48, **rules
):
    """The case and its faults. With no `ties` or no `units`, all else is the same."""
    draw = Random(seed)
    side_km = (buses / BUSES_PER_KM2) ** 0.5
    points = np.array([(draw.uniform(0, side_km), draw.uniform(0, side_km)) for _ in range(buses)])
    corners = Delaunay(points).simplices.tolist()
    streets = sorted(
        {(min(t[i], t[i - 1]), max(t[i], t[i - 1])) for t in corners for i in range(3)}
    )
    substations = max(1, buses // BUSES_PER_SUBSTATION)
    spans = _forest(draw, points, streets, substations)
    lines = [
        _line(points, *ends, switch="from" if draw.random() < switched else "none")
        for ends in spans
    ]
    damage = tuple(
        Fault(name=line.name, repair_h=draw.choice([0.7, 1, 2, 3.5, 6]))
        for line in draw.sample(lines, faults)
    )
    spare = sorted(set(streets) - {tuple(sorted(ends)) for ends in spans})
    spare = draw.sample([ends for ends in spare if ends[0] >= substations], buses // 40)
    grid = Grid(
        buses=tuple(_bus(draw, points, bus, bus < substations) for bus in range(buses)),
        lines=(
            *lines,
            *(_line(points, *e, switch="both", normally_open=True) for e in spare if ties),
        ),
        sources=tuple(Source(bus=f"b{bus}") for bus in range(substations)),
        isolation="section",
    )
    depots = tuple(
        Depot(name=f"yard{bus}", x_km=points[bus, 0], y_km=points[bus, 1])
        for bus in range(0, substations, 2)
    )
    day = tuple(round(0.8 - 0.2 * cos(2 * pi * step / 48), 3) for step in range(steps))
    case = Case(
        name=f"territory-{seed}",
        grid=grid,
        roads=_roads(draw, points, streets),
        depots=depots,
        crews=tuple(Crew(name=f"crew-{k}", depot=draw.choice(depots).name) for k in range(crews)),
        units=tuple(
            StorageUnit(name=f"unit-{k}", depot="yard0", grid_forming=True, max_charge_kw=400)
            for k in range(units)
        ),
        horizon=Horizon(steps=steps),
        profile=Profile(electric=day, gas=(1.0,) * steps),
        rules=Rules(**{"storage_moves_again": True, **rules}),
    )
    return _strained(case), damage


def _forest(draw, points, streets, substations):
    """Each bus hangs on a neighbour that was reached before it."""
    beside = [[] for _ in points]
    for one, other in streets:
        beside[one].append(other)
        beside[other].append(one)
    reached, spans = set(range(substations)), []
    frontier = [(bus, other) for bus in range(substations) for other in beside[bus]]
    while frontier:
        tail, head = frontier.pop(draw.randrange(len(frontier)))
        if head not in reached:
            reached.add(head)
            spans.append((tail, head))
            frontier += [(head, other) for other in beside[head]]
    return spans


def _km(points, one, other):
    return float(np.hypot(*(points[one] - points[other])))


def _bus(draw, points, bus, is_source):
    p_kw = 0.0 if is_source or draw.random() < 0.2 else round(draw.lognormvariate(2.8, 1.0), 1)
    return Bus(
        name=f"b{bus}",
        base_kv=12.47,
        x_km=points[bus, 0],
        y_km=points[bus, 1],
        p_kw=p_kw,
        q_kvar=round(0.25 * p_kw, 1),
        weight=10 if draw.random() < 0.02 else 1,
        min_pu=0.95,
    )


def _line(points, one, other, **settings):
    km, ends = _km(points, one, other), {"from_bus": f"b{one}", "to_bus": f"b{other}"}
    return Line(name=f"b{one}-b{other}", r_ohm=0.4 * km, x_ohm=0.4 * km, **ends, **settings)


def _roads(draw, points, streets):
    nodes = (RoadNode(name=f"b{bus}", x_km=x, y_km=y) for bus, (x, y) in enumerate(points.tolist()))
    roads = (
        Road(
            name=f"r{one}-{other}",
            from_node=f"b{one}",
            to_node=f"b{other}",
            length_km=_km(points, one, other),
            speed_kmh=draw.uniform(8, 30),
        )
        for one, other in streets
    )
    return RoadNetwork(nodes=tuple(nodes), roads=tuple(roads))


def _strained(case):
    """With the impedances at which the intact grid is near its limit, so that ties are weak."""
    grid = case.grid
    lowest_pu = min(predict(case, OperatingPoint(open_lines=grid.ties)).voltage_pu.values())
    factor = (1 - LOWEST_INTACT_PU**2) / (1 - lowest_pu**2)
    lines = (replace(k, r_ohm=factor * k.r_ohm, x_ohm=factor * k.x_ohm) for k in grid.lines)
    return replace(case, grid=replace(grid, lines=tuple(lines)))


def radial_loss(case, situation):
    """With no ties, the weighted loss as a function of when each job ends.

    It shares nothing with the search: a bus is back once every job on its way to the substation is.
    """
    grid, horizon = case.grid, case.horizon
    own = {bus: set() for bus in grid.bus}
    for number, job in enumerate(situation.jobs):
        for bus in job.holds_dark:
            own[bus].add(number)
    mends = {job.element: number for number, job in enumerate(situation.jobs)}
    waits, worth = {}, Counter()
    for bus, line in grid.trace(grid.source_buses, grid.ties).items():
        above = waits[line.other_end(bus)] | ({mends.get(line.name)} - {None}) if line else set()
        waits[bus] = frozenset(above | own[bus]) if line else frozenset()
        worth[waits[bus]] += grid.bus[bus].weight * grid.bus[bus].p_kw / 1000
    scales = [case.profile.electric_at(step + 1) for step in range(horizon.steps)]
    dark_h = horizon.step_h * np.cumsum([0.0, *scales])

    def loss(done_h):
        steps = np.ceil(np.asarray(done_h) / horizon.step_h - 1e-6).clip(max=horizon.steps)
        hours = dark_h[steps.astype(int)].tolist()
        return sum(mw * max((hours[j] for j in jobs), default=0.0) for jobs, mw in worth.items())

    return loss
