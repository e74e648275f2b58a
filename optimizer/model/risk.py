"""The conditional value at risk (CVaR): the mean of the worst outcomes.

A `risk` of 0.9 leaves out the best nine tenths, by probability. At 0 it is the plain mean.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scenarios import InputError

MEAN_SHARE = 1e-3
"""The mean's weight beside the tail's, which decides among stagings with the same tail."""


def check_risk(risk: float) -> None:
    if not 0 <= risk < 1:
        raise InputError(
            f"the risk must be 0 or more and below 1, such as 0.9 for the worst tenth, not {risk:g}"
        )


def tail_weights(losses: ArrayLike, probability: ArrayLike, risk: float) -> NDArray[np.float64]:
    """Each outcome's share of the tail. The one at its edge counts in part."""
    worst_first = np.argsort(-np.asarray(losses), kind="stable")
    shares = np.asarray(probability, float)[worst_first] / np.sum(probability)
    within = np.minimum(np.cumsum(shares) / (1 - risk), 1.0).round(12)
    weights = np.empty(len(shares))
    weights[worst_first] = np.diff(within, prepend=0.0)
    return weights


def tail_mean(losses: ArrayLike, probability: ArrayLike, risk: float) -> float:
    return float(tail_weights(losses, probability, risk) @ np.asarray(losses))
