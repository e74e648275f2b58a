"""Loads that are a thousand times off."""

from adapters.power.flow import PowerFlow
from scenarios.network.grid import Grid

_FAR_LIGHTER = 0.05
_UNLOADED_DROP_PU = 5e-4


def units_hint(grid: Grid, flow: PowerFlow | None = None) -> str | None:
    """A sentence, if the intact grid's loads are out of all proportion to its lines."""
    flow = flow or PowerFlow(grid)
    total = f"The loads add up to {sum(bus.p_kw for bus in grid.buses) / 1000:,.6g} MW"
    loaded = flow.solve(grid.ties)
    if loaded.unsolved:
        if not flow.solve(grid.ties, scale=_FAR_LIGHTER).unsolved:
            return None
        return (
            f"{total}, far more than the lines can carry. Check the units: are loads a thousand "
            "times too large (kW given as MW, or W as kW), or are ohms given as per-unit values?"
        )
    idle = flow.solve(grid.ties, scale=0.0).voltage_pu
    drop_pu = max((abs(pu - loaded.voltage_pu[bus]) for bus, pu in idle.items()), default=0.0)
    lightly_used = max(loaded.loading_pct.values(), default=0.0) < 0.5
    if (
        lightly_used
        and 0 < drop_pu < _UNLOADED_DROP_PU
        and not flow.solve(grid.ties, scale=1000).unsolved
    ):
        return (
            f"{total}, which the lines hardly notice. Check the units: are loads a thousand "
            "times too small (MW given as kW)?"
        )
    return None
