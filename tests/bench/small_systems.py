"""The search against the Pyomo optimum, on small random systems."""

import time
from random import Random
from statistics import fmean, median

from optimizer.milp import solve_milp
from optimizer.search import search
from tests.bench.table import QUICK, print_table
from tests.random_systems import FEATURES, random_case, random_situation

SAMPLES = {
    "Plain rules": (range(10_000, 10_600), ()),
    "Cold load": (range(13_000, 13_150), ("cold_load",)),
    "Storage that moves again": (range(12_000, 12_040), ("moves_again", "islands")),
}
_CLOSE = 1.001
"""A plan this near to its own bound needs no exact solve. The bound stands in for the optimum."""


def gap(seed, rules):
    """How far the search ends above the optimum, and its CPU time; None if no plan is sound."""
    random = Random(seed)
    features = random.sample(FEATURES[:-1], random.randint(1, 4))
    case = random_case(seed, *features, *["backfeed"] * (random.random() < 0.5), *rules)
    situation = random_situation(case, seed, faults=random.randint(2, 4))
    began = time.process_time()
    found = search(case, situation, time_limit_s=600)
    seconds, least = time.process_time() - began, found.lower_bound
    if not found.within_limits:
        return None
    if found.weighted_loss > _CLOSE * least:
        exact = solve_milp(case, situation, solver="highs", start=found.plan, stop_at_loss=0)
        least = exact.lower_bound
    return (found.weighted_loss + 1e-6) / (least + 1e-6) - 1, seconds, seed


def rows():
    for seed in range(10):  # loads the kernels
        gap(seed, ())
    for name, (seeds, rules) in SAMPLES.items():
        results = list(filter(None, (gap(seed, rules) for seed in seeds[: 10 if QUICK else None])))
        gaps, seconds, _ = zip(*results, strict=True)
        yield (
            name,
            len(gaps),
            sum(each > 0.02 for each in gaps),
            f"{fmean(gaps):+.2%}",
            f"{max(gaps):+.1%}, seed {max(results)[2]}",
            f"{median(seconds):.3f} s, {max(seconds):.1f} s",
        )


if __name__ == "__main__":
    header = ("Rules", "Systems", "Over 2%", "Mean", "Worst", "CPU time: median, most")
    print_table(rows(), header)
