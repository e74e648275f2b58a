"""Small seeded cases and situations, for property tests."""

from dataclasses import replace
from itertools import combinations
from math import hypot, sqrt
from random import Random

from adapters.roads import RoadMap
from optimizer.model.linear_flow import predict
from scenarios import Case, Strategy, after_storm
from scenarios.case import GAS_PREFIX, ColdLoad, Horizon, Profile
from scenarios.network.gas import GasNetwork, GasNode, Pipe, Pump, Well
from scenarios.network.grid import Bus, Grid, Line, Source
from scenarios.network.roads import Road, RoadNetwork, RoadNode, bus_place
from scenarios.operating import OperatingPoint
from scenarios.resources.crews import Crew, Depot, Shift
from scenarios.resources.sources import Diesel, Generator, StorageUnit
from scenarios.situation import CrewState

FEATURES = (
    "gas_pressure",  # the generator and the gas load compete for pressure
    "ratings",
    "overvoltage",  # embedded generation lifts the feeders' ends to their limit
    "ramps",
    "energy",
    "charging",
    "crews",  # two line crews, from two depots
    "shifts",
    "gas_faults",
    "islands",
    "sections",  # a fault darkens all up to the nearest switches
    "parallel",
    "substations",  # two of them
    "transformer",
    "mixed_fleet",
    "backfeed",  # line 1-2 is long broken, and its feeder's tie holds only with support
)
RULES = ("cold_load", "moves_again", "diesel")
"""Further features, which change nothing that is drawn at random."""
_LONG_REPAIR_H = 2.2


def random_case(seed, *features, buses=8, steps=6, units=2):
    """A feeder that is sound when intact, with two ties that strain its limits."""
    assert set(features) <= {*FEATURES, *RULES}, features
    random = Random(f"case {seed}")
    grid = _grid(random, features, buses)
    names = [bus.name for bus in grid.buses if bus.name not in grid.source_buses]
    depots = (Depot(name="west", x_km=-1, y_km=0), Depot(name="east", x_km=5, y_km=1))
    case = Case(
        name=f"random-{seed}",
        grid=grid,
        gas=_gas(random, pump_bus=random.choice(names)),
        roads=_roads(random, grid, depots),
        depots=depots,
        crews=_crews(random, features),
        units=tuple(_unit(random, features, number) for number in range(1, units + 1)),
        generators=(_generator(random, features, names),),
        horizon=Horizon(steps=steps),
        profile=Profile(
            electric=(1.0, *(round(random.uniform(0.75, 1), 2) for _ in range(steps - 1))),
            gas=(1.0, *(round(random.uniform(0.85, 1), 2) for _ in range(steps - 1))),
        ),
    )
    return _with_tight_limits(random, features, case)


def random_faults(case, seed, count=3):
    random = Random(f"faults {seed}")
    lines = [line.name for line in case.grid.lines if not line.normally_open]
    faults = random.sample(lines, count)
    if case.grid.line["1-2"].repair_h == _LONG_REPAIR_H and "1-2" not in faults:
        faults[-1:] = ["1-2"][:count]
    if any(crew.skill == "gas" for crew in case.crews):
        faults += [GAS_PREFIX + name for name in random.sample(sorted(case.gas.link), 2)]
    return tuple(faults)


def random_situation(case, seed, faults=3, strategy=None):
    """Time 0, under this strategy or a random one."""
    random = Random(f"situation {seed}")
    strategy = strategy or random.choice(list(Strategy))
    fewest = 0 if strategy.sends_from_depot else len(case.units)
    count = random.randint(fewest, len(case.units)) if strategy.stages else 0
    staged = random.sample([bus.name for bus in case.grid.buses[1:]], count)
    travel = RoadMap(case).travel_times()
    return after_storm(case, travel, random_faults(case, seed, faults), staged, strategy)


def under_way(case, situation, seed):
    """The same damage later on: one line mended, a crew at work, and batteries part empty."""
    random = Random(f"under way {seed}")
    time_h = random.choice([0.3, 0.5, 0.8, 1.0])
    mended, in_hand, *jobs = situation.jobs
    jobs[:1] = [replace(job, not_before_h=random.choice([0, time_h + 0.6])) for job in jobs[:1]]
    first, *others = situation.crews
    busy = CrewState(
        name=first.name,
        place=in_hand.end_place,
        free_h=time_h + random.uniform(0.1, 0.8),
        job=in_hand.name,
    )
    free_buses = sorted(case.grid.bus.keys() - {unit.bus for unit in situation.units})
    units = []
    for unit, bus in zip(situation.units, random.sample(free_buses, len(case.units)), strict=False):
        if unit.bus:
            unit = replace(unit, energy_kwh=unit.energy_kwh * random.random(), may_move=False)
        elif random.random() < 0.5:
            unit = replace(unit, place=bus_place(bus), bus=bus, free_h=time_h + 0.4, may_move=False)
        units.append(unit)
    live = case.grid.trace(case.grid.source_buses, situation.open_lines)
    return replace(
        situation,
        time_h=time_h,
        jobs=(in_hand, *jobs),
        repaired=frozenset([mended.element]),
        locked=frozenset(random.sample(sorted(case.grid.ties), random.randint(0, 1))),
        crews=(busy, *others),
        units=tuple(units),
        generator_kw={
            g.bus: g.max_p_kw * random.random() for g in case.generators if g.bus in live
        },
        load_factor=random.choice([0.9, 1.0]),
    )


def _grid(random, features, count):
    buses = [Bus(name="1", base_kv=11)]
    lines = []
    for number in range(2, count + 1):
        parent = buses[0] if number <= 3 else random.choice(buses[-2:])
        parent = buses[-2] if "backfeed" in features and number > 3 else parent
        p_kw = random.randrange(100, 500, 10)
        sunny = "overvoltage" in features and number > count // 2
        bus = Bus(
            name=str(number),
            base_kv=11,
            x_km=parent.x_km + random.uniform(0.5, 1.5),
            y_km=parent.y_km + random.uniform(-1, 1),
            p_kw=p_kw,
            q_kvar=round(p_kw * random.uniform(0.2, 0.5)),
            weight=random.choice([1, 1, 1, 5]),
            embedded_p_kw=round(p_kw * random.uniform(1.2, 2.5)) if sunny else 0,
        )
        buses.append(bus)
        switched = random.random() < (0.5 if "sections" in features else 0.15)
        lines.append(_line(random, parent.name, bus.name, switch="from" if switched else "none"))
    joined = {(line.from_bus, line.to_bus) for line in lines}
    apart = [ends for ends in combinations((b.name for b in buses[1:]), 2) if ends not in joined]
    if "transformer" in features:
        lines[1] = replace(lines[1], kind="transformer", ratio=random.choice([0.98, 1.01]))
    if "parallel" in features:
        for line in random.sample(lines, 2):
            twin = _line(random, line.from_bus, line.to_bus, switch=line.switch, ratio=line.ratio)
            lines.append(replace(twin, name=f"{line.name}b"))
    ties = random.sample(apart, 2)
    if "backfeed" in features:
        lines[0] = replace(lines[0], repair_h=_LONG_REPAIR_H)
        ties = [(str(count - 1), str(count))]
    lines += [_line(random, *ends, normally_open=True) for ends in ties]
    sources = [Source(bus="1")]
    if "substations" in features:
        buses.append(Bus(name="S", base_kv=11, x_km=4, y_km=2))
        lines.append(_line(random, "S", str(count), normally_open=True))
        sources.append(Source(bus="S", voltage_pu=1.01))
    isolation = "section" if "sections" in features else "line"
    return Grid(buses=tuple(buses), lines=tuple(lines), sources=tuple(sources), isolation=isolation)


def _line(random, from_bus, to_bus, **settings):
    r_ohm = random.uniform(1, 3) * (2 if settings.get("normally_open") else 1)
    return Line(
        name=f"{from_bus}-{to_bus}",
        from_bus=from_bus,
        to_bus=to_bus,
        r_ohm=round(r_ohm, 2),
        x_ohm=round(r_ohm * random.uniform(0.5, 1.2), 2),
        repair_h=random.choice([0.4, 0.7, 1.0]),
        **settings,
    )


def _gas(random, pump_bus):
    nodes = [
        GasNode(name=name, x_km=x_km, demand_m3h=random.randrange(50, 200), min_bar=1, max_bar=6)
        for x_km, name in enumerate("BCDE")
    ]
    pipes = [
        Pipe(name=f"{a}-{b}", from_node=a, to_node=b, length_km=random.uniform(1, 2), diameter_mm=d)
        for a, b, d in (("A", "B", 100), ("C", "D", 80), ("C", "E", 80))
    ]
    return GasNetwork(
        nodes=(GasNode(name="A", min_bar=1, max_bar=6), *nodes),
        pipes=tuple(pipes),
        pumps=(Pump(name="B-C", from_node="B", to_node="C", bus=pump_bus, max_ratio=1.1),),
        wells=(Well(node="A", pressure_bar=4),),
        weight=0.002,
    )


def _roads(random, grid, depots):
    nodes = [RoadNode(name=p.name, x_km=p.x_km, y_km=p.y_km) for p in (*grid.buses, *depots)]
    place = {node.name: node for node in nodes}
    ends = {(line.from_bus, line.to_bus) for line in grid.lines}
    ends |= {("west", "1"), ("east", grid.buses[-1].name)}
    roads = [
        Road(
            name=f"{a}-{b}",
            from_node=a,
            to_node=b,
            length_km=hypot(place[a].x_km - place[b].x_km, place[a].y_km - place[b].y_km),
            speed_kmh=random.uniform(5, 15),
        )
        for a, b in sorted(ends)
    ]
    return RoadNetwork(nodes=tuple(nodes), roads=tuple(roads))


def _crews(random, features):
    shift = Shift(start_h=random.choice([0, 0.2]), work_h=0.9, rest_h=0.4)
    crews = [Crew(name="crew-1", depot="west", shift=shift if "shifts" in features else None)]
    if "crews" in features:
        crews.append(Crew(name="crew-2", depot="east"))
    if "gas_faults" in features:
        crews.append(Crew(name="gas-1", depot="west", skill="gas"))
    return tuple(crews)


def _unit(random, features, number):
    size = number if "mixed_fleet" in features else 1
    return StorageUnit(
        name=f"unit-{number}",
        depot="east" if size > 1 else "west",
        max_p_kw=(600 if "islands" in features else 300) / size,
        max_q_kvar=250 if "islands" in features else 60,
        energy_kwh=150 if {"energy", "charging"} & set(features) else 800,
        max_charge_kw=200 if "charging" in features else 0,
        connect_h=0.2 * (size - 1),
        grid_forming="islands" in features and size == 1,
        diesel=Diesel(tank_l=90, refuel_h=0.1) if "diesel" in features and number == 1 else None,
    )


def _generator(random, features, buses):
    bus = random.choice(buses[::2] if "backfeed" in features else buses[len(buses) // 2 :])
    needs_storage = "backfeed" in features and not {"ramps", "gas_pressure"} & set(features)
    return Generator(
        name="generator",
        bus=bus,
        gas_node=random.choice("BD" if "islands" in features else "D"),
        max_p_kw=random.randrange(400, 900, 50) / (8 if needs_storage else 1),
        min_p_kw=random.choice([0, 40]),
        max_q_kvar=300 if "islands" in features else 80,
        ramp_kw_per_h=200 if "ramps" in features else 2000,
        grid_forming="islands" in features,
    )


def _with_tight_limits(random, features, case):
    """Draw the limits just beyond what the intact system needs, so that ties strain them."""
    grid, gas = case.grid, case.gas
    full = (("B-C", gas.pumps[0].max_ratio),)
    backfed = frozenset(["1-2", *(tie for tie in grid.ties if tie.startswith("S"))])
    peak, light, peak_backfed, light_backfed = (
        predict(case, OperatingPoint(open_lines=opened, electric_scale=scale, pump_ratio=full))
        for opened in (grid.ties, backfed)
        for scale in (1.0, 0.65)
    )
    share = random.uniform(0.25, 0.7) if "backfeed" in features else 0

    def part_way(measure, intact, strained):
        return measure(intact) + share * (measure([*intact, *strained]) - measure(intact))

    low = part_way(min, peak.voltage_pu.values(), peak_backfed.voltage_pu.values())
    high = part_way(max, light.voltage_pu.values(), light_backfed.voltage_pu.values())
    low -= 0.1 if "ratings" in features else 0.004
    high += 0.002 if "overvoltage" in features else 0.05
    buses = tuple(replace(bus, min_pu=round(low, 4), max_pu=round(high, 4)) for bus in grid.buses)

    def rated(line):
        intact, strained = (
            [hypot(state.line_p_kw.get(line.name, 400), state.line_q_kvar.get(line.name, 0))]
            for state in (peak, peak_backfed)
        )
        kva = part_way(max, intact, strained) + random.uniform(100, 400) * (1 - share)
        return replace(line, max_i_a=kva / (sqrt(3) * 11))

    lines = tuple(map(rated, grid.lines)) if "ratings" in features else grid.lines
    if "gas_pressure" in features:
        tight = {"D": round(peak.pressure_bar["D"] - 0.02, 3)}
        nodes = tuple(replace(n, min_bar=tight.get(n.name, n.min_bar)) for n in gas.nodes)
        gas = replace(gas, nodes=nodes)
    rules = replace(
        case.rules,
        gas_repair_h=0.7,
        storage_moves_again="moves_again" in features,
        cold_load=ColdLoad(peak=1.4, after_h=1.0) if "cold_load" in features else None,
    )
    return replace(case, grid=replace(grid, buses=buses, lines=lines), gas=gas, rules=rules)
