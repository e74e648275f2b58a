"""SimBench's grids, whose tables hold ratings and whose time series hold the operating points."""

from math import isclose
from typing import Any

import numpy as np
import pandas as pd

from adapters.power.gaps import working

_SERIES = (
    ("load", "p_mw", "_pload", ("load",)),
    ("load", "q_mvar", "_qload", ("load",)),
    ("sgen", "p_mw", "", ("renewables", "powerplants")),
    ("gen", "p_mw", "", ("renewables", "powerplants")),
    ("storage", "p_mw", "", ("storage",)),
)
"""A table and a column, what follows the profile's name in a heading, and where to look for it."""


def take_peak(net: Any, profiles: Any) -> str | None:
    """Set loads, plant and storage to the moment of highest demand, and say so.

    A network whose powers were already moved off their ratings is left as it is.
    """
    if not isinstance(profiles, dict) or "profile" not in net.load or not _is_at_ratings(net):
        return None
    series = {name: t for name, t in profiles.items() if isinstance(t, pd.DataFrame) and len(t)}
    rated_mw = working(net, "load").groupby("profile").p_mw.sum().add_suffix("_pload")
    if rated_mw.empty or "load" not in series or not rated_mw.index.isin(series["load"]).all():
        return None
    listed_mw = working(net, "load").p_mw.sum()
    peak = int(np.nanargmax(series["load"][rated_mw.index].to_numpy(float) @ rated_mw.to_numpy()))
    for table, column, ending, sources in _SERIES:
        shares = {k: v for s in sources if s in series for k, v in series[s].iloc[peak].items()}
        if "profile" in net[table]:
            net[table][column] *= [
                shares.get(f"{name}{ending}", 1.0) for name in net[table].profile
            ]
    when = series["load"].iloc[peak].get("time", f"row {peak + 1}")
    return (
        f"Loads, plant and storage are as in the file's time series at its highest demand, "
        f"{working(net, 'load').p_mw.sum():,.4g} MW at {when}. Its tables list ratings, "
        f"{listed_mw:,.4g} MW of load; to use those, save the network without its profiles."
    )


def _is_at_ratings(net: Any) -> bool:
    return all(
        isclose(
            (np.hypot(rows.p_mw, rows.q_mvar) * rows.scaling).sum(), rows.sn_mva.sum(), rel_tol=0.02
        )
        for rows in (working(net, "load"), working(net, "sgen"))
    )
