"""A truck's day: wait for orders, drive, connect, and for a diesel unit fetch fuel."""

from scenarios.messages.events import OutputLost, StorageReached, StorageSent
from scenarios.network.roads import bus_place, depot_place
from scenarios.operating import Injection
from scenarios.resources.sources import Diesel
from scenarios.values import TIME_TOLERANCE_H
from twin.engine.driving import Traffic, Trip
from twin.engine.simulation import Process, Simulation
from twin.engine.world import UnitStatus


def truck_day(unit: UnitStatus, simulation: Simulation, traffic: Traffic) -> Process[None]:
    world = simulation.world
    horizon, diesel = world.case.horizon, world.case.unit[unit.name].diesel
    while True:
        if unit.destination is None or unit.destination == unit.bus:
            if diesel and unit.name in world.outputs:  # it may run dry with no order given
                step_ends_h = horizon.step_at(world.time_h) * horizon.step_h
                yield simulation.until(step_ends_h) | simulation.until_stirred()
            elif diesel and unit.bus and world.lacks_fuel(unit.name):
                yield simulation.env.timeout(1)  # a stop that lasts no time is only switching
                if unit.bus and unit.name not in world.outputs:
                    yield from _refuel(unit, unit.bus, diesel, simulation, traffic)
            else:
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
        if world.lacks_fuel(unit.name):  # it idles, since stopping would send it for fuel
            world.outputs[unit.name] = Injection(name=unit.name, bus=bus)
            simulation.unsolved = True


def _refuel(
    unit: UnitStatus, bus: str, diesel: Diesel, simulation: Simulation, traffic: Traffic
) -> Process[None]:
    """To its depot and back. An order to go elsewhere waits until the tank is full."""
    world, rated = simulation.world, simulation.world.case.unit[unit.name]
    depot, has_moved = depot_place(rated.depot), unit.has_moved
    world.disconnect(unit.name)
    simulation.emit(StorageSent(unit=unit.name, bus=bus, depart_h=world.time_h, by="refuelling"))
    ends, closed = (unit.node, traffic.roads.node_of(depot)), frozenset(world.closed_roads)
    there, back = (traffic.roads.route(a, b, closed) for a, b in (ends, ends[::-1]))
    if there is not None and back is not None:
        driving_h = world.travel_factor * sum(leg.hours for leg in (*there, *back))
        unit.connects_h = world.time_h + rated.refuelling_h(driving_h)
    yield from traffic.drive(unit, Trip(depot, still_wanted=lambda: True))
    yield simulation.until(world.time_h + diesel.refuel_h)
    unit.stored_kwh, unit.connects_h = rated.energy_kwh, None
    simulation.emit(OutputLost(type="storage.full", name=unit.name))
    simulation.unsolved = True
    simulation.surprise(f"{unit.name} has refuelled")
    if unit.destination == bus:
        yield from _deliver(unit, bus, simulation, traffic)
        unit.has_moved = has_moved
