"""What goes over the wire, beside the engine's own commands and events."""

from typing import Annotated, Any, Literal, get_args

from pydantic import Field

from scenarios.messages.commands import Command
from scenarios.values import Message, Name

_Count = Annotated[int, Field(strict=True, ge=0)]


class Heartbeat(Message):
    """Twice a second, also while paused. It is not logged."""

    type: Literal["heartbeat"] = "heartbeat"
    seq: int
    """Of the latest event."""
    time_h: float
    paused: bool
    speed: float
    behind_s: float
    """How many real seconds the clock is late."""
    finished: bool
    run: str = ""
    """Changes when `seq` starts over, as for another run or a drill that was rewound."""
    utc: str = ""
    """The wall clock, in ISO 8601."""
    staging: Annotated[bool, Field(exclude_if=lambda staging: not staging)] = False
    """The run has not begun, because it is still choosing where to stage storage."""


class GetSnapshot(Message):
    """The present state, which takes in every event up to its `seq`."""

    op: Literal["snapshot"] = "snapshot"


class GetEvents(Message):
    """A page of the log."""

    op: Literal["events"] = "events"
    after: _Count = 0
    limit: Annotated[_Count, Field(ge=1)] = 1000
    changes: bool = False
    """As the log holds them, which for a large case is by exception. By default each is whole."""


class GetPoints(Message):
    """The point list."""

    op: Literal["points"] = "points"


class Pause(Message):
    """Stop the clock. Commands are still taken."""

    op: Literal["pause"] = "pause"


class Resume(Message):
    """Start the clock."""

    op: Literal["resume"] = "resume"


class SetSpeed(Message):
    """Change the pace."""

    op: Literal["speed"] = "speed"
    speed: Annotated[float, Field(strict=True, gt=0)]
    """Simulated seconds for each real second."""


class Select(Message):
    """Check a switching against the interlocks and in physics, and reserve the switch."""

    op: Literal["select"] = "select"
    line: Name
    action: Literal["close", "open"] | None = None
    """By default, whichever changes its state."""


class Operate(Message):
    """Carry out the switching that this client has selected."""

    op: Literal["operate"] = "operate"
    line: Name


class Cancel(Message):
    """Give up a selection."""

    op: Literal["cancel"] = "cancel"
    line: Name


Read = GetSnapshot | GetEvents | GetPoints
Pace = Pause | Resume | SetSpeed
Op = Read | Pace | Select | Operate | Cancel | Command

OPS: dict[str, type[Any]] = {kind.model_fields["op"].default: kind for kind in get_args(Op)}
