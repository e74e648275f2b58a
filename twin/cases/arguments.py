"""Checks on arguments that several calls take. They need no physics, which is slow to import."""

from collections.abc import Iterable
from dataclasses import replace

from scenarios import Case, Fault, InputError, Strategy
from scenarios.case import GAS_PREFIX
from scenarios.errors import unknown
from scenarios.size import refuse_if_too_large


def checked_faults(case: Case, faults: Iterable[Fault | str]) -> tuple[Fault, ...]:
    """The faults under their proper names. Only one that fails again later may come twice."""
    given = [Fault(name=fault) if isinstance(fault, str) else fault for fault in faults]
    refuse_if_too_large(case, len({fault.name for fault in given}))
    named = [replace(fault, name=case.find_fault(fault.name)) for fault in given]
    for fault in named:
        if fault.name.startswith(GAS_PREFIX) and all(crew.skill != "gas" for crew in case.crews):
            raise InputError(f'{fault.name} needs a crew with skill = "gas", and the case has none')
    return tuple({(fault.name, max(fault.time_h, 0.0)): fault for fault in named}.values())


def strategy_named(name: Strategy | str) -> Strategy:
    try:
        return Strategy(name)
    except ValueError:
        raise unknown("strategy", name, list(Strategy)) from None
