"""From a share of customers out to the rate of faults that puts so many out on a given grid."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from scenarios import Case, InputError
from scenarios.network.grid import Grid
from scenarios.storm.holland import Floats
from scenarios.storm.track import GALE_MS
from twin.fitting.curves import OutageCurve, share_out

_POINTS = 12
MOST_OUT = 0.99
"""Once so many are out, further faults do not show in the count."""


def calibrated(case: Case, curve: OutageCurve, strongest_ms: float) -> Case:
    """The case, with a fragility under which its overhead customers go out as the curve says.

    The rate stays level beyond the strongest wind on record, about which the history says nothing.
    """
    grid, reach_km = case.grid, exposed_km(case.grid)
    counted = any(bus.customers for bus in grid.buses)
    buses = (grid.bus[name] for name in reach_km)
    weights = np.array([(bus.customers or 0) if counted else bus.p_kw for bus in buses])
    km = np.array(list(reach_km.values()))
    km, weights = km[km * weights > 0], weights[km * weights > 0]
    if not len(km):
        raise InputError(f"no customer of '{case.name}' is fed by an overhead line, so none to fit")
    winds_ms = np.linspace(GALE_MS, strongest_ms, _POINTS)
    points = tuple(
        (round(float(wind_ms), 2), _rate_per_km(min(share, MOST_OUT), km, weights))
        for wind_ms, share in zip(winds_ms, curve(winds_ms), strict=True)
    )
    return replace(case, fragility=replace(case.fragility, faults_per_km=points))


def exposed_km(grid: Grid) -> dict[str, float]:
    """For each fed bus, the length of overhead line on which a fault puts it out."""
    feeder = grid.trace(grid.source_buses, grid.ties)
    order = {bus: index for index, bus in enumerate(feeder)}
    km = dict.fromkeys(feeder, 0.0)
    for bus, line in feeder.items():
        if line and line.kind == "line":
            first_dark = min({bus, *grid.fault_zone(line)} & order.keys(), key=order.__getitem__)
            km[first_dark] += grid.length_km(line)
    for bus, line in feeder.items():
        km[bus] += km[line.other_end(bus)] if line else 0.0
    return km


def _rate_per_km(share: float, km: Floats, weights: Floats) -> float:
    def excess(rate: float) -> float:
        return float(np.average(share_out(rate * km), weights=weights)) - share

    return float(f"{brentq(excess, 0.0, 10 / km.min()):.4g}")
