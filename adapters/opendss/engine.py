"""The OpenDSS engine. A process has one, since each keeps tens of megabytes for good."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager
from functools import cache
from threading import RLock
from typing import Any

import numpy as np

from adapters.opendss.elements import named, said
from adapters.opendss.library import DSS, DSSException, SparseSolverOptions

TOLERANCE_PU = 1e-7
"""Of a finished solution. While the controls act, the model's own tolerance holds."""

_CONTROLS_HUNT = 485
_OFF = -1
_DAMPING, _DAMPINGS = 20, 3
_MOST_COPIES = 3000
_lock = RLock()


class Refused(Exception):
    """The engine's objection to the command with this index."""

    def __init__(self, index: int, reason: str) -> None:
        super().__init__(reason)
        self.index, self.reason = index, reason


@cache
def context() -> Any:
    """Ours alone, so that a program's own use of `dss` is left as it is."""
    with chdir(os.curdir):  # a new context goes back to the folder in which `dss` was imported
        engine = DSS.NewContext()
    engine.AllowForms = False
    return engine


class Engine:
    """Holds one circuit at a time, and knows how it has been changed since it was built."""

    def __init__(self) -> None:
        self._built_from: Sequence[str] | None = None
        self._changes: Mapping[str, str] = {}
        self._added: dict[str, str] = {}
        self._copies: list[str] = []
        self._copies_made = 0

    @property
    def circuit(self) -> Any:
        return context().ActiveCircuit

    def build(self, commands: Sequence[str]) -> None:
        self.forget()
        self.run(["clear", "set defaultbasefrequency=60"])
        self.run(commands)
        self._built_from, self._changes, self._added = commands, {}, {}
        self._copies, self._copies_made = [], 0

    def holds(self, commands: Sequence[str]) -> bool:
        is_cluttered = self._copies_made > _MOST_COPIES
        return not is_cluttered and (self._built_from is commands or self._built_from == commands)

    def forget(self) -> None:
        self._built_from = None

    def run(self, commands: Iterable[str]) -> None:
        text = context().Text
        for index, command in enumerate(commands):
            try:
                text.Command = command
            except DSSException as error:
                if error.args[0] != _CONTROLS_HUNT:
                    raise Refused(index, _reason(error.args[1])) from None

    def disarm(self) -> None:
        """A capacitor control that was left waiting to act never acts again, even when reset."""
        self.circuit.CtrlQueue.DoAllQueue()

    def change(
        self, normal: Mapping[str, str], changes: Mapping[str, str], added: Mapping[str, str]
    ) -> None:
        """Leave only these `changes`, by element, and these `added` elements in service."""
        commands = [normal[key] for key in self._changes if key not in changes]
        commands += (lines for key, lines in changes.items() if self._changes.get(key) != lines)
        idle = dict.fromkeys(self._added, "enabled=no")
        for element, settings in (idle | dict(added)).items():
            if self._added.get(element) != settings:
                verb = "edit" if element in self._added else "new"
                commands.append(f"{verb} {element} enabled=yes {settings}")
                self._added[element] = settings
        self._changes = changes
        self.run(line for lines in commands for line in lines.splitlines())

    def renew(self, regulators: Iterable[str]) -> None:
        """Put new copies in the place of these controls, which nothing else turns forward again."""
        self.run(f"disable {copy}" for copy in self._copies)
        self._copies = []
        for name in regulators:
            self._copies_made += 1
            self._copies.append(copy := f"regcontrol.stormtwin_{self._copies_made}")
            self.run([f'new {copy} like="{name.partition(".")[2]}" enabled=yes'])

    def solve(self, voltage_holders: Sequence[str]) -> bool:
        """From no earlier voltages. Controls that never settle are left where they stop.

        `voltage_holders` are the generators that hold a voltage. The engine's first guess leaves a
        stale admittance for each in the matrix, which shows as a few kvar from nowhere.
        """
        solution, matrix = self.circuit.Solution, context().YMatrix
        self.circuit.CtrlQueue.ClearQueue()
        matrix.SolutionInitialized = False
        tolerance, control_mode = solution.Tolerance, solution.ControlMode
        dampings = self._dampings(voltage_holders)
        try:
            if voltage_holders:
                solution.ControlMode = _OFF
                self._converges(dampings)
                solution.ControlMode, matrix.SystemYChanged = control_mode, True
            matrix.SolverOptions = SparseSolverOptions.ReuseNumericFactorization
            is_solved = self._converges(dampings)
            matrix.SolverOptions = SparseSolverOptions.ReuseNothing
            if is_solved:
                solution.Tolerance, solution.ControlMode = min(tolerance, TOLERANCE_PU), _OFF
                is_solved = self._converges(dampings)
                solution.Tolerance, solution.ControlMode = tolerance, control_mode
                if not is_solved:  # round-off can keep the last digits moving
                    is_solved = self._converges(dampings)
            is_clean = np.isfinite(self.circuit.AllBusVolts).all()
        except Refused:
            is_solved = is_clean = False
        finally:
            matrix.SolverOptions = SparseSolverOptions.ReuseNothing
        if not is_clean:  # NaN would stay in later solutions
            self.forget()
        return bool(is_solved and is_clean)

    def _converges(self, dampings: Iterator[list[str]]) -> bool:
        """Solve, and carry on with the next of the `dampings` for as long as that fails."""
        self.run(["solve"])
        while not self.circuit.Solution.Converged and (commands := next(dampings, None)):
            self.run([*commands, "solve"])
        return self.circuit.Solution.Converged

    def _dampings(self, voltage_holders: Sequence[str]) -> Iterator[list[str]]:
        """On a weak feed, a generator's search for its kvar overshoots for ever. Shorter steps
        find the same solution."""
        for _ in range(_DAMPINGS):
            gains = {name: float(said(self.circuit, name, "pvfactor")) for name in voltage_holders}
            yield [f"edit {named(name)} pvfactor={gains[name] / _DAMPING!r}" for name in gains]


_engine = Engine()


@contextmanager
def engine() -> Iterator[Engine]:
    """The engine, for this thread alone."""
    with _lock:
        try:
            yield _engine
        except BaseException:
            _engine.forget()
            raise


def _reason(message: str) -> str:
    described = re.search(r"Error Description:\s*(.*?)\s*Probable Cause", message, re.DOTALL)
    return " ".join((described[1] if described else message).split())[:300]
