import numpy as np
import pytest
from scipy.optimize import linprog

from optimizer.model.risk import tail_mean, tail_weights


def test_the_outcome_at_the_edge_of_the_tail_counts_in_part():
    losses, probability = [1, 10, 4], [0.7, 0.05, 0.25]
    assert tail_weights(losses, probability, 0.9) == pytest.approx([0, 0.5, 0.5])
    assert tail_mean(losses, probability, 0.9) == pytest.approx(7)
    assert tail_mean(losses, probability, 0.99) == 10
    assert tail_mean(losses, probability, 0) == pytest.approx(2.2)


def test_it_is_the_worst_mean_that_the_risk_envelope_allows():
    random = np.random.default_rng(0)
    for risk in random.uniform(0, 1, 10):
        losses, probability = random.integers(0, 6, 9), random.dirichlet(np.ones(9))
        bounds = [(0, share / (1 - risk)) for share in probability]
        worst = linprog(-losses, A_eq=[np.ones(9)], b_eq=[1], bounds=bounds)
        assert tail_mean(losses, 3 * probability, risk) == pytest.approx(-worst.fun)
