"""The rule that utilities use today, as a baseline for the optimiser."""

from twin.control.priority.rule import PriorityRule

__all__ = ["PriorityRule"]
