"""A synthetic utility of any size, written as a case folder with its `damage.csv`.

Each substation has four 12.47 kV feeders of 100 buses on a lattice of streets. A feeder has a trunk
with two sectionalisers, switched laterals, about 2.5 MW of load, and a tie to a neighbour.

    python -m tests.territory DIR SUBSTATIONS FAULTS CREWS [--seed N] [--units N] [--no-ties]
"""

import argparse
import csv
from itertools import product
from math import ceil, sqrt
from pathlib import Path
from random import Random
from typing import NamedTuple

from adapters.case_folder import load_case
from adapters.files.damage_file import read_damage

SIDE, BLOCK_KM, SPEED_KMH = 10, 0.3, 20
"""A feeder covers a square of `SIDE` by `SIDE` street corners."""
QUADRANTS = ((1, 1), (-1, 1), (-1, -1), (1, -1))
TRUNK, LATERAL = (0.19, 0.38, 530), (0.9, 0.5, 200)
"""Resistance and reactance in ohms for each km, and the rating in amperes."""
REPAIR_H = (1, 1.5, 2, 2, 3, 4, 6, 8)
SUBSTATIONS_PER_DEPOT = 4


class Feeder(NamedTuple):
    substation: int
    quadrant: int
    centre: tuple[int, int]
    spine: int = 0
    """The street along which the trunk crosses the square."""

    def bus(self, i, j):
        return f"S{self.substation}F{self.quadrant}N{i}{j}"

    def corner(self, i, j):
        (x, y), (east, north) = self.centre, QUADRANTS[self.quadrant]
        return x + (i if east > 0 else -1 - i), y + (j if north > 0 else -1 - j)

    @property
    def trunk_end(self):
        return SIDE - 1, self.spine


def write_territory(folder, substations, faults, crews, *, seed=0, units=0, ties=True, days=4):
    draw, folder = Random(seed), Path(folder)
    across = ceil(sqrt(substations))
    centres = [
        ((2 * (s % across) + 1) * SIDE, (2 * (s // across) + 1) * SIDE) for s in range(substations)
    ]
    buses, lines, breakable, feeders = [], [], [], {}
    for s, (x, y) in enumerate(centres):
        buses.append((f"S{s}", _km(x - 0.5), _km(y - 0.5), 0, 0, 1, 0, 1.03))
        for quadrant in range(len(QUADRANTS)):
            feeder = Feeder(s, quadrant, (x, y))
            buses += _buses(feeder, draw)
            feeders[s, quadrant] = feeder = feeder._replace(spine=draw.choice([3, 4, 5]))
            spans = list(_spans(feeder))
            lines += [_line(f"S{s}", feeder.bus(0, 0), TRUNK, True, km=0.2), *spans]
            breakable += [span[:2] for span in spans]
    if ties:
        lines += _ties(feeders, across)
    damage = [(*ends, draw.choice(REPAIR_H)) for ends in draw.sample(breakable, faults)]

    folder.mkdir(parents=True)
    _table(folder / "buses.csv", "bus x_km y_km p_kw q_kvar weight customers source_pu", buses)
    _table(folder / "lines.csv", "from_bus to_bus r_ohm x_ohm max_i_a kind switch length_km", lines)
    _table(folder / "damage.csv", "from_bus to_bus repair_h", damage)
    _write_roads(folder, feeders.values())
    settings = _settings(centres[::SUBSTATIONS_PER_DEPOT], crews, units, days)
    (folder / "case.toml").write_text(settings)
    return folder


def territory(folder, *size, **options):
    """The case and its faults."""
    case = load_case(write_territory(folder, *size, **options))
    return case, read_damage(Path(folder) / "damage.csv", case)


def _km(blocks):
    return round(blocks * BLOCK_KM, 3)


def _buses(feeder, draw):
    for i, j in product(range(SIDE), repeat=2):
        (x, y), p_kw = feeder.corner(i, j), round(draw.lognormvariate(2.8, 0.9), 1)
        weight, customers = 10 if draw.random() < 0.01 else 1, max(1, round(p_kw / 2))
        yield feeder.bus(i, j), _km(x), _km(y), p_kw, round(p_kw / 3, 1), weight, customers, ""


def _line(start, end, conductor, has_switch, km=BLOCK_KM, kind="line"):
    r_ohm, x_ohm, max_i_a = conductor
    switch = "both" if kind == "tie" else "from" if has_switch else "none"
    return start, end, round(r_ohm * km, 4), round(x_ohm * km, 4), max_i_a, kind, switch, km


def _spans(feeder):
    """Along the square's edge, then across it, then the laterals to either side."""
    bus, spine = feeder.bus, feeder.spine
    for j in range(SIDE - 1):
        yield _line(bus(0, j), bus(0, j + 1), TRUNK if j < spine else LATERAL, j == spine)
    for i in range(SIDE - 1):
        yield _line(bus(i, spine), bus(i + 1, spine), TRUNK, i in (1, 5))
    for i in range(1, SIDE):
        for j in range(spine, SIDE - 1):
            yield _line(bus(i, j), bus(i, j + 1), LATERAL, j == spine)
        for j in range(spine, 0, -1):
            yield _line(bus(i, j), bus(i, j - 1), LATERAL, j == spine)


def _ties(feeders, across):
    """A trunk's end meets the next substation's, or at the territory's edge its own sibling's."""
    for (s, quadrant), feeder in feeders.items():
        faces_east = QUADRANTS[quadrant][0] > 0
        if faces_east and (s + 1) % across and (s + 1, 0) in feeders:
            other = feeders[s + 1, 1 if quadrant == 0 else 2]
        elif quadrant == 0 or (quadrant == 1 and s % across == 0):
            other = feeders[s, 3 - quadrant]
        else:
            continue
        (x, y), (far_x, far_y) = (each.corner(*each.trunk_end) for each in (feeder, other))
        km = round(BLOCK_KM * (abs(x - far_x) + abs(y - far_y)), 2)
        ends = (each.bus(*each.trunk_end) for each in (feeder, other))
        yield _line(*ends, TRUNK, True, km, "tie")


def _write_roads(folder, feeders):
    corners = [each.corner(i, j) for each in feeders for i, j in product(range(SIDE), repeat=2)]
    name = {(x, y): f"r{x}_{y}" for x, y in corners}
    nodes = [(name[x, y], _km(x), _km(y)) for x, y in corners]
    roads = [
        (name[x, y], name[onward], BLOCK_KM, SPEED_KMH)
        for x, y in corners
        for onward in ((x + 1, y), (x, y + 1))
        if onward in name
    ]
    _table(folder / "road_nodes.csv", "node x_km y_km", nodes)
    _table(folder / "roads.csv", "from_node to_node length_km speed_kmh", roads)


def _settings(depots, crews, units, days):
    parts = [
        "format = 1",
        f"[horizon]\nsteps = {days * 48}",
        '[grid]\nisolation = "section"',
        "[defaults.buses]\nbase_kv = 12.47\nmin_pu = 0.95",
    ]
    for d, (x, y) in enumerate(depots):
        parts.append(f'[[depots]]\nname = "yard{d}"\nx_km = {_km(x):.1f}\ny_km = {_km(y):.1f}')
        if count := len(range(d, crews, len(depots))):
            parts.append(f'[[crews]]\nname = "crew{d}"\ndepot = "yard{d}"\ncount = {count}')
    if units:
        fleet = f'[[units]]\nname = "battery"\ndepot = "yard0"\ncount = {units}'
        parts.append(f"{fleet}\ngrid_forming = true\nmax_charge_kw = 500")
        parts.append("[rules]\nstorage_moves_again = true")
    return "\n\n".join(parts) + "\n"


def _table(path, header, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header.split(), *rows])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    for size in ("substations", "faults", "crews"):
        parser.add_argument(size, type=int)
    for option, default in (("--seed", 0), ("--units", 0), ("--days", 4)):
        parser.add_argument(option, type=int, default=default)
    parser.add_argument("--no-ties", dest="ties", action="store_false")
    write_territory(**vars(parser.parse_args()))
