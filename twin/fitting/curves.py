"""Curves from the peak wind to the share of customers out, fitted by least squares."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from scenarios import InputError
from scenarios.storm.holland import Floats
from scenarios.storm.track import GALE_MS, HURRICANE_MS
from twin.fitting.observations import Observations

MIN_AREAS = 8
MIN_SPREAD_MS = 5.0
_RESAMPLES = 100
_STEEPEST = 12.0


class PowerLaw(NamedTuple):
    scale: float
    power: float

    def __call__(self, strength: Floats) -> Floats:
        return self.scale * np.where(strength > 0, strength**self.power, 0.0)


def strength_of(wind_ms: Floats) -> Floats:
    """1 at hurricane force, and 0 below a gale, in which nothing fails."""
    return np.where(wind_ms >= GALE_MS, wind_ms / HURRICANE_MS, 0.0)


def share_out(faults: Floats) -> Floats:
    """Of customers who each expect so many faults between them and their substation."""
    return -np.expm1(-faults)


def fit_power_law(
    strength: Floats,
    seen: Floats,
    weights: Floats,
    link: Callable[[Floats], Floats] = np.asarray,
    power: float | None = None,
) -> PowerLaw:
    """The rising law that brings `link(law(strength))` nearest to what was seen."""
    roots = np.sqrt(weights / weights.sum())

    def law(guess: Floats) -> PowerLaw:
        return PowerLaw(float(np.exp(guess[0])), float(guess[1]) if power is None else power)

    typical = np.average(strength, weights=weights) or 1.0
    start = np.log(np.average(seen, weights=weights) / typical + 1e-9)
    best = least_squares(
        lambda guess: roots * (link(law(guess)(strength)) - seen),
        [start, 1.0],
        bounds=([-40, 0], [40, _STEEPEST]),
    )
    return law(best.x)


class OutageCurve:
    """The share of customers out at the peak, by the peak wind."""

    def __init__(self, seen: Observations) -> None:
        _check_is_enough(seen)
        self.law = _fitted(seen)
        random = np.random.default_rng(0)
        draws = random.integers(len(seen), size=(_RESAMPLES, len(seen)))
        self._resampled = [_fitted(seen[draw]) for draw in draws]
        if np.median([law.power for law in self._resampled]) < 0.1 or self.law.power < 0.1:
            raise InputError(
                "this history is too thin to fit: its outages do not rise with the wind. "
                "Add areas or storms in which the wind was much weaker or much stronger"
            )

    def __call__(self, wind_ms: Floats) -> Floats:
        return share_out(self.law(strength_of(wind_ms)))

    def band(self, wind_ms: Floats) -> Floats:
        """The 10th and 90th percentiles of the curve, when the areas are drawn again."""
        curves = [share_out(law(strength_of(wind_ms))) for law in self._resampled]
        return np.percentile(curves, [10, 90], axis=0)


def _fitted(seen: Observations) -> PowerLaw:
    return fit_power_law(strength_of(seen.wind_ms), seen.share_out, seen.customers, share_out)


def _check_is_enough(seen: Observations) -> None:
    winds_ms = seen.wind_ms[(seen.wind_ms >= GALE_MS) & (seen.share_out > 0)]
    if len(winds_ms) < MIN_AREAS:
        raise InputError(
            f"this history is too thin to fit: {len(winds_ms)} of its {len(seen)} rows had both "
            f"a gale and an outage, and {MIN_AREAS} are needed. Add storms or areas, and check "
            "that west is a negative longitude"
        )
    if np.ptp(winds_ms) < MIN_SPREAD_MS:
        raise InputError(
            f"this history is too thin to fit: all its winds lie between {winds_ms.min():.1f} and "
            f"{winds_ms.max():.1f} m/s, and they must span {MIN_SPREAD_MS:g}. Add another storm"
        )
