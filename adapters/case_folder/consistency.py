"""Whether a case's parts fit together."""

from collections import Counter
from collections.abc import Container, Iterator
from itertools import repeat
from typing import NamedTuple

from adapters.case_folder.layout import PARTS, Parts, parts_of
from scenarios import Case
from scenarios.errors import Problem, listing, unknown
from scenarios.network.gas import GasNetwork
from scenarios.network.grid import Grid

_EXPLAINED = 20
"""How many findings of a kind get a hint that takes a pass over the whole network."""
_RANGES = {
    "buses": ("min_pu", "max_pu"),
    "gas_nodes": ("min_bar", "max_bar"),
    "generators": ("min_p_kw", "max_p_kw"),
}


class Finding(NamedTuple):
    part: str
    item: int
    field: str | None
    message: str


def case_problems(case: Case) -> list[Problem]:
    """What does not fit together in a case that came from no folder."""
    return [Problem(finding.message) for finding in findings(parts_of(case))]


def findings(parts: Parts, unread: Container[str] = ()) -> Iterator[Finding]:
    """All that is wrong, short of what would only follow from another mistake.

    A name that could not be read is empty, and such a number is NaN. Parts in `unread` are
    incomplete.
    """
    yield from _duplicates(parts)
    yield from _empty_ranges(parts)
    broken = set()
    for finding in _bad_references(parts, unread):
        broken.add(finding.part)
        if finding.message:
            yield finding

    def whole(*names: str) -> bool:
        return not any(name in broken or name in unread for name in names)

    if whole("buses", "lines", "sources"):
        grid = Grid(
            buses=tuple(parts["buses"]), lines=tuple(parts["lines"]), sources=(*parts["sources"],)
        )
        yield from _unsupplied_buses(grid)
    if whole("gas_nodes", "gas_pipes", "pumps", "wells"):
        yield from _unsupplied_gas(parts)


def _duplicates(parts: Parts) -> Iterator[Finding]:
    shared = {"pumps": "gas_pipes", "units": "crews", "generators": "units"}
    seen: dict[str, set[str]] = {}
    for name, part in PARTS.items():
        taken = seen[name] = seen[shared[name]] if name in shared else set()
        for index, item in enumerate(parts[name]):
            key = getattr(item, part.key)
            is_whole = all(getattr(item, end) for end in part.ends)
            if key and is_whole and key in taken:
                advice = "; give each a name of its own" if part.key == "name" else ""
                yield Finding(name, index, part.key, f"{part.noun} {key} is there twice{advice}")
            taken.add(key)
    on_bus: Counter[str] = Counter()
    for index, generator in enumerate(parts["generators"]):
        on_bus[generator.bus] += 1
        if generator.bus and on_bus[generator.bus] > 1:
            message = f"bus {generator.bus} has a generator already; join the two into one"
            yield Finding("generators", index, "bus", message)


def reversed_twins(parts: Parts, name: str) -> Iterator[Finding]:
    """Links that repeat another with its ends swapped, and so may be that one, listed again.

    Two with names of their own are meant to be two, and so are two one-way roads.
    """
    part = PARTS[name]
    earlier = {}
    for index, link in enumerate(parts[name]):
        start, end = (getattr(link, field) for field in part.ends)
        earlier[start, end] = link
        twin = earlier.get((end, start))
        if twin is None or all(getattr(one, "one_way", False) for one in (link, twin)):
            continue
        if link.name == f"{start}-{end}" or twin.name == f"{end}-{start}":
            message = (
                f"'{link.name}' and '{twin.name}' join the same two places, and count as two "
                f"{part.noun}s side by side; remove one if they are the same, or else name both"
            )
            yield Finding(name, index, None, message)


def _empty_ranges(parts: Parts) -> Iterator[Finding]:
    for name, (low, high) in _RANGES.items():
        ranges = [(getattr(item, low), getattr(item, high)) for item in parts[name]]
        counts = Counter((least, most) for least, most in ranges if least > most)
        for index, (least, most) in enumerate(ranges):
            if (least, most) not in counts:
                continue
            what = f"{PARTS[name].noun} {parts[name][index].name}"
            if others := counts.pop((least, most)) - 1:
                what += f" and {others} more"
            yield Finding(name, index, low, f"{low} {least:g} is above {high} {most:g} at {what}")


def _bad_references(parts: Parts, unread: Container[str]) -> Iterator[Finding]:
    """A reference that could not be read at all has no message, as it is reported already."""
    for name, part in PARTS.items():
        for field, target in part.refers.items():
            known = {item.name for item in parts[target]}
            hints = repeat(sorted(known), _EXPLAINED)
            for index, item in enumerate(parts[name]):
                if (wanted := getattr(item, field)) is None or (wanted and wanted in known):
                    continue
                error = unknown(PARTS[target].noun, wanted, next(hints, ()))
                is_news = wanted and target not in unread
                yield Finding(name, index, field, str(error) if is_news else "")
        for index, item in enumerate(parts[name] if part.ends and name != "roads" else ()):
            start, end = (getattr(item, field) for field in part.ends)
            if start and start == end:
                message = f"{part.noun} {item.name} starts and ends at {end}"
                yield Finding(name, index, part.ends[1], message)


def _unsupplied_buses(grid: Grid) -> Iterator[Finding]:
    """One finding for each group of buses that is cut off, unless it is an idle spare."""
    settled = set(grid.trace(grid.source_buses, grid.ties))
    for index, bus in enumerate(grid.buses):
        if bus.name in settled or not grid.sources:
            continue
        group = list(grid.trace([bus.name], grid.ties))
        settled.update(group)
        if any(grid.bus[name].p_kw > 0 for name in group):
            what = f"bus {bus.name}" if len(group) == 1 else f"buses {listing(group)}"
            message = f"no substation reaches {what} over normally closed lines"
            yield Finding("buses", index, "name", message)


def _unsupplied_gas(parts: Parts) -> Iterator[Finding]:
    pipes, pumps, wells = (tuple(parts[name]) for name in ("gas_pipes", "pumps", "wells"))
    fed = GasNetwork(pipes=pipes, pumps=pumps, wells=wells).fed(())
    burners = {generator.gas_node for generator in parts["generators"]}
    unfed: dict[int, str] = {
        index: node.name
        for index, node in enumerate(parts["gas_nodes"])
        if node.name not in fed and (node.demand_m3h > 0 or node.name in burners)
    }
    if unfed and wells:
        message = f"no well reaches gas node{'s' * (len(unfed) > 1)} {listing(unfed.values())}"
        yield Finding("gas_nodes", min(unfed), "name", message)
