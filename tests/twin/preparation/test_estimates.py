import numpy as np
import pytest
from scipy import stats

from twin.preparation.estimates import (
    chance_of,
    change_pct,
    mean_of,
    percentiles,
    saving,
    tail_mean,
    tail_terms,
)


def test_the_mean_s_interval_by_hand():
    assert mean_of([1, 2, 3]) == pytest.approx((2, 2 - 4.3027 / 3**0.5, 2 + 4.3027 / 3**0.5), 1e-3)


def test_a_saving_is_a_paired_test():
    before, after = [5, 9, 20, 4, 7], [4, 9, 17, 3, 7.5]
    assert saving(before, after)[1:] == pytest.approx(
        stats.ttest_rel(before, after).confidence_interval()
    )


def test_the_interval_of_a_change_covers_the_truth_19_times_in_20():
    random, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        before = random.exponential(size=200)
        _, low, high = change_pct(before, before * random.uniform(0.4, 1.0, 200))
        covered += low <= -30 <= high
    assert 925 <= covered <= 970
    assert change_pct([0, 0], [0, 0]) is None


def test_the_tail_takes_part_of_a_scenario():
    assert tail_mean(range(1, 101)) == 98
    assert tail_mean(range(1, 31)) == pytest.approx((30 + 29 / 2) / 1.5)
    assert tail_mean([1, 7]) == 7


def test_the_interval_of_a_tail_s_saving_covers_the_truth_about_19_times_in_20():
    """The worst tenth of an exponential averages 1 + ln 10, and a fifth of that is saved."""
    random, covered = np.random.default_rng(0), 0
    for _ in range(500):
        before = random.exponential(size=200)
        _, low, high = saving(tail_terms(before, 0.9), tail_terms(0.8 * before, 0.9))
        covered += low <= 0.2 * (1 + np.log(10)) <= high
    assert 450 <= covered <= 490


def test_percentiles_are_outcomes_that_can_happen():
    assert percentiles(range(10, 0, -1), [0.1] * 10) == (1, 5, 9)
    assert percentiles([3, np.inf, 1], [6, 2, 2]) == (1, 3, np.inf)


@pytest.mark.parametrize("count", [0, 17, 20])
def test_a_chance_has_wilson_s_interval(count):
    expected = stats.binomtest(count, 20).proportion_ci(method="wilson")
    assert chance_of([True] * count + [False] * (20 - count))[1:] == pytest.approx(expected)
