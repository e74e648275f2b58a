"""Small random cases for tests of preparation."""

from dataclasses import replace

from scenarios.damage.sampling import default_storm
from tests.random_systems import random_case


def remote_case(seed, *features):
    """Its ties need support, and its depots are so far away that staging can pay."""
    case = random_case(seed, "backfeed", *features)
    depots = {depot.name for depot in case.depots}
    roads = tuple(
        replace(road, speed_kmh=road.length_km / 1.2) if road.from_node in depots else road
        for road in case.roads.roads
    )
    return replace(case, roads=replace(case.roads, roads=roads))


def stormy_case(seed):
    case = remote_case(seed, "islands")
    return replace(case, storm=default_storm(case.grid, faults=2.0))
