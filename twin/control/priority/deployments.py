"""What a team of storage units could be sent to do: carry an island, or prop up a weak tie."""

from collections.abc import Collection, Container, Iterable, Iterator
from dataclasses import dataclass

from scenarios import Case
from scenarios.network.grid import Grid
from scenarios.resources.sources import StorageUnit
from twin.control.priority.areas import Verdict
from twin.control.priority.sections import Block, Section, islands_from
from twin.control.priority.sources import LOSSES, fuelled, rating_kva
from twin.control.priority.supply import impedances_pu
from twin.control.priority.worth import Valuer

NEARLY_AS_GOOD = 0.8
"""A bus serves for voltage support if it has this share of the weakest bus's effect."""


@dataclass(frozen=True)
class Deployment:
    serves: frozenset[str]
    sites: tuple[str, ...]
    """Where the units may stand."""
    p_kw: float
    q_kvar: float = 0.0
    kw_per_kvar: float = 0.0
    """How much of `p_kw` reactive power can stand in for."""
    needs_former: bool = False
    helped_from: frozenset[str] = frozenset()
    """The buses whose units are counted on already, and must stay."""

    def battery_kw(self, team: Collection[StorageUnit]) -> float | None:
        """What it takes from the team's batteries; None if the team is too small."""
        q_kvar = sum(unit.max_q_kvar for unit in team)
        p_kw = max(self.p_kw - self.kw_per_kvar * q_kvar, 0.0)
        is_enough = (
            q_kvar >= self.q_kvar
            and sum(unit.max_p_kw for unit in team) >= p_kw
            and (not self.needs_former or any(unit.grid_forming for unit in team))
        )
        return p_kw if is_enough else None


def propping_up(
    grid: Grid, open_lines: Container[str], verdict: Verdict, block: Block
) -> Deployment | None:
    """The storage that would clear the worst sag or overload, where picking up a block failed."""
    serves, fed_by = block.buses, grid.trace(grid.source_buses, open_lines)
    if any(each.kind == "no_convergence" for each in verdict.violations):
        # A collapse gives no measure of the need, so the units take most of the block's load.
        return Deployment(
            serves, tuple(bus for bus in fed_by if bus in serves), 0.75 * block.kva.real
        )
    weak = (each for each in verdict.violations if each.kind in ("undervoltage", "overload"))
    worst = next(weak, None)
    if worst is None or worst.value is None or worst.limit is None:
        return None
    if worst.kind == "overload":
        line = grid.line[worst.element]
        end = line.to_bus if fed_by.get(line.to_bus) == line else line.from_bus
        effect = {end: 1 + 0j}
        p_kw = (grid.rating_kva(line) or 0.0) * (worst.value / worst.limit - 1)
    else:
        effect = impedances_pu(grid, fed_by, worst.element) if worst.element in fed_by else {}
        # At the end of a line from 1 p.u., R P + X Q = V (1 - V); this is its change.
        p_kw = 1000 * (worst.limit - worst.value) * (worst.limit + worst.value - 1)
    whole = sum(effect.values())
    if whole.real <= 0:
        return None
    shared: dict[str, float] = {}
    for bus, feeding in fed_by.items():
        above = shared[feeding.other_end(bus)] if feeding else 0.0
        shared[bus] = above + effect.get(bus, 0j).real / whole.real
    return Deployment(
        serves,
        tuple(bus for bus, share in shared.items() if share >= NEARLY_AS_GOOD),
        p_kw / whole.real,
        kw_per_kvar=whole.imag / whole.real,
        helped_from=frozenset(bus for bus, share in shared.items() if share > 1 - NEARLY_AS_GOOD),
    )


def carrying(
    case: Case, sections: Iterable[Section], live: Container[str], fed: set[str], valuer: Valuer
) -> Iterator[Deployment]:
    """The islands that could grow from each waiting section. `fed` are the nodes with gas."""
    sources = case.local_source.values()
    if not any(each.grid_forming for each in sources):
        return
    most_kva = rating_kva(sources)
    blocks = {
        block.buses: block
        for first in sections
        if first.is_waiting(live)
        for block in islands_from(first, live, most_kva, valuer)
    }
    for block in blocks.values():
        generators = fuelled(case.generators, block.buses, fed)
        kva = block.kva * (1 + LOSSES)
        yield Deployment(
            block.buses,
            tuple(bus for section in block.sections for bus in section.buses),
            max(kva.real - sum(each.max_p_kw for each in generators), 0.0),
            abs(kva.imag) - sum(each.max_q_kvar for each in generators),
            needs_former=not any(each.grid_forming for each in generators),
        )
