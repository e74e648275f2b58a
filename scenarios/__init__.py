"""The vocabulary: cases, storms, damage, known state and plans, as frozen values."""

from scenarios.case import Case
from scenarios.damage import DamageScenario, Fault, LinkOutage, RoadClosure, Scenario
from scenarios.errors import InputError
from scenarios.operating import Violation
from scenarios.plan import Plan
from scenarios.situation import Situation, after_storm
from scenarios.strategy import Strategy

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
