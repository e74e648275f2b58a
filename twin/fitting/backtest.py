"""Predicting each storm of a history from the others, beside simpler models."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from scenarios.damage.exposure import failure_rates
from scenarios.storm.holland import Floats
from scenarios.storm.track import Fragility
from twin.fitting.curves import fit_power_law, share_out, strength_of
from twin.fitting.observations import Observations
from twin.results.reports.findings import Row

FITTED = "Fitted curve"
_ASSUMED_TREE_COVER = 0.3


class DamageModel(NamedTuple):
    strength: Callable[[Observations], Floats]
    power: float | None
    """1 where the shape is published, and only the scale is fitted."""


def _published(wind_ms: Floats, tree_cover: float) -> Floats:
    fragility = Fragility()
    rates = failure_rates(fragility, wind_ms)
    return 1000 / fragility.pole_spacing_m * rates.pole + tree_cover * rates.tree


MODELS = {
    "Constant": DamageModel(lambda seen: np.ones(len(seen)), 1.0),
    "Round wind, poles": DamageModel(lambda seen: _published(seen.round_wind_ms, 0.0), 1.0),
    "Round wind, fitted curve": DamageModel(lambda seen: strength_of(seen.round_wind_ms), None),
    "Poles and trees": DamageModel(lambda seen: _published(seen.wind_ms, _ASSUMED_TREE_COVER), 1.0),
    FITTED: DamageModel(lambda seen: strength_of(seen.wind_ms), None),
}


class Prediction(NamedTuple):
    """Of one storm's areas, by a model that never saw that storm."""

    model: str
    seen: Observations
    share_out: Floats
    restore_h: Floats

    def row(self) -> Row:
        seen = self.seen
        share = _compared(100 * seen.share_out, 100 * self.share_out, seen.customers)
        hours = _compared(seen.restore_h, self.restore_h, seen.customers)
        keys = ("recorded", "predicted", "error")
        return {
            "storm": seen.storms[0],
            "model": self.model,
            **{f"out_{key}_pct": value for key, value in zip(keys, share, strict=True)},
            **{f"restore_{key}_h": value for key, value in zip(keys, hours, strict=True)},
        }


def backtest(seen: Observations) -> Iterator[Prediction]:
    """Nothing, for a history of one storm."""
    for storm in seen.storms if len(seen.storms) > 1 else ():
        known, unseen = seen[seen.storm != storm], seen[seen.storm == storm]
        timed = known[~np.isnan(known.restore_h)]
        for name, (strength, power) in MODELS.items():
            faults = fit_power_law(
                strength(known), known.share_out, known.customers, share_out, power
            )
            restore_h = np.full(len(unseen), np.nan)
            if len(timed):
                hours = fit_power_law(strength(timed), timed.restore_h, timed.customers)
                restore_h = hours(strength(unseen))
            yield Prediction(name, unseen, share_out(faults(strength(unseen))), restore_h)


def _compared(recorded: Floats, predicted: Floats, customers: Floats) -> list[float | None]:
    """The two means and the root mean square error, each over customers."""
    known = ~np.isnan(recorded + predicted)
    if not known.any():
        return [None] * 3
    series = np.array([recorded, predicted, (predicted - recorded) ** 2])[:, known]
    mean_recorded, mean_predicted, squared = np.average(series, axis=1, weights=customers[known])
    return [float(mean_recorded), float(mean_predicted), float(np.sqrt(squared))]
