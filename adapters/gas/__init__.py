"""pandapipes: the hydraulics of a gas network, and the networks that it reads."""

from adapters.gas.flow import GasFlow, GasSolution
from adapters.gas.reader import UNASSIGNED_BUS, ImportedGas, read_gas

__all__ = ["UNASSIGNED_BUS", "GasFlow", "GasSolution", "ImportedGas", "read_gas"]
