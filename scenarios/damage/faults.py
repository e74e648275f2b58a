"""What a storm does, and how else reality departs from the plan."""

from itertools import zip_longest
from typing import Annotated

from pydantic import Field

from scenarios.values import Name, NonNegative, Positive, value

Factor = Annotated[float, Field(gt=0, le=100)]


@value
class Fault:
    name: Name
    """A line, or `gas:` and a pipe or pump."""
    time_h: float = 0.0
    """When it fails. After time 0 it is a new fault, which no first plan knows of."""
    repair_h: Positive | None = None
    """The estimate; by default the case's."""
    actual_repair_h: Positive | None = None
    """What the crew finds on site; by default the estimate times the scenario's factor."""


@value
class RoadClosure:
    road: Name
    from_h: float = 0.0
    until_h: float | None = None
    """When it reopens, which is known from the moment it closes. None is never."""


@value
class LinkOutage:
    """A remote terminal goes silent: its points go stale and its switches refuse commands."""

    bus: Name
    from_h: float = 0.0
    until_h: float | None = None


@value
class Scenario:
    """The truth of one run. Controllers learn of it only as it shows."""

    faults: tuple[Fault, ...] = ()
    closures: tuple[RoadClosure, ...] = ()
    link_outages: tuple[LinkOutage, ...] = ()
    travel_factor: Factor = 1.0
    repair_factor: Factor = 1.0
    load_factor: Factor = 1.0
    noise: NonNegative = 0.0
    """The standard deviation of analogue telemetry, as a share of each reading."""


@value
class DamageScenario:
    """One outcome that preparation plans for."""

    faults: tuple[str, ...]
    probability: NonNegative
    repair_h: tuple[Positive | None, ...] = ()
    """For each fault in turn, where the storm decides it."""

    @property
    def damage(self) -> tuple[Fault, ...]:
        pairs = zip_longest(self.faults, self.repair_h)
        return tuple(Fault(name=name, repair_h=hours) for name, hours in pairs)
