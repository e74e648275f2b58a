"""The unbalanced power flow of an OpenDSS model in any switching state."""

from collections.abc import Iterable, Iterator

import numpy as np

from adapters.importing.network_files import reading
from adapters.opendss.elements import named
from adapters.opendss.engine import TOLERANCE_PU, Engine, engine
from adapters.opendss.meters import Meters
from adapters.opendss.outline import outline_of
from adapters.opendss.script import stored_script
from adapters.opendss.settings import Settings, commands
from adapters.power import AcSolution
from adapters.power.point import PowerPoint
from scenarios.errors import InputError
from scenarios.network.grid import Grid

_LABEL = "the case's OpenDSS model"


class PhaseFlow:
    """It answers as `PowerFlow` does, and no answer depends on an earlier one.

    Each solution starts with taps and capacitors where the model leaves them.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        with reading(_LABEL, "OpenDSS"), engine() as dss:
            outline = outline_of(stored_script(grid.native_dss or "", _LABEL))
            self._model, self._settings = outline.model, Settings(grid, outline)
            # Each load is sized once more, so that it is the same as after being scaled and reset.
            sizes = (self._settings.normal.get(name, "") for name in self._model.loads)
            script = self._model.script.commands
            if not self._model.keeps_state:  # `start` stands for the model's own solutions
                script = [command for command in script if command != "solve"]
            self._build = (*script, *self._settings.prelude, *sizes)
            if not dss.holds(self._build):
                dss.build(self._build)
            self._meters = Meters(grid, outline, self._settings.elements, dss.circuit)
        regulators = {} if self._model.keeps_state else self._model.regulators
        self._reversible = [name for name, each in regulators.items() if each.is_reversible]
        self.solves = 0

    def solve(
        self,
        open_lines: frozenset[str],
        island_buses: tuple[str, ...] = (),
        scale: float = 1.0,
        factors: Iterable[tuple[str, float]] = (),
        injected_kva: Iterable[tuple[str, complex]] = (),
        isolated: frozenset[str] = frozenset(),
    ) -> AcSolution:
        """Demand is nominal times `scale` and its bus's factor. Island buses stand at 1 p.u.

        A line is opened at both ends, but a tie stays as the model has it unless it is `isolated`.
        """
        self.solves += 1
        grid = self._grid
        point = PowerPoint(open_lines, island_buses, scale, (*factors,), (*injected_kva,), isolated)
        with engine() as dss:
            if not self._solves(dss, point):
                return AcSolution(unsolved=self._unsolved(dss, point))
            live = self._live(point)
            sources = {bus: [f"vsource.stormtwin_{n}"] for n, bus in enumerate(island_buses, 1)}
            for name in self._model.source_pu:
                sources.setdefault(self._model.parts[name].bus, []).append(name)
            return self._meters.read(
                dss.circuit,
                np.array([bus in live for bus in grid.bus]),
                np.array([line not in open_lines for line in grid.line], bool),
                sources,
            )

    def script(self, point: PowerPoint) -> Iterator[str]:
        """The commands that give this point's solution when run after the model's master file."""
        model, live = self._model, self._live(point)
        with engine() as dss:
            if not self._solves(dss, point):
                raise InputError("OpenDSS finds no solution for this state")
            settled = list(model.controlled_state(dss.circuit))
        yield from ("set mode=snapshot", f"set loadmult={model.load_multiplier!r}")
        yield from self._settings.prelude
        yield "! Switches and loads. What is dark is off, and grounded by a source of 0 p.u."
        yield from commands(self._settings.changes(point, live), self._settings.added(point, live))
        if model.keeps_state:
            yield "! The controls act from where the model leaves them"
            yield from (*model.start, "solve")
        else:
            yield "! Taps and capacitors stay where their controls came to rest"
            yield from settled
        yield from (f"set controlmode=off tolerance={TOLERANCE_PU}", "solve")

    def _live(self, point: PowerPoint) -> dict:
        return self._grid.trace((*self._grid.source_buses, *point.island_buses), point.open_lines)

    def _solves(self, dss: Engine, point: PowerPoint) -> bool:
        settings, live = self._settings, self._live(point)
        if self._model.keeps_state or not dss.holds(self._build):
            dss.build(self._build)
        dss.disarm()
        changes = settings.changes(point, live)
        working = [name for name in self._reversible if name not in changes]
        changes |= {name: f"disable {named(name)}" for name in working}
        dss.change(settings.normal, changes, settings.added(point, live))
        dss.renew(working)
        dss.run(self._model.start)
        return dss.solve(self._model.voltage_holders)

    def _unsolved(self, dss: Engine, point: PowerPoint) -> tuple[tuple[str, ...], ...]:
        """The feeders that have no solution on their own. They meet only at a source's bus."""
        grid, roots = self._grid, (*self._grid.source_buses, *point.island_buses)
        heads = {line.name for bus in roots for line in grid.lines_at[bus]} - point.open_lines
        firsts = {bus: by for bus, by in self._live(point).items() if by and by.name in heads}
        feeders = {bus: tuple(grid.trace([bus], point.open_lines | heads)) for bus in firsts}

        def fails_alone(first: str) -> bool:
            others = heads - {line.name for line in grid.lines_at[first]}
            return not self._solves(dss, point._replace(open_lines=point.open_lines | others))

        failed = [feeders[bus] for bus in feeders if len(feeders) > 1 and fails_alone(bus)]
        return tuple(failed or feeders.values())
