"""The system above the substations, of which the twin knows only the voltages."""

from collections.abc import Iterable

from scenarios.messages.events import SourceVoltageChanged
from scenarios.plan import SourceVoltage
from twin.engine.simulation import Process, Simulation

NEWS_PU = 0.005
"""A smaller drift makes a controller check its limits, but is no reason to plan again."""


class Transmission:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._told_pu: dict[str, float] = {}

    def hold(self, bus: str, voltage_pu: float) -> None:
        simulation, world = self._simulation, self._simulation.world
        source = world.case.grid.find_source(bus)
        world.source_pu[source.bus] = voltage_pu
        if voltage_pu == source.voltage_pu:
            del world.source_pu[source.bus]
        simulation.emit(SourceVoltageChanged(bus=source.bus, voltage_pu=voltage_pu))
        simulation.unsolved = simulation.needs_attention = True
        if round(abs(voltage_pu - self._told_pu.get(source.bus, source.voltage_pu)), 9) >= NEWS_PU:
            self._told_pu[source.bus] = voltage_pu
            simulation.surprise(f"substation {source.bus} is at {voltage_pu:.3f} p.u.")

    def as_recorded(self, changes: Iterable[SourceVoltage]) -> Process[None]:
        for change in sorted(changes, key=lambda change: change.time_h):
            yield self._simulation.until(change.time_h)
            self.hold(change.bus, change.voltage_pu)
