"""A storage truck's day: wait for orders, drive, connect."""

from scenarios.messages.events import StorageReached
from scenarios.network.roads import bus_place
from scenarios.values import TIME_TOLERANCE_H
from twin.engine.driving import Traffic, Trip
from twin.engine.simulation import Process, Simulation
from twin.engine.world import UnitStatus


def truck_day(unit: UnitStatus, simulation: Simulation, traffic: Traffic) -> Process[None]:
    world = simulation.world
    while True:
        if unit.destination is None or unit.destination == unit.bus:
            yield simulation.until_stirred()
        elif world.time_h < unit.depart_h - TIME_TOLERANCE_H:
            yield simulation.until(unit.depart_h) | simulation.until_stirred()
        else:
            simulation.unsolved |= unit.name in world.outputs
            world.disconnect(unit.name)
            simulation.stir()
            yield from _deliver(unit, unit.destination, simulation, traffic)


def _deliver(unit: UnitStatus, bus: str, simulation: Simulation, traffic: Traffic) -> Process[None]:
    world = simulation.world
    trip = Trip(bus_place(bus), still_wanted=lambda: unit.destination == bus, recorded_as=bus)
    if not (yield from traffic.drive(unit, trip)):
        return
    simulation.emit(StorageReached(type="storage.arrived", unit=unit.name, bus=bus))
    unit.connects_h = world.time_h + world.case.unit[unit.name].connect_h
    yield simulation.until(unit.connects_h)
    while trip.still_wanted() and any(other.bus == bus for other in world.units.values()):
        yield simulation.until_stirred()
    unit.connects_h = None
    if trip.still_wanted():
        unit.bus = bus
        unit.has_moved = unit.depart_h >= 0
        simulation.emit(StorageReached(type="storage.connected", unit=unit.name, bus=bus))
        simulation.needs_attention = True
