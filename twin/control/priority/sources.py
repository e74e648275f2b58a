"""The set-points of one area's units and generators."""

from collections.abc import Collection, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from scenarios.network.grid import Grid
from scenarios.plan import GeneratorSetting, StorageSetting
from scenarios.resources.sources import Generator, LocalSource, StorageUnit
from twin.control.priority.areas import Settings
from twin.control.priority.sections import Block
from twin.control.priority.worth import Valuer
from twin.engine.world import World

LOSSES = 0.02
"""The share of an island's load that is allowed for its lines."""


@dataclass(frozen=True)
class Island:
    block: Block
    former: LocalSource
    generators: tuple[Generator, ...]
    units: tuple[StorageUnit, ...]
    battery_kw: float
    """What is left for the units to give."""


@dataclass(frozen=True)
class SourceLayout:
    open_lines: frozenset[str]
    generation: float = 0.0
    """The share of their power that the generators on the grid give."""
    discharge: float | None = None
    """The same for units. At 0 they give reactive power only, and at None nothing."""
    spared: Mapping[str, float | None] = field(default_factory=dict)
    """The units that have a share of their own. A negative one is of the charging rate."""
    islands: tuple[Island, ...] = ()


class Sources:
    def __init__(self, world: World, grid: Grid, own: Container[str], valuer: Valuer) -> None:
        self._world, self._grid, self._valuer = world, grid, valuer
        self._step_h = world.case.horizon.step_h
        self.generators = [each for each in world.case.generators if each.bus in own]
        self._own = own
        self._on_grid: dict[frozenset[str], Collection[str]] = {}

    @property
    def bus_of(self) -> dict[str, str]:
        """By unit, for those that are connected now."""
        return {u.name: u.bus for u in self._world.units.values() if u.bus and u.bus in self._own}

    @property
    def units(self) -> list[StorageUnit]:
        return [self._world.case.unit[name] for name in self.bus_of]

    def on_grid(self, layout: SourceLayout) -> Collection[str]:
        if (open_lines := layout.open_lines) not in self._on_grid:
            self._on_grid[open_lines] = self._grid.trace(self._grid.source_buses, open_lines)
        return self._on_grid[open_lines]

    def live(self, layout: SourceLayout) -> set[str]:
        return set(self.on_grid(layout)).union(*(each.block.buses for each in layout.islands))

    def left_kwh(self, unit: StorageUnit) -> float:
        return self._world.energy_kwh(unit.name) * unit.efficiency

    def discharge_kw(self, unit: StorageUnit) -> float:
        return min(unit.max_p_kw, self.left_kwh(unit) / self._step_h)

    def charge_kw(self, unit: StorageUnit) -> float:
        room_kwh = unit.energy_kwh - self._world.energy_kwh(unit.name)
        return min(unit.max_charge_kw, room_kwh / unit.efficiency / self._step_h)

    def island(self, block: Block, live: Container[str]) -> Island | None:
        """The block with the sources that stand in it, if their ratings can carry it."""
        units = [unit for unit in self.units if self.bus_of[unit.name] in block.buses]
        generators = fuelled(self.generators, block.buses, self._valuer.fed(live, block.buses))
        # A generator cannot start on gas that only its own island's pump would bring.
        starters = fuelled(generators, block.buses, self._valuer.fed(live))
        forming = {each.name for each in self._world.outputs.values() if each.forms_grid}
        units.sort(key=lambda unit: (unit.name not in forming, -self.left_kwh(unit)))
        formers: list[LocalSource] = [
            *(each for each in starters if each.min_p_kw <= block.kva.real),
            *(each for each in units if self.discharge_kw(each) > 1),
        ]
        former = next((each for each in formers if each.grid_forming), None)
        if former is None:
            return None
        p_kw = block.kva.real * (1 + LOSSES)
        generated_kw = sum(
            each.max_p_kw if each is former else self._within_ramp(each, each.max_p_kw)
            for each in generators
        )
        battery_kw = max(p_kw - generated_kw, 0.0)
        most_kvar = rating_kva([*generators, *units]).imag
        if battery_kw > sum(map(self.discharge_kw, units)) or abs(block.kva.imag) > most_kvar:
            return None
        return Island(block, former, tuple(generators), tuple(units), battery_kw)

    def settings(self, layout: SourceLayout) -> Settings:
        outputs = [*self._supporting(layout)] if self.units or self.generators else []
        outputs += (each for island in layout.islands for each in self._carrying(island))
        return Settings(
            layout.open_lines,
            tuple(each for each in outputs if isinstance(each, StorageSetting)),
            tuple(each for each in outputs if isinstance(each, GeneratorSetting)),
        )

    def _supporting(self, layout: SourceLayout) -> Iterator[StorageSetting | GeneratorSetting]:
        on_grid = self.on_grid(layout)
        for unit in self.units:
            bus, share = self.bus_of[unit.name], layout.spared.get(unit.name, layout.discharge)
            if share is None or bus not in on_grid:
                continue
            p_kw = min(abs(share) * unit.max_p_kw, self.discharge_kw(unit))
            if share < 0:
                p_kw = share * self.charge_kw(unit)
            q_kvar = 0.0 if layout.discharge is None else unit.max_q_kvar
            yield StorageSetting(name=unit.name, bus=bus, p_kw=p_kw, q_kvar=q_kvar)
        if layout.generation:
            for each in fuelled(self.generators, on_grid, self._valuer.fed(self.live(layout))):
                p_kw = self._within_ramp(each, layout.generation * each.max_p_kw)
                if p_kw >= each.min_p_kw:
                    yield GeneratorSetting(bus=each.bus, p_kw=p_kw, q_kvar=each.max_q_kvar)

    def _carrying(self, island: Island) -> Iterator[StorageSetting | GeneratorSetting]:
        """Generators give first, the units share the rest, and the former takes what is left."""
        kva, former = island.block.kva, island.former
        most_kvar = rating_kva([*island.generators, *island.units]).imag
        q_share = max(min(kva.imag * (1 + LOSSES) / (most_kvar or 1.0), 1.0), -1.0)
        left_kw = kva.real * (1 - LOSSES)
        if isinstance(former, Generator):
            left_kw -= former.max_p_kw * (1 - 2 * LOSSES)
            yield GeneratorSetting(bus=former.bus, forms_grid=True)
        for each in island.generators:
            p_kw = self._within_ramp(each, min(left_kw, each.max_p_kw))
            if each is not former and p_kw >= each.min_p_kw:
                left_kw -= p_kw
                yield GeneratorSetting(bus=each.bus, p_kw=p_kw, q_kvar=q_share * each.max_q_kvar)
        p_share = island.battery_kw / (sum(map(self.discharge_kw, island.units)) or 1.0)
        for unit in island.units:
            bus, p_kw = self.bus_of[unit.name], p_share * self.discharge_kw(unit)
            if unit is former:
                yield StorageSetting(name=unit.name, bus=bus, forms_grid=True)
                continue
            if left_kw < 0 and not p_kw:  # the generator has power to spare
                p_kw = max(left_kw, -self.charge_kw(unit))
                left_kw -= p_kw
            q_kvar = q_share * unit.max_q_kvar
            yield StorageSetting(name=unit.name, bus=bus, p_kw=p_kw, q_kvar=q_kvar)

    def _within_ramp(self, generator: Generator, wanted_kw: float) -> float:
        low_kw, high_kw = self._world.ramp_range_kw(generator, generator.bus)
        return min(max(wanted_kw, generator.min_p_kw, low_kw), high_kw)


def rating_kva(sources: Iterable[LocalSource]) -> complex:
    return sum((each.rating_kva for each in sources), 0j)


def fuelled(
    generators: Collection[Generator], buses: Container[str], fed: Container[str]
) -> list[Generator]:
    """Those on these buses that have fuel."""
    return [g for g in generators if g.bus in buses and (g.gas_node is None or g.gas_node in fed)]
