"""The truth about what is broken, and how the world comes to know it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Protocol

from scenarios import Fault
from scenarios.case import GAS_PREFIX
from scenarios.messages.events import (
    CrewPatrolled,
    DamageFailed,
    DamageFound,
    DamageRepaired,
    DamageSuspected,
    Switched,
)
from scenarios.situation import tripped_lines
from twin.engine.simulation import Simulation


class Protective(Protocol):
    """Devices that clear faults, in a case whose rules have protection."""

    def interrupt(self, faults: Iterable[str]) -> None: ...

    def hides(self, fault: str) -> bool: ...

    def seen(self, line: str) -> None: ...


class Damage:
    def __init__(self, simulation: Simulation, repair_factor: float) -> None:
        self._simulation = simulation
        self._world = simulation.world
        self._repair_factor = repair_factor
        self.broken: dict[str, Fault] = {}
        self.history: list[Fault] = []
        """Every failure so far, hidden ones too."""
        self.last_failure_h: float | None = None
        self.protection: Protective | None = None

    def fail(self, faults: Iterable[Fault]) -> None:
        """Break things together, so that protection shows only the edge of what goes dark."""
        world, case = self._world, self._world.case
        new = {fault.name: fault for fault in faults if fault.name not in self.broken}
        if not new:
            return
        self.broken |= new
        self.history += (replace(fault, time_h=world.time_h) for fault in new.values())
        self.last_failure_h = world.time_h
        if self.protection:
            self.protection.interrupt(new)
        elif case.rules.inspection:
            self._go_dark(set().union(*(tripped_lines(case, name) for name in new)))
        self.reveal(new)

    def reveal(self, faults: Iterable[str]) -> None:
        """Those that lie on no line which waits for a patrol are in plain sight."""
        for name in faults:
            is_hidden = self.protection and self.protection.hides(name)
            if name not in self._world.unpatrolled and not is_hidden:
                self._simulation.emit(DamageFailed(fault=name, repair_h=self._estimate_h(name)))
                self._make_known(name, f"{name} failed")

    def inspect(self, line: str, crew: str) -> None:
        """A crew sees a line, and with it any fault."""
        if self._world.unpatrolled.pop(line, None) is None:
            return
        self._simulation.emit(CrewPatrolled(crew=crew, line=line))
        if self.protection:
            self.protection.seen(line)
        if line in self.broken:
            estimate_h = self._estimate_h(line)
            self._simulation.emit(DamageFound(fault=line, crew=crew, repair_h=estimate_h))
            self._make_known(line, f"{crew} found {line}")

    def assess(self, fault: str) -> float:
        """How long the repair really takes, which a crew learns on site."""
        actual_h = self.broken[fault].actual_repair_h
        actual_h = actual_h or self._estimate_h(fault) * self._repair_factor
        if actual_h != self._world.faults[fault]:
            self._world.faults[fault] = actual_h
            self._simulation.surprise(f"{fault} takes {actual_h:.2f} h to repair")
        return actual_h

    def repair(self, fault: str, crew: str) -> None:
        del self.broken[fault], self._world.faults[fault]
        self._world.repaired.append(fault)
        self._simulation.emit(DamageRepaired(fault=fault, crew=crew))
        if fault.startswith(GAS_PREFIX) and not self._world.step_is_starting:
            self._world.purging.add(fault.removeprefix(GAS_PREFIX))

    def _estimate_h(self, fault: str) -> float:
        return self.broken[fault].repair_h or self._world.case.usual_repair_h(fault)

    def _make_known(self, fault: str, news: str) -> None:
        world = self._world
        world.faults[fault] = self._estimate_h(fault)
        world.repaired = [name for name in world.repaired if name != fault]
        lines = tripped_lines(world.case, fault)
        self.trip(lines & {fault} if self.protection else lines)  # else isolating it is work
        self._simulation.unsolved = True
        self._simulation.surprise(news)

    def _go_dark(self, cut: set[str]) -> None:
        """Open only what borders on live buses, and hold all that went dark for a patrol."""
        world, grid = self._world, self._world.case.grid
        was_live = world.energised()
        # A source inside a faulted section trips, so it must not count as a root.
        zones = set().union(*(grid.fault_zone(grid.line[f]) for f in self.broken if f in cut))
        self.stop_islands_in(zones)
        live = grid.trace(world.roots, world.open_lines | cut).keys()
        self.trip(n for n in cut if grid.line[n].from_bus in live or grid.line[n].to_bus in live)
        dark = was_live - live
        suspects = []
        for line in grid.lines:
            held = dark.intersection((line.from_bus, line.to_bus))
            if held and not line.normally_open and line.name not in world.faults:
                world.unpatrolled[line.name] = world.unpatrolled.get(line.name, frozenset()) | held
                suspects.append(line.name)
        if suspects and world.time_h > 0:
            self._simulation.emit(DamageSuspected(unpatrolled=tuple(suspects)))
            self._simulation.surprise(f"{len(dark)} more buses went dark")

    def trip(self, lines: Iterable[str]) -> None:
        world = self._world
        for line in sorted(set(lines) - world.open_lines):
            world.open_lines.add(line)
            world.taken_over.discard(("line", line))
            self._simulation.emit(Switched(type="switch.opened", line=line, by="protection"))
            self._simulation.unsolved = True
        if len(world.roots) > len(world.case.grid.sources):
            self.stop_islands_in(world.unsafe_for_repairs)

    def stop_islands_in(self, zone: Iterable[str]) -> None:
        buses = set(zone)
        for name, setting in list(self._world.outputs.items()):
            if setting.forms_grid and setting.bus in buses:
                del self._world.outputs[name]
                self._simulation.unsolved = True
