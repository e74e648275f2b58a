"""pandapipes: the hydraulics of a gas network, and the networks that it reads."""

from adapters.gas.flow import GasFlow, GasSolution

__all__ = ["GasFlow", "GasSolution"]
