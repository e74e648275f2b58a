"""The judge of every instant: AC power flow and gas hydraulics, solved together."""

from twin.physics.coupling import Physics

__all__ = ["Physics"]
