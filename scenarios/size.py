"""The largest storm that Stormtwin takes on. Past it, a plan would need many gigabytes."""

from scenarios.case import Case
from scenarios.errors import InputError

MAX_BUSES = 100_000
MAX_FAULTS = 6_000
"""The table of driving times between them grows with the square of their number."""
MAX_BUS_STEPS = 20_000_000

_SPLIT = "split it into districts, and plan each with its own crews"


def refuse_too_many_buses(count: int, subject: str) -> None:
    if count > MAX_BUSES:
        raise InputError(
            f"{subject} has {count:,} buses, over the limit of {MAX_BUSES:,}; {_SPLIT}"
        )


def refuse_if_too_large(case: Case, faults: int) -> None:
    buses, steps = len(case.grid.buses), case.horizon.steps
    refuse_too_many_buses(buses, f"the case '{case.name}'")
    if buses * steps > MAX_BUS_STEPS:
        raise InputError(
            f"the case '{case.name}' has {steps:,} steps, and with {buses:,} buses the limit is "
            f"{MAX_BUS_STEPS // buses:,}; shorten its horizon, or lengthen its steps"
        )
    if faults > MAX_FAULTS:
        raise InputError(
            f"the storm has {faults:,} faults, over the limit of {MAX_FAULTS:,}; {_SPLIT}"
        )
