"""A second look at a run's switching: its orders are given again, and physics judges each state."""

from dataclasses import dataclass, field, replace
from itertools import groupby
from random import Random

from scenarios import Fault
from scenarios.messages.commands import Close, Open, SetOutput, SetPump, ShedGas
from tests.random_systems import random_case, random_faults
from twin import run
from twin.control.severity import severity
from twin.engine import Twin

FEATURES = ("ratings", "overvoltage", "charging", "islands", "sections", "parallel", "substations")


def random_storm(seed, controller):
    """A run on a small random system whose ties hold only with support."""
    draw = Random(f"switching {seed}")
    features = [feature for feature in FEATURES if draw.random() < 0.5]
    case = random_case(seed, "backfeed", *features, buses=10, steps=8)
    buses = tuple(replace(bus, customers=round(bus.p_kw / 2)) for bus in case.grid.buses)
    case = replace(case, grid=replace(case.grid, buses=buses))
    staged = draw.sample([bus.name for bus in buses if bus.p_kw], 2)
    faults = [Fault(name=name) for name in random_faults(case, seed)]
    return run(case, faults=faults, staged=staged, controller=controller)


@dataclass
class Audit:
    states: int = 0
    unsafe: list = field(default_factory=list)
    """The time and the violation, for each that is worse than before the orders and after them."""
    cut_off: set = field(default_factory=set)
    """The time and the bus, for each with load that had supply and lost it."""


def audit(result):
    twin, found = Twin(result.case, result.setup), Audit()
    loaded = {bus.name for bus in result.case.grid.buses if bus.p_kw}
    for time_h, orders in groupby(result.orders, lambda order: order.time_h):
        twin.advance(time_h)
        supplied = twin.world.energised()
        if twin.on_record:
            supplied |= twin.on_record.state.voltage_pu.keys()
        seen = list(_states(twin, list(orders)))
        inherited = {}
        for violation in (*seen[0][1], *seen[-1][1]):
            key = violation.kind, violation.element
            inherited[key] = max(severity([violation]), inherited.get(key, 0.0))
        found.states += len(seen[1:-1])
        for live, violations in seen:
            found.cut_off |= {(time_h, bus) for bus in (supplied & loaded) - live}
            found.unsafe += (
                (time_h, each)
                for each in violations
                if severity([each]) > inherited.get((each.kind, each.element), 0.0) + 1e-6
            )
    return found


def _states(twin, orders):
    """After each switch operation, and after each ramp of set-points that leads up to one."""

    def is_switching(command):
        if not isinstance(command, SetOutput):
            return isinstance(command, Open | Close)
        present = twin.world.outputs.get(command.source)
        return command.forms_grid != bool(present and present.forms_grid)

    def state():
        return twin.world.energised(), twin.now().state.violations

    is_first = True
    for order in orders:
        switches = is_switching(order.command)
        is_setting = isinstance(order.command, SetOutput | ShedGas | SetPump)
        if switches or (is_first and is_setting):
            is_first = False
            yield state()
        assert twin.submit(order.command, order.by, planned=order.planned).ok
        if switches:
            yield state()
    yield state()
