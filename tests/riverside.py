"""Runs on the riverside case, with only some of its control-room rules in force."""

from dataclasses import replace
from functools import cache

from adapters.case_folder import load_case
from scenarios import Fault, Scenario
from scenarios.messages.commands import parse_command
from scenarios.setup import Setup
from twin.results.result import Recording

OFF = {
    "inspection": False,
    "protection": None,
    "manual_switching": None,
    "clearances": False,
    "trouble_calls": None,
}


@cache
def _whole():
    return load_case("riverside")


def riverside(*rules, **protection):
    """With the named rules, by default all, and these settings of its protection."""
    case = _whole()
    kept = replace(case.rules, protection=replace(case.rules.protection, **protection))
    off = {rule: value for rule, value in OFF.items() if rules and rule not in rules}
    return replace(case, rules=replace(kept, **off))


class Shift(Recording):
    """A run in which a person gives the commands."""

    def __init__(self, case, *faults, controller=None, **setup):
        faults = tuple(Fault(name=each) if isinstance(each, str) else each for each in faults)
        super().__init__(case, Setup(scenario=Scenario(faults=faults), **setup), controller)
        self.world = self.twin.world

    def ask(self, op, **fields):
        return self.twin.submit(parse_command({"op": op, **fields}), "Ana")

    def do(self, op, **fields):
        outcome = self.ask(op, **fields)
        assert outcome.ok, outcome.reason

    def told(self, topic):
        return [event for event in self.events if event.type.startswith(topic)]

    @property
    def dark(self):
        """As the control room has it."""
        return self.world.case.grid.bus.keys() - self.world.energised()
