"""What happens to the system unbidden: the storm, failures, closed roads and lost links."""

from collections.abc import Callable, Sequence
from itertools import groupby
from math import inf, isinf

from scenarios import Fault, Scenario
from scenarios.damage.sampling import wind_at
from scenarios.errors import unknown
from scenarios.messages.commands import CloseRoad, CutLink, Incident, InjectFault, TripPump
from scenarios.messages.events import (
    DamageRevealed,
    Event,
    LinkChanged,
    PumpChanged,
    RoadChanged,
    StormArrived,
    StormMoved,
    StormPassed,
)
from twin.engine.damage import Damage
from twin.engine.simulation import Process, Simulation


class Hazards:
    def __init__(self, simulation: Simulation, damage: Damage, seed: int) -> None:
        self._seed = seed
        self._simulation = simulation
        self._world = simulation.world
        self._damage = damage

    def start(self, scenario: Scenario, with_wind: bool) -> None:
        """Schedule a scenario. Whatever was due before the clock's start happens at once."""
        process = self._simulation.env.process
        process(self._storm([fault for fault in scenario.faults if fault.time_h <= 0], with_wind))
        process(self._failures([fault for fault in scenario.faults if fault.time_h > 0]))
        for closure in scenario.closures:
            process(self._at(closure.from_h, self._close_road, closure.road, closure.until_h))
        for outage in scenario.link_outages:
            process(self._at(outage.from_h, self._cut_link, outage.bus, outage.until_h))

    def inject(self, incident: Incident) -> None:
        """Raises `InputError` for an unknown name, before anything has changed."""
        case, now_h = self._world.case, self._world.time_h
        if isinstance(incident, InjectFault):
            fault = Fault(name=case.find_fault(incident.fault), repair_h=incident.repair_h)
            self._damage.fail([fault])
            return
        until_h = None if incident.for_h is None else now_h + incident.for_h
        match incident:
            case CloseRoad(road=road):
                if road not in case.roads.road:
                    raise unknown("road", road, case.roads.road)
                self._close_road(road, until_h)
            case CutLink(bus=bus):
                self._cut_link(case.grid.find_bus(bus).name, until_h)
            case TripPump(pump=pump):
                if pump not in case.gas.pump:
                    raise unknown("pump", pump, case.gas.pump)
                self._trip_pump(pump, until_h)

    def _storm(self, faults: Sequence[Fault], with_wind: bool) -> Process[None]:
        simulation, world = self._simulation, self._world
        if with_wind and world.storm_arrives_h < 0:
            simulation.env.process(self._wind())
        yield from self._failures(faults)
        if world.time_h < 0:
            yield simulation.until(0.0)
        staged = {unit.name: unit.staged_on for unit in world.units.values() if unit.staged_on}
        simulation.emit(StormPassed(staged=staged))
        simulation.emit(
            DamageRevealed(faults=tuple(world.faults), unpatrolled=tuple(world.unpatrolled))
        )

    def _wind(self) -> Process[None]:
        simulation, case = self._simulation, self._world.case
        yield simulation.until(self._world.storm_arrives_h)
        simulation.emit(StormArrived(name=case.storm.name if case.storm else "storm"))
        while case.storm and self._world.time_h < 0:
            wind = wind_at(case, self._world.time_h, self._seed)
            simulation.emit(
                StormMoved(
                    x_km=wind.x_km, y_km=wind.y_km, radius_km=wind.radius_km, peak_ms=wind.peak_ms
                )
            )
            yield simulation.until(self._world.time_h + case.horizon.step_h)

    def _failures(self, faults: Sequence[Fault]) -> Process[None]:
        def due_h(fault: Fault) -> float:
            return max(fault.time_h, self._world.storm_arrives_h)

        for time_h, together in groupby(sorted(faults, key=due_h), key=due_h):
            if time_h > self._world.time_h:
                yield self._simulation.until(time_h)
            self._damage.fail(together)

    def _at(
        self,
        time_h: float,
        begin: Callable[[str, float | None], None],
        name: str,
        until_h: float | None,
    ) -> Process[None]:
        yield self._simulation.until(time_h)
        if until_h is None or until_h > self._world.time_h:
            begin(name, until_h)

    def _close_road(self, road: str, until_h: float | None) -> None:
        begins = RoadChanged(type="road.closed", road=road, until_h=until_h)
        ends = RoadChanged(type="road.opened", road=road)
        self._interrupt(self._world.closed_roads, road, until_h, f"road {road}", begins, ends)

    def _cut_link(self, bus: str, until_h: float | None) -> None:
        begins = LinkChanged(type="telemetry.link_lost", bus=bus)
        ends = LinkChanged(type="telemetry.link_restored", bus=bus)
        self._interrupt(self._world.lost_links, bus, until_h, f"the link to {bus}", begins, ends)

    def _trip_pump(self, pump: str, until_h: float | None) -> None:
        begins = PumpChanged(type="gas.pump_tripped", pump=pump)
        ends = PumpChanged(type="gas.pump_reset", pump=pump)
        self._damage.last_failure_h = self._world.time_h
        self._interrupt(self._world.tripped_pumps, pump, until_h, f"pump {pump}", begins, ends)

    def _interrupt(
        self,
        out_until_h: dict[str, float],
        name: str,
        until_h: float | None,
        label: str,
        begins: Event,
        ends: Event,
    ) -> None:
        """Take something out for a time. Of two spells that overlap, the later end holds."""
        simulation = self._simulation
        end_h = inf if until_h is None else until_h
        if end_h <= out_until_h.get(name, -inf):
            return

        def tell(event: Event, news: str) -> None:
            simulation.emit(event)
            simulation.surprise(news)
            simulation.unsolved |= isinstance(event, PumpChanged)
            simulation.stir()

        def recover() -> Process[None]:
            yield simulation.until(end_h)
            if out_until_h.get(name) == end_h:
                del out_until_h[name]
                tell(ends, f"{label} is back")

        out_until_h[name] = end_h
        tell(begins, f"{label} is out")
        if not isinf(end_h):
            simulation.env.process(recover())
