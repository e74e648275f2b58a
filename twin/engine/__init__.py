"""The simulation's clock, its crews and trucks, and the interlocks that commands must pass."""

from twin.engine.desk import Controller, Desk
from twin.engine.effects import Outcome
from twin.engine.instant import Instant, Preview
from twin.engine.twin import Twin

__all__ = ["Controller", "Desk", "Instant", "Outcome", "Preview", "Twin"]
