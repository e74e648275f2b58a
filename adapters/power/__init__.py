"""pandapower: the AC power flow, and the networks that it reads."""

from adapters.power.flow import AcSolution, PowerFlow

__all__ = ["AcSolution", "PowerFlow"]
