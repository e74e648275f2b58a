"""`validate --repair`: make a failing plan pass, with as little change as will do."""

from twin.plans.mending.repairing import Repair, repair

__all__ = ["Repair", "repair"]
