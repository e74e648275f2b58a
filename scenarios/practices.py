"""How a utility's control room works. A case that states none of these follows the paper."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from scenarios.values import NonNegative, Positive, Share, value


def _on_or_off(given: Any) -> Any:
    return ({} if given else None) if isinstance(given, bool) else given


OnOrOff = BeforeValidator(_on_or_off)
"""In a file, `true` stands for a practice with its defaults, and `false` for none."""


@value
class Protection:
    """A fault trips the nearest breaker, recloser or fuse on its way to the substation."""

    reclosures: Annotated[int, Field(ge=0, le=4)] = 2
    """How often a recloser tries again before it locks out."""
    source_mva: Positive = 250.0
    """The short-circuit power at each substation's bus."""
    current_error: Share = 0.05
    """How far a relay's reading of the fault current may be off, as a share of it."""
    close_onto_fault: bool = False
    """A person may close where a fault is, or may be. Protection then trips again."""


@value
class ManualSwitching:
    """A fuse, or a switch that is marked `manual`, moves only when a switcher has driven there."""

    switchers: Annotated[int, Field(ge=1, le=1000)] = 1
    """They set out from the case's depots, which take turns."""
    operate_h: NonNegative = 0.1
    """On site, for each operation."""


@value
class TroubleCalls:
    """Customers and their meters report outages, and are told when supply will be back."""

    calls_per_h: Positive = 0.2
    """For each customer who has no supply."""
    meter_share: Share = 0.3
    """The share of buses from which a meter reports that it has lost supply."""
