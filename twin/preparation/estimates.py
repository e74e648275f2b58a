"""What a sample of scenarios says about all of them."""

from collections.abc import Sequence
from math import isinf, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from optimizer.model import risk
from scenarios import InputError

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """A value and its 95% confidence interval."""

    mean: float
    low: float
    high: float


class Percentiles(NamedTuple):
    """The 10th, 50th and 90th. A time is infinite for never."""

    p10: float
    p50: float
    p90: float

    def summary(self) -> dict[str, float | None]:
        return {key: None if isinf(figure) else figure for key, figure in self._asdict().items()}


def check_sample_size(count: int) -> None:
    if count < 2:
        raise InputError(f"a confidence interval needs 2 fresh scenarios or more, not {count}")


def mean_of(sample: Sequence[float]) -> Estimate:
    """With Student's interval, which takes two values or more."""
    count, mean = len(sample), float(np.mean(sample))
    t = stdtrit(count - 1, (1 + CONFIDENCE) / 2)
    margin = float(t * np.std(sample, ddof=1) / sqrt(count))
    return Estimate(mean, mean - margin, mean + margin)


def saving(before: Sequence[float], after: Sequence[float]) -> Estimate:
    """The mean fall, where both were measured on the same scenarios."""
    return mean_of(np.subtract(before, after).tolist())


def change_pct(before: Sequence[float], after: Sequence[float]) -> Estimate | None:
    """Of the mean, on the same scenarios, by the delta method. None if the mean was 0."""
    base = float(np.mean(before))
    if base <= 0:
        return None
    ratio = float(np.mean(after)) / base
    spread = (np.asarray(after) - ratio * np.asarray(before)) / base
    return mean_of((100 * (ratio - 1 + spread)).tolist())


def tail_mean(sample: Sequence[float], share: float = 0.05) -> float:
    """The mean of the worst `share`: the conditional value at risk."""
    return risk.tail_mean(sample, np.ones(len(sample)), 1 - share)


def tail_terms(sample: Sequence[float], level: float) -> list[float]:
    """Terms whose mean is that of the worst 1 - `level`, and whose spread gives its interval."""
    threshold = quantile(sample, np.ones(len(sample)).tolist(), level)
    return (threshold + np.subtract(sample, threshold).clip(min=0) / (1 - level)).tolist()


def quantile(sample: Sequence[float], weights: Sequence[float], level: float) -> float:
    """The least value that is not exceeded with this probability. It is one of the sample's own."""
    order = np.argsort(sample)
    below = np.cumsum(np.take(weights, order)) / np.sum(weights)
    return float(sample[order[np.searchsorted(below, level - 1e-9)]])


def percentiles(sample: Sequence[float], weights: Sequence[float]) -> Percentiles:
    return Percentiles(*(quantile(sample, weights, level) for level in (0.1, 0.5, 0.9)))


def chance_of(happened: Sequence[bool]) -> Estimate:
    """With Wilson's interval, which holds near 0 and 1 too."""
    count, share, z = len(happened), float(np.mean(happened)), ndtri((1 + CONFIDENCE) / 2)
    centre = (share + z**2 / (2 * count)) / (1 + z**2 / count)
    margin = z * sqrt(share * (1 - share) / count + (z / count) ** 2 / 4) / (1 + z**2 / count)
    return Estimate(share, max(float(centre - margin), 0.0), min(float(centre + margin), 1.0))
