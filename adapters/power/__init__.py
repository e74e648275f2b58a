"""pandapower: the AC power flow, and the networks that it reads."""

from adapters.power.files import is_pandapower_workbook
from adapters.power.flow import AcSolution, PowerFlow
from adapters.power.reader import ImportedGrid, read_grid
from adapters.power.units import units_hint

__all__ = [
    "AcSolution",
    "ImportedGrid",
    "PowerFlow",
    "is_pandapower_workbook",
    "read_grid",
    "units_hint",
]
