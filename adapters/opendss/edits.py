"""What a case's tables hold and its model does not.

The tables have the last word on loads, on what is embedded, on the sources' voltages and on which
lines exist. The model has it on the impedances of its own lines.
"""

import re
from collections.abc import Iterator

from adapters.opendss.elements import connection, named
from adapters.opendss.outline import Outline
from scenarios.errors import InputError
from scenarios.network.grid import Bus, Grid, Line

_LEAST_KVA = 0.02
"""The tables round what is embedded, so a smaller difference from the model is no edit."""


class Edits:
    def __init__(self, grid: Grid, outline: Outline) -> None:
        self._grid, self._outline, self._original = grid, outline, outline.grid
        self._refuse_what_needs_the_model()
        added = (name for name in grid.line if name not in self._original.line)
        self.new_lines = {name: f"line.stormtwin_{n}" for n, name in enumerate(added, start=1)}
        """By name, the element that stands for each."""
        self.demand_kva: list[tuple[str, complex]] = []
        """At buses where the model has no load to scale."""
        self.embedded_kva: list[tuple[str, complex]] = []
        for bus in grid.buses:
            was = self._original.bus.get(bus.name) or Bus(name=bus.name, base_kv=bus.base_kv)
            if kva := complex(0 if was.p_kw else bus.p_kw, 0 if was.q_kvar else bus.q_kvar):
                self.demand_kva.append((bus.name, kva))
            if abs(kva := _embedded_kva(bus) - _embedded_kva(was)) > _LEAST_KVA:
                self.embedded_kva.append((bus.name, kva))

    def loads(self) -> Iterator[tuple[str, tuple[str, complex]]]:
        """Each of the model's loads, with its bus in the case and its share of that demand."""
        for name, load in self._outline.model.loads.items():
            bus = self._outline.primary.home[load.bus]
            if bus in self._grid.bus and load.kva.real >= 0:
                ours, theirs = self._grid.bus[bus], self._original.bus[bus]
                p_share = ours.p_kw / theirs.p_kw if theirs.p_kw else 1.0
                q_share = ours.q_kvar / theirs.q_kvar if theirs.q_kvar else 1.0
                yield name, (bus, complex(load.kva.real * p_share, load.kva.imag * q_share))

    def commands(self) -> Iterator[str]:
        grid, model = self._grid, self._outline.model
        ratios = {source.bus: source.voltage_pu for source in grid.sources}
        for source in self._original.sources:
            ratios[source.bus] /= source.voltage_pu
        for name, pu in model.source_pu.items():
            if (ratio := ratios[model.parts[name].bus]) != 1:
                yield f"edit {named(name)} pu={pu * ratio!r}"
        for name, element in self.new_lines.items():
            yield f"new {element} {self._properties(grid.line[name])}"
        yield "makebuslist"
        for bus in grid.buses:
            if bus.name not in self._original.bus:
                yield f"setkvbase bus={bus.name} kvll={bus.base_kv!r}"

    def _refuse_what_needs_the_model(self) -> None:
        grid, original = self._grid, self._original
        if set(grid.source_buses) != set(original.source_buses):
            buses = ", ".join(original.source_buses)
            raise InputError(f"the case's sources must be the model's, at bus {buses}")
        for name in (name for name in grid.bus if name not in original.bus):
            if name in self._outline.primary.home or not re.fullmatch(r"[a-z\d_-]+", name):
                rule = "a name of a-z, 0-9, _ and - that the model does not use"
                raise InputError(f"the new bus '{name}' needs {rule}")
        for line in grid.lines:
            was = original.line.get(line.name, line)
            if (line.from_bus, line.to_bus) != (was.from_bus, was.to_bus):
                raise InputError(f"line {line.name} joins other buses there; give it a new name")

    def _properties(self, line: Line) -> str:
        ends = self._grid.bus[line.from_bus], self._grid.bus[line.to_bus]
        if line.ratio != 1 or ends[0].base_kv != ends[1].base_kv:
            raise InputError(f"line {line.name} is a transformer; add it to the model too")
        if not all(set(line.phases) <= set(bus.phases) for bus in ends):
            have = " and ".join(bus.phases for bus in ends)
            raise InputError(
                f"line {line.name} has phases {line.phases}, but its buses have {have}"
            )
        count = len(line.phases)

        def matrix(own: float, mutual: float) -> str:
            return " | ".join(f"{mutual!r} " * row + repr(own + mutual) for row in range(count))

        start, end = (connection(bus.name, line.phases) for bus in ends)
        return (
            f"phases={count} bus1={start} bus2={end} length=1 "
            f"rmatrix=[{matrix(max(line.r_ohm, 1e-6), line.mutual_r_ohm)}] "
            f"xmatrix=[{matrix(line.x_ohm, line.mutual_x_ohm)}] cmatrix=[{matrix(0.0, 0.0)}]"
        )


def _embedded_kva(bus: Bus) -> complex:
    return complex(bus.embedded_p_kw, bus.embedded_q_kvar)
