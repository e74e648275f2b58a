"""The data that the other packages exchange: cases, storms, damage, known state and plans."""

from scenarios.case import Case
from scenarios.damage.faults import DamageScenario, Fault, LinkOutage, RoadClosure, Scenario
from scenarios.errors import InputError
from scenarios.operating import Violation
from scenarios.plan import Plan
from scenarios.resources.strategy import Strategy
from scenarios.situation import Situation, after_storm

__path__.append(f"{__path__[0]}/released")

__all__ = [
    "Case",
    "DamageScenario",
    "Fault",
    "InputError",
    "LinkOutage",
    "Plan",
    "RoadClosure",
    "Scenario",
    "Situation",
    "Strategy",
    "Violation",
    "after_storm",
]
