"""Written switching orders: checked as a whole, and then carried out one step after another."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count

from scenarios.errors import unknown
from scenarios.messages.commands import (
    CancelOrder,
    Close,
    Command,
    Open,
    OrderWork,
    RunOrder,
    WriteOrder,
)
from scenarios.messages.events import OrderChanged
from twin.engine.effects import Outcome, carry_out
from twin.engine.interlocks import Refusal
from twin.engine.simulation import Simulation
from twin.engine.world import WrittenOrder

MOST_ORDERS = 100


class OrderBook:
    def __init__(
        self, simulation: Simulation, give: Callable[[Command, str, bool], Outcome]
    ) -> None:
        self._simulation, self._world = simulation, simulation.world
        self._give = give
        self._numbers = count(1)

    def take(self, command: OrderWork, by: str, planned: bool) -> Outcome:
        """Raises a refusal of the command itself. A step that is refused is its outcome."""
        orders = self._world.orders
        if isinstance(command, WriteOrder):
            name = self._write(command, by, planned)
            return self._go_on(name) if command.run else Outcome()
        if (order := orders.get(name := command.order)) is None:
            raise unknown("switching order", name, orders)
        if isinstance(command, CancelOrder):
            self._tell("order.cancelled", name, by=by)
            del orders[name]
            return Outcome()
        runs = isinstance(command, RunOrder)
        if order.waits_for and not runs:
            reason = f"step {order.done + 1} of {name} waits for a switcher at {order.waits_for}"
            raise Refusal("not_allowed", name, reason, "Wait until it is done.")
        orders[name] = replace(order, by=by, planned=planned, runs=runs, problem=None)
        return Outcome() if order.waits_for else self._go_on(name)

    def carry_on(self, line: str, problem: str | None) -> None:
        """A manual switch has been operated, or will not be."""
        orders = self._world.orders
        for name in [name for name, order in orders.items() if order.waits_for == line]:
            if problem:
                self._stop(name, problem)
            elif self._step_done(name):
                self._go_on(name)

    def _write(self, command: WriteOrder, by: str, planned: bool) -> str:
        orders, scratch = self._world.orders, self._world.copy()
        if command.name in orders:
            reason = f"there is a switching order called {command.name} already"
            raise Refusal("not_allowed", command.op, reason, "Give this one another name.")
        if len(orders) >= MOST_ORDERS:
            reason = f"{MOST_ORDERS} switching orders are open already"
            raise Refusal("not_allowed", command.op, reason, "Finish or cancel some.")
        for number, step in enumerate(command.steps, start=1):
            if refusal := carry_out(scratch, step, by, planned).refusal:
                reason = f"step {number} would be refused: {refusal.message}"
                raise Refusal("not_allowed", command.op, reason, refusal.remedy)
        unused = (name for number in self._numbers if (name := f"order-{number}") not in orders)
        name = command.name or next(unused)
        orders[name] = WrittenOrder(command.steps, by, planned, runs=command.run)
        self._tell("order.written", name)
        return name

    def _go_on(self, name: str) -> Outcome:
        """One step, or while the order runs, as many as need no waiting."""
        world = self._world
        while True:
            order = world.orders[name]
            step = order.steps[order.done]
            outcome = self._give(step, order.by, order.planned)
            if outcome.reason:
                self._stop(name, outcome.reason)
                return outcome
            if isinstance(step, Open | Close):
                line = world.case.grid.find_line(step.line).name
                if line in world.awaited:
                    world.orders[name] = replace(order, waits_for=line)
                    return outcome
            if not self._step_done(name):
                return outcome

    def _step_done(self, name: str) -> bool:
        """Returns whether the next step follows by itself."""
        orders = self._world.orders
        order = orders[name] = replace(orders[name], done=orders[name].done + 1, waits_for=None)
        self._tell("order.step_done", name)
        if order.done < len(order.steps):
            return order.runs
        self._tell("order.finished", name)
        del orders[name]
        return False

    def _stop(self, name: str, problem: str) -> None:
        orders = self._world.orders
        orders[name] = replace(orders[name], runs=False, waits_for=None, problem=problem)
        self._tell("order.stopped", name, reason=problem)

    def _tell(self, topic: str, name: str, **more: str) -> None:
        order = self._world.orders[name]
        told = {"order": name, "done": order.done, "steps": len(order.steps), "by": order.by}
        self._simulation.emit(OrderChanged.model_validate({"type": topic} | told | more))
