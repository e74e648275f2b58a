"""Trees that snap or are uprooted and reach a line, after Hou and Muraleetharan (2023)."""

import numpy as np

from scenarios.storm.holland import Floats

WIRE_HEIGHT_M = 9.0
CLEARANCE_M = 3.0
"""No tree stands nearer to the line than this."""

_HEIGHTS_M = np.arange(8.5, 28)
_GUSTS_MS = np.arange(0.0, 200.0, 0.25)


def strikes_per_km(gust_ms: Floats, trees_per_hectare: float) -> Floats:
    """How many trees strike a km of line with woods on both sides, in this peak gust."""
    return trees_per_hectare * np.interp(gust_ms, _GUSTS_MS, _HECTARES_PER_KM)


def snap_chance(height_m: Floats, gust_ms: Floats) -> Floats:
    return _logistic(-17.28 + 0.42 * height_m + 0.13 * gust_ms)


def uproot_chance(height_m: Floats, gust_ms: Floats) -> Floats:
    return _logistic(-2.22 - 0.43 * height_m + 0.11 * gust_ms)


def _logistic(logit: Floats) -> Floats:
    return 1 / (1 + np.exp(-logit))


def _striking_width_m(length_m: Floats, hinge_m: Floats | float) -> Floats:
    """The strip on one side whose trees strike, for a stem that falls any way about a hinge.

    From a distance d it strikes in a share arccos(d / reach) / π of directions: this integrates it.
    """
    reach_m = np.sqrt(np.maximum(length_m**2 - (WIRE_HEIGHT_M - hinge_m) ** 2, CLEARANCE_M**2))
    near = CLEARANCE_M / reach_m
    return reach_m * (np.sqrt(1 - near**2) - near * np.arccos(near)) / np.pi


def _hectares_per_km() -> Floats:
    heights_m = _HEIGHTS_M[:, None]
    top_m = 0.946 * heights_m - 1.827
    snapped = snap_chance(heights_m, _GUSTS_MS)
    uprooted = uproot_chance(heights_m, _GUSTS_MS) * (1 - snapped)
    width_m = snapped * _striking_width_m(top_m, heights_m - top_m)
    width_m += uprooted * _striking_width_m(heights_m, 0.0)
    hectares = 2 * width_m.mean(axis=0) / 10
    return hectares - hectares[0]  # the published curves fell a few trees in still air


_HECTARES_PER_KM = _hectares_per_km()
