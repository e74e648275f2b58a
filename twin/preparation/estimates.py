"""What a sample of equally likely scenarios says about all of them."""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from scenarios import InputError

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """A value and its 95% confidence interval."""

    mean: float
    low: float
    high: float


def check_sample_size(count: int) -> None:
    if count < 2:
        raise InputError(f"a confidence interval needs 2 fresh scenarios or more, not {count}")


def mean_of(sample: Sequence[float]) -> Estimate:
    """With Student's interval, which takes two values or more."""
    count, mean = len(sample), float(np.mean(sample))
    quantile = stdtrit(count - 1, (1 + CONFIDENCE) / 2)
    margin = float(quantile * np.std(sample, ddof=1) / sqrt(count))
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
    weights = np.clip(share * len(sample) - np.arange(len(sample)), 0.0, 1.0)
    return float(np.average(sorted(sample, reverse=True), weights=weights))
