"""Calls and meter alarms from customers who are dark, and the times that they are told."""

from random import Random
from typing import Literal

from scenarios.errors import listing, unknown
from scenarios.messages.commands import Estimate
from scenarios.messages.events import Event, OutageEstimated, OutageReported, StateSolved
from scenarios.network.outages import customers
from scenarios.practices import TroubleCalls
from twin.engine.interlocks import Refusal
from twin.engine.protection import Relays
from twin.engine.simulation import Process, Simulation
from twin.engine.world import World

METER_DELAY_H = (1 / 60, 3 / 60)
"""A meter waits this long, at least and at most, to be sure that it is no blink."""
SOONEST_CALL_H = 2 / 60

Report = Literal["outage.call", "outage.meter"]


class CallCentre:
    """Only each bus's first call is heard, unless the control room still takes it for live."""

    def __init__(
        self, simulation: Simulation, rule: TroubleCalls, relays: Relays | None, seed: int
    ) -> None:
        self._simulation, self._world = simulation, simulation.world
        self._rule, self._relays, self._seed = rule, relays, seed
        self._dark_since_h: dict[str, float] = {}

    def hear(self, event: Event) -> None:
        if not isinstance(event, StateSolved):
            return
        world, dark = self._world, event.state.unserved_kw
        for bus in [bus for bus in self._dark_since_h if bus not in dark]:
            del self._dark_since_h[bus]
            for told in (world.calls_h, world.meter_alarms_h):
                told.pop(bus, None)
        for bus in [bus for bus in world.estimates_h if bus in event.state.voltage_pu]:
            del world.estimates_h[bus]
        for bus in dark:
            if bus not in self._dark_since_h:
                self._dark_since_h[bus] = event.time_h
                if count := customers(world.case.grid, [bus]):
                    self._simulation.env.process(self._meter(bus, event.time_h))
                    self._simulation.env.process(self._calls(bus, event.time_h, count))

    def _meter(self, bus: str, since_h: float) -> Process[None]:
        chance = Random(f"{self._seed} meter {bus}")
        if chance.random() < self._rule.meter_share:
            yield self._simulation.until(since_h + chance.uniform(*METER_DELAY_H))
            if self._dark_since_h.get(bus) == since_h:
                self._report("outage.meter", bus, self._world.meter_alarms_h)

    def _calls(self, bus: str, since_h: float, count: int) -> Process[None]:
        world, chance = self._world, Random(f"{self._seed} calls {bus}")
        while bus not in world.calls_h or (self._relays and self._relays.unseen_fuses):
            wait_h = SOONEST_CALL_H + chance.expovariate(self._rule.calls_per_h * count)
            yield self._simulation.until(world.time_h + wait_h)
            if self._dark_since_h.get(bus) != since_h:
                return
            if bus not in world.calls_h or world.source_of(bus):
                self._report("outage.call", bus, world.calls_h)

    def _report(self, topic: Report, bus: str, heard_h: dict[str, float]) -> None:
        heard_h.setdefault(bus, self._world.time_h)
        self._simulation.emit(OutageReported(type=topic, bus=bus))
        if self._relays and self._relays.unseen_fuses:
            self._relays.predict(bus)


def estimate(world: World, command: Estimate, by: str) -> OutageEstimated:
    """Tell an outage's customers when to expect supply, or raise a refusal."""
    grid = world.case.grid
    if not world.case.rules.trouble_calls:
        remedy = "Set trouble_calls in the case's rules."
        raise Refusal("not_allowed", command.op, "this case takes no trouble calls", remedy)
    outages, name = world.outages_by_device(), grid.find_line(command.outage).name
    if name not in outages:
        raise unknown("outage", name, outages)
    buses = [grid.find_bus(bus).name for bus in command.buses] or outages[name]
    if others := sorted(set(buses).difference(outages[name])):
        reason = f"the outage behind {name} does not take in bus {listing(others)}"
        raise Refusal("not_allowed", name, reason, "Leave the buses out, to mean all of it.")
    if command.restored_h < world.time_h:
        reason = f"{command.restored_h:g} h has passed: it is now {world.time_h:.2f} h"
        raise Refusal("not_allowed", name, reason, "Give a time of the clock, not a duration.")
    world.estimates_h.update(dict.fromkeys(buses, command.restored_h))
    return OutageEstimated(outage=name, buses=tuple(buses), restored_h=command.restored_h, by=by)
