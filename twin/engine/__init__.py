"""The SimPy engine: orders in, events out."""

from twin.engine.desk import Controller, Desk
from twin.engine.effects import Outcome
from twin.engine.instant import Instant, Preview
from twin.engine.twin import Twin

__all__ = ["Controller", "Desk", "Instant", "Outcome", "Preview", "Twin"]
