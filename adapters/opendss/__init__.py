"""OpenDSS: unbalanced feeders, read as data, and their power flow by phase."""

from adapters.opendss.flow import PhaseFlow
from adapters.opendss.reader import read_model

__all__ = ["PhaseFlow", "read_model"]
