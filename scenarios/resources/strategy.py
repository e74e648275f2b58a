"""The ways of using mobile storage."""

from enum import StrEnum


class Strategy(StrEnum):
    NONE = "none"
    """No storage."""
    PRE = "pre"
    """All staged, none moved."""
    POST = "post"
    """All sent after the event."""
    REROUTE = "reroute"
    """All staged, on candidate buses only; each may move once the damage is known."""
    UNIFIED = "unified"
    """Some staged, and the rest sent after the event."""
    FLEXIBLE = "flexible"
    """Any number staged, anywhere; each may move once the damage is known."""

    @property
    def moves_staged(self) -> bool:
        return self in (Strategy.REROUTE, Strategy.FLEXIBLE)

    @property
    def sends_from_depot(self) -> bool:
        return self in (Strategy.POST, Strategy.UNIFIED, Strategy.FLEXIBLE)

    @property
    def stages(self) -> bool:
        return self not in (Strategy.NONE, Strategy.POST)
