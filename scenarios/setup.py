"""How one run begins."""

from typing import Annotated, Literal

from pydantic import Field

from scenarios.damage.faults import Scenario
from scenarios.plan import Arrival, SourceVoltage
from scenarios.resources.strategy import Strategy
from scenarios.values import Message


class Setup(Message):
    """With its case and its orders, this fixes a run. It holds the truth: keep it from trainees."""

    format: Literal[1] = 1
    scenario: Scenario = Scenario()
    strategy: Strategy = Strategy.UNIFIED
    staged: dict[str, str] = Field(default_factory=dict)
    """By unit, the bus that it is staged on."""
    through_storm: bool = False
    """Start before the case's storm arrives, and drive the staged units out. Else start at 0."""
    start_h: float | None = None
    storm_arrives_h: float | None = None
    """As recorded, for a run through the storm. Without them, the wind model gives these times."""
    seed: int = 0
    arrivals: tuple[Arrival, ...] = ()
    """Recorded times, which take the place of driving."""
    patrolled_h: dict[str, tuple[float, ...]] = Field(default_factory=dict)
    """Recorded times, which take the place of patrols."""
    source_voltages: tuple[SourceVoltage, ...] = Field(default=(), exclude_if=lambda rows: not rows)
    """Recorded voltages, which take the place of a transmission system."""
    excuses_full_battery: Annotated[bool, Field(exclude_if=lambda excuses: not excuses)] = False
    """A battery that fills up just stops charging. Otherwise that counts as a violation."""
