"""An area cut at the lines that can be operated, and the ways to join its dark sections."""

from bisect import insort
from collections.abc import Collection, Container, Iterator, Mapping
from dataclasses import dataclass, field
from operator import itemgetter

from scenarios.network.grid import Grid
from scenarios.operating import NetLoad
from twin.control.priority.worth import Valuer
from twin.engine.world import World


@dataclass(eq=False)
class Section:
    buses: tuple[str, ...]
    kva: complex
    is_safe: bool
    """Whether it may be energised."""
    links: dict[str, "Section"] = field(default_factory=dict)
    """By line, the section at its other end."""

    def is_waiting(self, live: Container[str]) -> bool:
        return self.is_safe and self.buses[0] not in live


@dataclass(frozen=True)
class Block:
    """Sections that are joined to one another, and cut off from the rest."""

    sections: tuple[Section, ...] = ()
    buses: frozenset[str] = frozenset()
    closed: frozenset[str] = frozenset()
    kva: complex = 0j

    def joined(self, section: Section, *lines: str) -> "Block":
        buses, closed = self.buses.union(section.buses), self.closed.union(lines)
        return Block((*self.sections, section), buses, closed, self.kva + section.kva)

    def switched(self, open_lines: frozenset[str]) -> frozenset[str]:
        return open_lines.union(*(each.links for each in self.sections)) - self.closed


def demand_kva(world: World) -> dict[str, complex]:
    """What each bus would draw if it were live now, with its cold load and its pumps."""
    case, step = world.case, world.step
    cold = world.outages.after(case, case.grid.bus, world.time_h).factors(case, step)
    kva = NetLoad(case.grid).at(case.point_in(step, world.load_factor, cold_load=cold))
    for pump in case.gas.pumps:
        behind = case.gas.fed(world.gas_out) - case.gas.fed(world.gas_out | {pump.name})
        m3h = sum(node.demand_m3h for node in case.gas.nodes if node.name in behind)
        p_kw = pump.kwh_per_m3 * m3h * case.profile.gas_at(step)
        kva[pump.bus] += complex(p_kw, p_kw * pump.kvar_per_kw)
    return kva


def sections_of(
    grid: Grid,
    operable: Collection[str],
    open_lines: frozenset[str],
    unsafe: set[str],
    kva: Mapping[str, complex],
) -> dict[str, Section]:
    """By bus, its section."""
    edges, found = open_lines.union(operable), dict[str, Section]()
    for name in grid.bus:
        if name not in found:
            buses = tuple(grid.trace([name], edges))
            section = Section(buses, sum(kva[bus] for bus in buses), unsafe.isdisjoint(buses))
            found |= dict.fromkeys(buses, section)
    for name in sorted(operable):
        one, other = found[grid.line[name].from_bus], found[grid.line[name].to_bus]
        if one is not other:
            one.links[name], other.links[name] = other, one
    return found


def feeder_from(grid: Grid, first: Section, live: Container[str]) -> Block:
    """A section, and all the waiting ones that its feeder's own lines reach."""
    reached, closed, frontier = {first: first}, set(), [first]
    for section in frontier:
        for line, other in section.links.items():
            if line not in grid.ties and other.is_waiting(live):
                if other not in reached:
                    reached[other] = section
                    frontier.append(other)
                if reached[other] is section:  # so that a second circuit is closed too
                    closed.add(line)
    buses = frozenset(bus for section in frontier for bus in section.buses)
    return Block(tuple(frontier), buses, frozenset(closed), sum(each.kva for each in frontier))


def islands_from(
    first: Section, live: Container[str], most_kva: complex, valuer: Valuer
) -> Iterator[Block]:
    """Ever larger islands, each with the next section that is worth most for its load."""

    def fits(kva: complex) -> bool:
        return kva.real <= most_kva.real and abs(kva.imag) <= most_kva.imag

    island, inside = Block().joined(first), {first}
    beside: list[tuple[float, str, Section]] = []
    while fits(island.kva):
        yield island
        for line, other in island.sections[-1].links.items():
            if other not in inside and other.is_waiting(live):
                worth_per_kva = (valuer.gain(other.buses, live) + 1e-6) / (abs(other.kva) + 1e-6)
                insort(beside, (-worth_per_kva, line, other), key=itemgetter(0))
        if not (best := next((way for way in beside if fits(island.kva + way[2].kva)), None)):
            return
        _, line, section = best
        island, beside = island.joined(section, line), [w for w in beside if w[2] is not section]
        inside.add(section)
