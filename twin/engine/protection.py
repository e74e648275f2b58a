"""Breakers, reclosers and fuses at work, and what the control room can tell from them.

Every hidden fault lies on a line that is held for a patrol, or behind a fuse that has blown unseen.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from random import Random

from scenarios import InputError
from scenarios.messages.commands import Close, Command
from scenarios.messages.events import (
    ClosedOntoFault,
    DamageSuspected,
    Event,
    FaultIndicated,
    OutagePredicted,
    ProtectionOperated,
    Switched,
)
from scenarios.network.grid import Line
from scenarios.network.protection import Feeder, Reach, missing_switches
from scenarios.practices import Protection
from twin.engine.damage import Damage
from twin.engine.effects import carry_out
from twin.engine.simulation import Simulation
from twin.engine.world import Lockout, World

_STORM = ""
"""The cause for which a line is held when no instrument can rule it out."""


@dataclass(frozen=True)
class _Hit:
    """A fault on a live feeder."""

    fault: str
    feeder: Feeder
    reach: Reach | None
    """None at the very bus of an island's source."""
    root: str


def may_close_regardless(world: World, command: Command, planned: bool) -> bool:
    """Whether only a fault, known or suspected, forbids it, and the case lets a person try."""
    protection = world.case.rules.protection
    if planned or not (protection and protection.close_onto_fault and isinstance(command, Close)):
        return False
    if carry_out(world.copy(), command, "preview", planned).ok:
        return False
    blind = world.copy()
    blind.faults = {name: h for name, h in world.faults.items() if world.tagged_by(name)}
    blind.unpatrolled = {}
    return carry_out(blind, command, "preview", planned).ok


class Relays:
    def __init__(self, simulation: Simulation, damage: Damage, rule: Protection, seed: int) -> None:
        self._simulation, self._world = simulation, simulation.world
        self._grid = self._world.case.grid
        self._damage, self._rule, self._seed = damage, rule, seed
        if problem := missing_switches(self._grid):
            raise InputError(problem)
        self.unseen_fuses: dict[str, set[str]] = {}
        """Those that have blown and that nobody has heard of, each with its faults."""
        self._whole_fuses: dict[str, str] = {}
        """Those that calls point to by mistake, each with a bus that called."""
        self._held_for: dict[str, set[str]] = {}
        """By line that waits for a patrol, the faults that it is suspected of."""
        simulation.listeners.append(self._hear)

    def interrupt(self, faults: Iterable[str]) -> None:
        """New faults strike together, each on the network as it stood."""
        lines = [name for name in faults if name in self._grid.line]
        for name in lines:
            for fuse in self._unseen_above(self._grid.line[name].from_bus):
                self._confirm(fuse)
        self._clear(self._hits(lines), self._rule.reclosures)

    def hides(self, fault: str) -> bool:
        return any(fault in faults for faults in self.unseen_fuses.values())

    def seen(self, line: str) -> None:
        """A crew has seen a line. A fault on it explains its trip, and frees the other suspects."""
        self._held_for.pop(line, None)
        self._verify(line)
        if line in self._damage.broken:
            for fuse in sorted(self._world.predicted.intersection(self._held_by(line))):
                self._verify(fuse)
            self._release(line)

    def closes_regardless(self, command: Command, by: str, planned: bool) -> bool:
        """Close where the interlocks would refuse, if the case allows that."""
        world = self._world
        if not (isinstance(command, Close) and may_close_regardless(world, command, planned)):
            return False
        line = self._grid.find_line(command.line).name
        self._verify(line)
        world.open_lines.discard(line)
        world.taken_over.add(("line", line))
        self._simulation.emit(Switched(type="switch.closed", line=line, by=by))
        self._simulation.unsolved = True
        self._simulation.surprise(f"{by} closed {line}")
        if hits := self._hits(self._damage.broken):
            self._simulation.emit(ClosedOntoFault(line=line, by=by))
            self._clear(hits, reclosures=0)
        self._damage.trip(world.faults.keys() & {line})  # a broken line never stays closed
        self._prove_live_lines()
        return True

    def after_switching(self) -> None:
        """The interlocks know nothing of what lies behind a fuse that has blown unseen."""
        if self.unseen_fuses:
            self._clear(self._hits(set().union(*self.unseen_fuses.values())), reclosures=0)

    def predict(self, bus: str) -> None:
        """A call comes from a bus that SCADA shows as live. The nearest fuse is the likeliest."""
        world, feeder = self._world, self._feeder((bus,), self._world.open_lines)
        reach = feeder.reach_to(bus)
        fuses = [d for d in (reach.devices if reach else ()) if self._is_fuse(d)]
        if not (fuses and self._unseen_above(bus)):
            return
        fuse = fuses[-1]
        behind = {each.far_bus for each in feeder.behind(fuse)}
        for lower in [n for n in self._whole_fuses if behind.intersection(self._ends(n))]:
            self._withdraw(lower)
        if fuse not in self.unseen_fuses:
            self._whole_fuses[fuse] = bus
        world.predicted.add(fuse)
        self._simulation.emit(OutagePredicted(device=fuse))
        self._take_as_blown(fuse, feeder)

    def _hear(self, event: Event) -> None:
        if isinstance(event, Switched) and event.type == "switch.closed":
            self._world.lockouts.pop(event.line, None)

    def _hits(self, faults: Iterable[str]) -> list[_Hit]:
        open_lines, hits = self._world.open_lines | self.unseen_fuses.keys(), []
        for line in (self._grid.line[name] for name in sorted(faults) if name in self._grid.line):
            zone, conducts = self._grid.fault_zone(line), line.name not in open_lines
            if exposed := tuple(bus for bus in self._ends(line.name) if conducts or bus in zone):
                feeder = self._feeder(exposed, open_lines)
                if live := [bus for bus in feeder.live if bus in exposed]:
                    reach = feeder.reach_to(live[-1])
                    hits.append(_Hit(line.name, feeder, reach, reach.root if reach else live[-1]))
        return hits

    def _clear(self, hits: list[_Hit], reclosures: int) -> None:
        """Trip until every fault is dead. Only one that is fed from two sides needs two rounds."""
        while hits:
            held = [(hit, *self._trip_for(hit, reclosures)) for hit in hits]
            unseen = set(self._world.unpatrolled)
            for hit, cause, suspects in held:
                if hit.fault in unseen:  # a second trip can only narrow it down
                    suspects = [each for each in suspects if each.line.name in unseen]
                if hit.fault not in self._world.faults:
                    self._release(hit.fault)
                    self._hold(suspects, cause)
            hits = self._hits(hit.fault for hit in hits)

    def _trip_for(self, hit: _Hit, reclosures: int) -> tuple[str, list[Reach]]:
        """Returns the lines that the fault may be on, and the cause to hold them for."""
        world, reach, feeder = self._world, hit.reach, hit.feeder
        self._simulation.unsolved = True
        if reach is None or hit.root not in self._grid.source_buses:
            self._damage.stop_islands_in([hit.root])  # too weak to trip anything but itself
            return _STORM, list(feeder)
        device, rules = reach.device, world.case.rules
        if device.device == "fuse" and rules.inspection and rules.trouble_calls and self._is_calm:
            self.unseen_fuses.setdefault(device.name, set()).add(hit.fault)
            return hit.fault, []
        if device.device == "fuse":
            self._blow(device.name)
            suspects = [each for each in feeder if each.device is device]
        else:
            current_a = self._reading_a(hit.fault, feeder, reach)
            self._lock_out(device, current_a, reach.indicators, reclosures)
            suspects = list(feeder.suspects(reach, current_a, self._rule.current_error + 1e-3))
        return (hit.fault, suspects) if self._is_calm else (_STORM, [*feeder.behind(device.name)])

    def _reading_a(self, fault: str, feeder: Feeder, reach: Reach) -> float:
        along = Random(f"{self._seed} {fault}").random()
        error = Random(f"{self._seed} {fault} {reach.device.name}").uniform(-1, 1)
        return round(feeder.current_a(reach, along) * (1 + error * self._rule.current_error), 1)

    def _lock_out(
        self, device: Line, current_a: float, indicators: tuple[str, ...], reclosures: int
    ) -> None:
        world, name, emit = self._world, device.name, self._simulation.emit
        if name not in world.open_lines:
            tripped = ProtectionOperated(
                type="protection.tripped", device=name, current_a=current_a
            )
            emit(tripped)
            for _ in range(reclosures if device.device == "recloser" else 0):
                emit(ProtectionOperated(type="protection.reclosed", device=name))
                emit(tripped)
            self._damage.trip([name])
            emit(tripped.model_copy(update={"type": "protection.locked_out"}))
            world.lockouts[name] = Lockout(world.time_h, current_a)
            self._simulation.surprise(f"{name} has locked out")
        world.lockouts[name] = world.lockouts[name].flagging(indicators, current_a)
        if indicators:
            emit(FaultIndicated(device=name, indicators=indicators))

    def _blow(self, fuse: str) -> None:
        if fuse not in self._world.lockouts:
            self._world.open_lines.discard(fuse)  # if it was only taken as open, it is now known
            self._damage.trip([fuse])
            self._world.lockouts[fuse] = Lockout(self._world.time_h)
            self._simulation.emit(ProtectionOperated(type="protection.blown", device=fuse))
            self._simulation.surprise(f"the fuse {fuse} has blown")

    def _take_as_blown(self, fuse: str, feeder: Feeder) -> None:
        self._world.open_lines.add(fuse)
        self._simulation.unsolved = True
        self._simulation.surprise(f"calls point to the fuse {fuse}")
        suspects = [each for each in feeder if each.device.name == fuse]
        for cause in sorted(faults := self.unseen_fuses.pop(fuse, set())) or [fuse]:
            self._hold(suspects, cause)
        self._damage.reveal(sorted(faults))

    def _verify(self, fuse: str) -> None:
        """Someone stands at a fuse that calls pointed to, and finds it blown, or else dead."""
        if fuse in self._whole_fuses:
            caller = self._whole_fuses[fuse]
            self._withdraw(fuse)
            for blown in self._unseen_above(caller):
                self._confirm(blown)
        elif fuse in self._world.predicted:
            self._world.predicted.remove(fuse)
            self._blow(fuse)

    def _confirm(self, fuse: str) -> None:
        feeder = self._feeder(self._ends(fuse), self._world.open_lines)
        self._blow(fuse)
        self._take_as_blown(fuse, feeder)

    def _withdraw(self, fuse: str) -> None:
        del self._whole_fuses[fuse]
        self._world.predicted.discard(fuse)
        self._world.open_lines.discard(fuse)
        self._release(fuse)
        self._simulation.emit(OutagePredicted(type="outage.withdrawn", device=fuse))

    def _hold(self, suspects: list[Reach], cause: str) -> None:
        """Keep these lines dark until a crew has seen them. Patrols do not follow ties."""
        world, held = self._world, []
        if not world.case.rules.inspection:
            return
        ends = tuple(bus for reach in suspects for bus in self._ends(reach.line.name))
        live = self._feeder(ends, world.open_lines).live
        for line, far_bus in ((reach.line, reach.far_bus) for reach in suspects):
            if not (line.normally_open or line.name in world.faults or far_bus in live):
                zone = self._grid.fault_zone(line).union([far_bus])
                world.unpatrolled[line.name] = frozenset(bus for bus in zone if bus not in live)
                self._held_for.setdefault(line.name, set()).add(cause)
                held.append(line.name)
        if held and world.time_h > 0:
            self._simulation.emit(DamageSuspected(unpatrolled=tuple(held)))

    def _held_by(self, cause: str) -> list[str]:
        return [line for line, causes in self._held_for.items() if cause in causes]

    def _release(self, cause: str) -> None:
        for line in self._held_by(cause):
            self._held_for[line].remove(cause)
            if not self._held_for[line] and line not in self._damage.broken:
                del self._held_for[line], self._world.unpatrolled[line]

    def _prove_live_lines(self) -> None:
        """A line that holds when it is energised needs no patrol."""
        world, live = self._world, self._world.energised()
        for line, held in list(world.unpatrolled.items()):
            if line not in world.open_lines and live.intersection(self._ends(line)):
                del world.unpatrolled[line]
                self._held_for.pop(line, None)
            else:
                world.unpatrolled[line] = held - live

    def _unseen_above(self, bus: str) -> list[str]:
        if not self.unseen_fuses:
            return []
        reach = self._feeder((bus,), self._world.open_lines).reach_to(bus)
        return [name for name in (reach.devices if reach else ()) if name in self.unseen_fuses]

    def _feeder(self, buses: tuple[str, ...], open_lines: set[str]) -> Feeder:
        return Feeder(self._grid, buses, self._world.roots, open_lines, self._rule.source_mva)

    def _ends(self, line: str) -> tuple[str, str]:
        return self._grid.line[line].from_bus, self._grid.line[line].to_bus

    def _is_fuse(self, line: str) -> bool:
        return self._grid.line[line].device == "fuse"

    @property
    def _is_calm(self) -> bool:
        """In the storm, more may break in the dark, so the instruments rule nothing out."""
        return self._world.time_h >= 0
