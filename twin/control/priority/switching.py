"""One area's switching in one step: pick up the most valuable load that passes the physics."""

from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

from scenarios.network.grid import Grid
from scenarios.network.loops import reclosable
from twin.control.priority.areas import Settings, Trials, Verdict
from twin.control.priority.deployments import Deployment, propping_up
from twin.control.priority.sections import Block, Section, feeder_from, islands_from
from twin.control.priority.sources import Island, SourceLayout, Sources, rating_kva
from twin.control.priority.transfers import relieved
from twin.control.priority.worth import Valuer
from twin.control.safeguard import WORTHWHILE
from twin.control.severity import severity

T = TypeVar("T")
Trying = Generator[Settings, Verdict, T]
Support = tuple[float, float | None]
"""A layout's `generation` and `discharge`."""

FREE: tuple[Support, ...] = ((0.0, None), (1.0, 0.0), (0.5, 0.0), (0.0, 0.0))
"""The support that costs no stored energy, in the order tried."""
STORED: tuple[Support, ...] = ((1.0, 1.0), (0.5, 1.0), (0.0, 1.0), (1.0, 0.4), (0.0, 0.4))
HALVINGS = 4
"""How many trials look for the least discharge that passes."""


class Switchboard:
    def __init__(
        self,
        grid: Grid,
        open_lines: frozenset[str],
        operable: frozenset[str],
        sections: Mapping[str, Section],
        kva: Mapping[str, complex],
        sources: Sources,
        valuer: Valuer,
    ) -> None:
        self._grid, self.sections, self._sources, self._valuer = grid, sections, sources, valuer
        self._kva, self._operable = kva, operable
        self._verdicts: dict[Settings, Verdict] = {}
        self._present = open_lines
        self.layout = SourceLayout(open_lines)
        """The best so far."""
        self.unavoidable = 0.0
        """The breach that is left with every switch open."""
        self.weak_ties: dict[frozenset[str], Deployment] = {}
        """By the buses that a closing would have picked up, the storage that it lacked."""
        self.possible_islands: list[Deployment] | None = None
        """Once they have been looked for."""
        self._fed: SourceLayout | None = None

    @property
    def has_sources(self) -> bool:
        return bool(self._sources.generators or self._sources.units)

    def feed(self) -> Trials:
        """Grow from normal feeding; if load waits, also from the present layout and from none."""
        if self._fed:  # it is asked again in a later step, in which nothing has changed
            self.layout = self._fed
            return self._sources.settings(self.layout)
        bare = Block(tuple(dict.fromkeys(self.sections.values()))).switched(self._present)
        grown: list[SourceLayout] = []
        for open_lines in dict.fromkeys([self._normal_feeding(bare), self._present, bare]):
            start = yield from self._supported(SourceLayout(open_lines), (*FREE, *STORED))
            if not start and not grown and open_lines == bare:
                start = yield from self._least_bad(SourceLayout(bare))
            if start:
                grown.append((yield from self._grown(start)))
                if not grown[-1].discharge and not self._closings(grown[-1]):
                    break
        if grown:
            best = yield from self._meshed(max(grown, key=self._merit))
            self.layout = yield from self._trimmed(best)
        self._fed = self.layout
        self._verdicts.clear()
        return self._sources.settings(self.layout)

    def form_islands(self, lasts_h: Callable[[Iterable[str]], float]) -> Trials:
        """`lasts_h` says how long some dark buses must still wait for the grid."""
        while self.has_sources and (
            islands := sorted(self._islands(lasts_h), key=lambda each: -each[0])
        ):
            for _, island in islands:
                trial = replace(
                    self.layout,
                    open_lines=island.block.switched(self.layout.open_lines),
                    islands=(*self.layout.islands, island),
                )
                if (yield from self._passes(trial)):
                    self.layout = trial
                    break
            else:
                break
        return self._sources.settings(self.layout)

    def warm_up(self, generation: float) -> Trials:
        """Start the generators' ramps, for the support that later closings will need."""
        trial = replace(self.layout, generation=max(generation, self.layout.generation))
        if (yield from self._passes(trial)):
            self.layout = trial
        return self._sources.settings(self.layout)

    def _normal_feeding(self, bare: frozenset[str]) -> frozenset[str]:
        """Each feeder as far as its own lines reach. Switches among dark buses stay as they are."""
        grid, open_lines = self._grid, bare
        live = set(grid.trace(grid.source_buses, bare))
        for bus in grid.source_buses:
            feeder = feeder_from(grid, self.sections[bus], live)
            open_lines -= feeder.closed
            live |= feeder.buses
        beside_live = {line for bus in live for line in self.sections[bus].links}
        return open_lines & (self._present | beside_live)

    def _meshed(self, layout: SourceLayout) -> Trying[SourceLayout]:
        """With the normal loops closed again, as far as that passes."""
        grid, idle = self._grid, layout.open_lines & self._operable
        closing = [name for name, _ in reclosable(grid, idle, layout.open_lines, grid.source_buses)]
        for names in (closing, *([name] for name in closing)):
            trial = replace(layout, open_lines=layout.open_lines.difference(names))
            if trial != layout and (yield from self._passes(trial)):
                layout = trial
        return layout

    def _merit(self, layout: SourceLayout) -> tuple[float, bool]:
        return round(self._valuer.gain(self._sources.live(layout), ()), 9), not layout.discharge

    def _least_bad(self, bare: SourceLayout) -> Trying[SourceLayout | None]:
        """A breach that no switching clears is no reason to leave other load dark."""
        breaches = []
        for generation, discharge in (*FREE, *STORED):
            verdict = yield from self._try(SourceLayout(bare.open_lines, generation, discharge))
            breaches.append(severity(verdict.violations))
        self.unavoidable = min(breaches) / WORTHWHILE
        return (yield from self._supported(bare, (*FREE, *STORED)))

    def _grown(self, layout: SourceLayout) -> Trying[SourceLayout]:
        tried: set[str] = set()
        while closings := {k: v for k, v in self._closings(layout).items() if k not in tried}:
            live = self._sources.live(layout)
            best = max(closings.values(), key=lambda block: self._valuer.gain(block.buses, live))
            ways = {line: block for line, block in closings.items() if block.buses == best.buses}
            tried.update(ways)
            layout = (yield from self._picked_up(layout, ways)) or layout
        return layout

    def _closings(self, layout: SourceLayout) -> dict[str, Block]:
        """By line, the waiting load that it could pick up. A feeder's own lines come first."""
        live = self._sources.live(layout)
        entries = {
            line: other
            for section in dict.fromkeys(self.sections.values())
            if section.buses[0] in live
            for line, other in section.links.items()
            if other.is_waiting(live)
        }
        in_order = sorted(entries, key=lambda line: (line in self._grid.ties, line))
        return {line: feeder_from(self._grid, entries[line], live) for line in in_order}

    def _picked_up(
        self, layout: SourceLayout, ways: Mapping[str, Block]
    ) -> Trying[SourceLayout | None]:
        """All of a block by its strongest way in, or else the first section on one of them."""
        parts = {line: Block().joined(block.sections[0]) for line, block in ways.items()}
        for blocks in (ways, parts):
            plain = {
                block.switched(layout.open_lines) - {line}: block for line, block in blocks.items()
            }
            if found := (yield from self._strongest(layout, plain, FREE)):
                return found
            moved = {
                relieved(self._grid, self.sections, self._kva, open_lines): block
                for open_lines, block in plain.items()
            }
            for options, levels in ((moved, FREE), (plain | moved, STORED)):
                if found := (yield from self._strongest(layout, options, levels)):
                    return found
            for open_lines, block in (plain | moved).items():
                utmost = yield from self._try(
                    SourceLayout(open_lines, generation=1.0, discharge=1.0)
                )
                deployment = propping_up(self._grid, open_lines, utmost, block)
                known = self.weak_ties.get(block.buses)
                if deployment and (not known or deployment.p_kw < known.p_kw):
                    self.weak_ties[block.buses] = deployment
        return None

    def _strongest(
        self, layout: SourceLayout, options: Iterable[frozenset[str]], levels: Collection[Support]
    ) -> Trying[SourceLayout | None]:
        """Of these sets of open lines, the one that passes with the highest voltages."""
        best, best_pu = None, 0.0
        for open_lines in options:
            if found := (
                yield from self._supported(replace(layout, open_lines=open_lines), levels)
            ):
                voltage_pu = (yield from self._try(found)).voltage_pu
                lowest_pu = min(voltage_pu[bus] for bus in self._sources.on_grid(found))
                if lowest_pu > best_pu + 1e-4:
                    best, best_pu = found, lowest_pu
        return best

    def _supported(
        self, layout: SourceLayout, levels: Collection[Support]
    ) -> Trying[SourceLayout | None]:
        """The layout with the first support that lets it pass, starting from its own."""
        too_weak: list[tuple[float, float]] = []
        own = [(layout.generation, layout.discharge)]
        for generation, discharge in [*(level for level in own if level in levels), *levels]:
            share = -1.0 if discharge is None else discharge
            if any(generation <= weak[0] and share <= weak[1] for weak in too_weak):
                continue
            trial = replace(layout, generation=generation, discharge=discharge)
            if (yield from self._passes(trial)):
                return trial
            verdict = yield from self._try(trial)
            if {violation.kind for violation in verdict.violations} == {"undervoltage"}:
                too_weak.append((generation, share))
        return None

    def _trimmed(self, layout: SourceLayout) -> Trying[SourceLayout]:
        """Spend no more stored energy than it takes, and recharge where that passes."""
        sources = self._sources
        on_grid = sources.on_grid(layout)
        unsupported = SourceLayout(layout.open_lines)
        layout = (yield from self._supported(unsupported, FREE)) or layout
        units = [unit for unit in sources.units if sources.bus_of[unit.name] in on_grid]
        for unit in units:
            for share in (None, 0.0) if layout.discharge is not None else ():
                trial = replace(layout, spared={**layout.spared, unit.name: share})
                if (yield from self._passes(trial)):
                    layout = trial
                    break
        too_little = 0.0
        for _ in range(HALVINGS if layout.discharge else 0):
            share = (too_little + (layout.discharge or 0.0)) / 2
            if (yield from self._passes(replace(layout, discharge=share))):
                layout = replace(layout, discharge=share)
            else:
                too_little = share
        for unit in units:
            is_spare = not layout.discharge or unit.name in layout.spared
            for share in (-1.0, -0.5, -0.25) if is_spare and sources.charge_kw(unit) > 1 else ():
                trial = replace(layout, spared={**layout.spared, unit.name: share})
                levels = [(layout.generation, layout.discharge), (1.0, layout.discharge or 0.0)]
                if found := (yield from self._supported(trial, levels)):
                    layout = found
                    break
        return layout

    def _islands(self, lasts_h: Callable[[Iterable[str]], float]) -> Iterator[tuple[float, Island]]:
        """Those that the sources on dark buses could carry, each with the loss it would save."""
        sources, live = self._sources, self._sources.live(self.layout)
        sites = [*(each.bus for each in sources.generators), *sources.bus_of.values()]
        most_kva = rating_kva([*sources.generators, *sources.units])
        for first in dict.fromkeys(self.sections[bus] for bus in sites):
            for block in islands_from(first, live, most_kva, self._valuer):
                if first.is_waiting(live) and (island := sources.island(block, live)):
                    hours = lasts_h(first.buses)
                    if island.battery_kw:
                        stored_kwh = sum(map(sources.left_kwh, island.units))
                        hours = min(hours, stored_kwh / island.battery_kw)
                    if saved := hours * self._valuer.gain(block.buses, live):
                        yield saved, island

    def _try(self, layout: SourceLayout) -> Trying[Verdict]:
        settings = self._sources.settings(layout)
        if settings not in self._verdicts:
            self._verdicts[settings] = yield settings
        return self._verdicts[settings]

    def _passes(self, layout: SourceLayout) -> Trying[bool]:
        verdict = yield from self._try(layout)
        return verdict.is_possible and severity(verdict.violations) <= self.unavoidable
