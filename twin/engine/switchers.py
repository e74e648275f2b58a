"""The people who drive out to operate manual switches."""

from collections.abc import Callable
from dataclasses import replace
from itertools import cycle
from math import inf

from scenarios.messages.commands import Close, Command, Open
from scenarios.messages.events import SwitchCalledOff, SwitchOrdered
from scenarios.network.roads import bus_place, depot_place
from scenarios.practices import ManualSwitching
from twin.engine.driving import Traffic, Trip
from twin.engine.effects import Outcome, carry_out
from twin.engine.interlocks import check_storm_is_over
from twin.engine.protection import may_close_regardless
from twin.engine.simulation import Process, Simulation, ticks
from twin.engine.world import ManualOperation, Switcher


class Switchers:
    def __init__(
        self,
        simulation: Simulation,
        traffic: Traffic,
        rule: ManualSwitching,
        operate: Callable[[Command, str, bool], Outcome],
        report: Callable[[str, str | None], None],
    ) -> None:
        """`report` hears how each operation ends: its line, and why it was not done, if so."""
        self._simulation, self._world = simulation, simulation.world
        self._traffic, self._rule = traffic, rule
        self._operate, self._report = operate, report
        depots = cycle(self._world.case.depots)
        for number in range(1, rule.switchers + 1):
            node = traffic.roads.node_of(depot_place(next(depots).name))
            switcher = Switcher(f"switcher-{number}", node)
            self._world.switchers[switcher.name] = switcher
            simulation.env.process(self._day(switcher))

    def takes(self, command: Open | Close, by: str, planned: bool) -> bool:
        """Send whoever can be there first. The opposite command calls an operation off."""
        world, line = self._world, command.line
        if awaited := world.awaited.get(line):
            if awaited.command.op != command.op:
                self._call_off(line, f"{by} called it off")
            return True
        if self._objection(command, planned) or (command.op == "open") == (
            line in world.open_lines
        ):
            return False
        check_storm_is_over(world, "a switcher")
        due_h = {name: self._due_h(each, line) for name, each in world.switchers.items()}
        switcher = min(due_h, key=due_h.__getitem__)
        world.awaited[line] = ManualOperation(command, by, planned, switcher, due_h[switcher])
        self._simulation.emit(
            SwitchOrdered(
                line=line,
                action=command.op,
                switcher=switcher,
                due_h=None if due_h[switcher] == inf else due_h[switcher],
                by=by,
            )
        )
        self._simulation.stir()
        return True

    def _day(self, switcher: Switcher) -> Process[None]:
        while True:
            if tasks := self._tasks(switcher):
                yield from self._attend(switcher, tasks[0])
            else:
                yield self._simulation.until_stirred()

    def _attend(self, switcher: Switcher, line: str) -> Process[None]:
        world, simulation = self._world, self._simulation
        due_h = world.time_h + self._trip_h(switcher.node, line)
        operation = world.awaited[line] = replace(world.awaited[line], due_h=due_h)
        trip = Trip(self._place(line), still_wanted=lambda: world.awaited.get(line) is operation)
        if not (yield from self._traffic.drive(switcher, trip)):
            return
        # A controller has a turn a tick before the switch moves, for a last word, and one after.
        for wait in (max(ticks(self._rule.operate_h) - 1, 0), 1):
            yield simulation.env.timeout(wait)
            if not trip.still_wanted():
                return
            world.switched_by_hand_h, simulation.needs_attention = world.time_h, True
        if reason := self._objection(operation.command, operation.planned):
            return self._call_off(line, reason)
        del world.awaited[line]
        self._operate(operation.command, operation.by, operation.planned)
        self._report(line, None)

    def _objection(self, command: Command, planned: bool) -> str | None:
        """The interlocks are asked when the switcher sets out, and again on site."""
        reason = carry_out(self._world.copy(), command, "preview", planned).reason
        return None if may_close_regardless(self._world, command, planned) else reason

    def _call_off(self, line: str, reason: str) -> None:
        operation = self._world.awaited.pop(line)
        self._simulation.emit(
            SwitchCalledOff(line=line, switcher=operation.switcher, reason=reason)
        )
        self._simulation.stir()
        self._report(line, reason)

    def _tasks(self, switcher: Switcher) -> list[str]:
        return [n for n, each in self._world.awaited.items() if each.switcher == switcher.name]

    def _due_h(self, switcher: Switcher, line: str) -> float:
        """When it would have operated this switch, after all that it was given before."""
        world = self._world
        node, free_h = switcher.node, switcher.at_node_h(world.time_h)
        if tasks := self._tasks(switcher):
            node = self._traffic.roads.node_of(self._place(tasks[-1]))
            free_h = max(world.awaited[tasks[-1]].due_h, free_h)
        return free_h + self._trip_h(node, line)

    def _trip_h(self, node: str, line: str) -> float:
        """To drive there and operate it."""
        world, roads = self._world, self._traffic.roads
        legs = roads.route(node, roads.node_of(self._place(line)), frozenset(world.closed_roads))
        driving_h = inf if legs is None else sum(leg.hours for leg in legs)
        return driving_h * world.travel_factor + self._rule.operate_h

    def _place(self, name: str) -> str:
        return bus_place(self._world.case.grid.line[name].switch_bus)
