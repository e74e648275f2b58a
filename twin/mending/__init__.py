"""Make a failing plan pass, with as little change as will do."""

from twin.mending.repairing import Repair, repair

__all__ = ["Repair", "repair"]
