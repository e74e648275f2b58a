"""A training drill: a case, what befalls it, and what the trainee is asked to achieve."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from scenarios.case import Case
from scenarios.messages.commands import Order
from scenarios.setup import Setup
from scenarios.values import Message, Name, NonNegative, value

SURPRISE = "drill"
"""Who gives the incidents that a drill file holds."""
MAX_SPEED = 3600.0
Speed = Annotated[float, Field(ge=1, le=MAX_SPEED)]
"""Simulated seconds for each real second."""
Percent = Annotated[float, Field(gt=0, le=100)]


class Objective(Message):
    """Met if, at some moment from `from_h` to `by_h`, all of it holds and no limit is broken."""

    text: Name
    from_h: NonNegative = 0.0
    by_h: NonNegative | None = None
    live: tuple[Name, ...] = ()
    """These buses have supply."""
    load_pct: Percent | None = None
    gas_pct: Percent | None = None
    within_limits: bool = False
    """No violation in the whole drill. It stands alone."""

    @model_validator(mode="after")
    def _asks_for_something(self) -> Self:
        if bool(self.live or self.load_pct or self.gas_pct) == self.within_limits:
            raise ValueError("give any of live, load_pct and gas_pct, or else within_limits = true")
        if self.by_h is not None and self.by_h < self.from_h:
            raise ValueError("by_h should not be before from_h")
        return self


class GuideStep(Message):
    """One instruction for a newcomer. The next one comes when `until` holds of `line`."""

    text: Name
    until: Literal[
        "read", "selected", "studying", "studied", "crew_sent", "closed", "open", "repaired"
    ] = "read"
    line: Name | None = None
    press: Name | None = None
    """The label of a button to point at. If none is in sight, `line` is pointed at."""

    @model_validator(mode="after")
    def _names_its_line(self) -> Self:
        if self.line is None and self.until not in ("read", "studying"):
            raise ValueError(f"give the line that is to be {self.until}")
        return self


@value
class Penalties:
    """Points taken off the score."""

    violation: NonNegative = 5.0
    """For each kind of limit, in each step in which it is broken."""
    unsafe: NonNegative = 5.0
    """For each refused attempt to make a loop, or to energise a broken or unpatrolled line."""
    hint: NonNegative = 2.0
    operation: NonNegative = 1.0
    """For each switch operation beyond the optimiser's count."""
    repairs: NonNegative = 20.0
    """At most, for making none of the optimiser's number of repairs."""
    communication: NonNegative = 10.0
    """At most, for restoration times that were wrong or were never given."""


@value
class Briefing:
    """The part of a drill that its trainees may read."""

    title: Name
    level: Annotated[int, Field(ge=1)] = 1
    summary: str = ""
    briefing: str = ""
    objectives: tuple[Objective, ...] = ()
    penalties: Penalties = Penalties()
    speed: Speed = 120.0
    guide: tuple[GuideStep, ...] = ()


@value
class Drill:
    name: str
    brief: Briefing
    case: Case
    setup: Setup
    """With `surprises`, the truth that trainees must not see."""
    surprises: tuple[Order, ...] = ()
    forecasts: int = 8
    """How many damage scenarios the optimiser weighs when it stages storage."""
