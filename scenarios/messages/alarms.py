"""What calls for an operator's attention, and how urgently."""

from typing import Literal

from scenarios.values import Message

Priority = Literal[1, 2, 3]
"""1 needs action at once, 2 soon, and 3 when there is time."""

_PRIORITIES: dict[Priority, tuple[str, ...]] = {
    1: ("critical_outage", "lockout", "overload", "gas_pressure", "no_convergence", "loop"),
    2: (
        *("outage", "trip", "calls", "crew_waiting", "pump_trip"),
        *("undervoltage", "overvoltage", "gas_flow", "no_fuel"),
    ),
}


def priority_of(kind: str) -> Priority:
    return next((priority for priority, kinds in _PRIORITIES.items() if kind in kinds), 3)


class ListedAlarm(Message):
    """It stays on the list until it has both cleared and been acknowledged."""

    name: str
    """Its kind and its element, as in `undervoltage:27`."""
    kind: str
    element: str
    priority: Priority
    message: str
    raised_h: float
    cleared_h: float | None = None
    acknowledged_by: str | None = None
