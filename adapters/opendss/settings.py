"""An operating point as commands to OpenDSS. The twin's own engine and a user's get the same."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from math import sqrt

from adapters.opendss.edits import Edits
from adapters.opendss.elements import connection, named
from adapters.opendss.outline import Outline
from adapters.power.point import PowerPoint
from scenarios.network.grid import Bus, Grid

_STIFF_PU = 1e-6
_GROUND_OHM = 100.0


class Settings:
    """How to lead a model from its normal state to any other."""

    def __init__(self, grid: Grid, outline: Outline) -> None:
        self._grid, self._outline, model = grid, outline, outline.model
        home = outline.primary.home
        self.elements: dict[str, list[tuple[str, int, int]]] = {
            name: [(span.part.name, span.start, span.end) for span in bank.spans]
            for name, bank in outline.primary.banks.items()
        }
        """By line: its elements, each with its terminals at `from_bus` and at `to_bus`."""
        self._edits = edits = Edits(grid, outline)
        self.elements |= {line: [(element, 0, 1)] for line, element in edits.new_lines.items()}
        self.prelude = [*model.prelude, *edits.commands()]
        self._demand = dict(edits.loads())
        self._followers = {name: home[model.parts[name].bus] for name in model.plant}
        """What must be off while its bus is dark, or it would run away or break the solution."""
        controls = {name: each.transformer for name, each in model.regulators.items()}
        for name, element in (controls | model.capacitor_controls).items():
            if element in model.parts:
                self._followers[name] = home[model.parts[element].bus]
        self.normal = {name: f"enable {named(name)}" for name in self._followers}
        """By key of `changes`, the commands that undo it."""
        self.normal |= {name: _sized(name, kva) for name, (_, kva) in self._demand.items()}
        self.normal |= {f"line {name}": self._switched(name, "stated") for name in self.elements}
        self.prelude += (
            self.normal[name]
            for name, (_, kva) in self._demand.items()
            if kva != model.loads[name].kva
        )

    def changes(self, point: PowerPoint, live: Container[str]) -> dict[str, str]:
        """The commands that lead from the model's normal state to this point."""
        grid, factors = self._grid, dict(point.factors)
        changes = {}
        banks = self._outline.primary.banks
        for name in self.elements:
            is_open = name in point.open_lines or name not in grid.line
            was_open = name in banks and banks[name].is_open
            if is_open != was_open or (is_open and name in point.isolated):
                changes[f"line {name}"] = self._switched(name, "open" if is_open else "close")
        for name, (bus, kva) in self._demand.items():
            if (factor := point.scale * factors.get(bus, 1.0)) != 1:
                changes[name] = _sized(name, kva * factor)
        dark = (name for name, bus in self._followers.items() if bus not in live)
        return changes | {name: f"disable {named(name)}" for name in dark}

    def added(self, point: PowerPoint, live: Container[str]) -> dict[str, str]:
        """By new element, its properties: islands' sources, injections, and grounds."""
        added = {
            f"vsource.stormtwin_{n}": self._source(bus, 1.0, _STIFF_PU * bus.base_kv**2)
            for n, bus in enumerate(map(self._grid.bus.__getitem__, point.island_buses), start=1)
        }
        injected: dict[str, complex] = defaultdict(complex)
        factors = dict(point.factors)
        for bus, kva in (*self._edits.embedded_kva, *point.injected_kva):
            injected[bus] += kva
        for bus, kva in self._edits.demand_kva:
            injected[bus] -= kva * point.scale * factors.get(bus, 1.0)
        for n, bus in enumerate(filter(live.__contains__, injected), start=1):
            added[f"generator.stormtwin_{n}"] = self._injection(self._grid.bus[bus], injected[bus])
        for n, dark in enumerate(self._dark_sections(point, live), start=1):
            added[f"vsource.stormtwin_ground_{n}"] = self._source(dark, 0.0, _GROUND_OHM)
        return added

    def _dark_sections(self, point: PowerPoint, live: Container[str]) -> Iterator[Bus]:
        """A bus of each, with all its phases. Left floating, one may make the matrix singular."""
        grid, seen = self._grid, set[str]()
        for name in grid.bus:
            if name not in live and name not in seen:
                seen.update(section := grid.trace([name], point.open_lines))
                if len(section) > 1:
                    yield max(map(grid.bus.__getitem__, section), key=lambda bus: len(bus.phases))

    def _switched(self, line: str, how: str) -> str:
        model, commands = self._outline.model, []
        for element, start, end in self.elements[line]:
            if how == "stated" and element in model.open_at:
                commands += model.as_stated(element)
                continue
            is_shared = element in model.parts and len(model.parts[element].terminals) > 2
            verb = "open" if how == "open" else "close"
            ends = (end,) if is_shared and self._serves_others(element) else (start, end)
            commands += (f"{verb} {named(element)} {terminal + 1}" for terminal in ends)
        return "\n".join(commands)

    def _serves_others(self, element: str) -> bool:
        """A transformer with three buses is two of the case's lines."""
        return len({end.bus for end in self._outline.model.parts[element].terminals}) > 2

    def _injection(self, bus: Bus, kva: complex) -> str:
        """Constant power, shared equally among the bus's phases."""
        count, kv, winding = len(bus.phases), bus.base_kv, "wye"
        if count > 1 and bus.name in self._outline.primary.ungrounded:
            count, winding = 3 if count == 3 else 1, "delta"
        elif count == 1:
            kv /= sqrt(3)
        return (
            f"phases={count} conn={winding} bus1={connection(bus.name, bus.phases)} kv={kv!r} "
            f"model=1 kw={kva.real!r} kvar={kva.imag!r} status=fixed vminpu=0.5 vmaxpu=1.5"
        )

    @staticmethod
    def _source(bus: Bus, pu: float, x_ohm: float) -> str:
        count = len(bus.phases)
        kv = bus.base_kv / sqrt(3) if count == 1 else bus.base_kv
        return (
            f"phases={count} bus1={connection(bus.name, bus.phases)} basekv={kv!r} pu={pu:g} "
            f"angle=0 r1=0 x1={x_ohm!r} r0=0 x0={x_ohm!r}"
        )


def commands(changes: Mapping[str, str], added: Mapping[str, str]) -> Iterator[str]:
    for lines in changes.values():
        yield from lines.splitlines()
    yield from (f"new {element} {properties}" for element, properties in added.items())


def _sized(load: str, kva: complex) -> str:
    return f"edit {named(load)} kw={kva.real!r} kvar={kva.imag!r}"
