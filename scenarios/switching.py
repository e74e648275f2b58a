"""Switching as a dispatcher signs it: each operation's purpose, and who loses supply by it."""

from typing import Annotated, Literal

from pydantic import Field

from scenarios.values import BusName, Message, Name, NonNegative, Number

Purpose = Literal["isolate", "shed", "pick_up", "transfer", "return_to_normal"]
Action = Literal["open", "close", "start_island", "stop_island", "set_output", "stop"]


def _is_none(given: object) -> bool:
    return given is None


StatedPurpose = Annotated[Purpose | None, Field(exclude_if=_is_none)]
"""Left out of the JSON where nobody gave one."""


class Operation(Message):
    """One line of a switching order."""

    step: int
    time_h: float
    action: Action
    element: Name
    """A line, a unit or a generator."""
    purpose: Purpose
    p_kw: Number | None = None
    """With `q_kvar`, the new set-point, for `set_output`."""
    q_kvar: Number | None = None


class PlannedInterruption(Message):
    """Customers who have supply, and whom an operation is about to cut off."""

    step: int
    time_h: float
    element: Name
    """The line that is opened, or the source that stops feeding its island."""
    momentary: bool
    """Whether the same switching order brings them back."""
    customers: Annotated[int, Field(ge=0)] | None = None
    """None where the case has no customer counts."""
    load_kw: NonNegative
    """Nominal."""
    buses: tuple[BusName, ...]
    reason: str
