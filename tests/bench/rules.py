"""The optimiser against the priority rule under the control-room rules, and its estimates."""

from dataclasses import replace
from functools import partial
from random import Random

from scenarios import Fault
from tests.bench.storms import lead_row
from tests.bench.table import QUICK, print_table, workers
from twin import open_case, run
from twin.results.estimates import kept_share

SEEDS = range(1000, 1002 if QUICK else 1040)
"""Keep these for measuring, and work on the method with others."""


def storm(seed, hidden):
    case = open_case("riverside")
    return replace(case, rules=replace(case.rules, inspection=hidden)), {}


def calm_fault(seed):
    case, chance = open_case("riverside"), Random(seed)
    line = chance.choice([line.name for line in case.grid.lines if not line.normally_open])
    return case, {"faults": [Fault(name=line, time_h=round(chance.uniform(0.1, 1.0), 2))]}


SAMPLES = {
    "A storm, with the damage known": partial(storm, hidden=False),
    "A storm, with the damage hidden": partial(storm, hidden=True),
    "One hidden fault in calm weather": calm_fault,
}


def played(sample, seed):
    """What `lead_row` needs, and the optimiser's first estimates."""
    case, damage = sample(seed)
    rule, ours = (run(case, **damage, seed=seed, controller=c) for c in ("priority", "optimiser"))
    violations = len(rule.violations) + len(ours.violations)
    return (rule.weighted_loss, ours.weighted_loss, violations), ours.restoration_estimates


def estimate_cells(estimates, end_h):
    timed = [each for each in estimates if each.estimated_h is not None]
    early_h = sum(
        each.customers * (each.estimated_h - (each.restored_h or end_h)) for each in timed
    )
    customers = sum(each.customers for each in timed)
    return f"{kept_share(timed):.0%}", f"{60 * early_h / max(customers, 1):.0f} min"


def rows():
    end_h = open_case("riverside").horizon.end_h
    with workers() as pool:
        for label, sample in SAMPLES.items():
            losses, estimates = zip(*pool.map(partial(played, sample), SEEDS), strict=True)
            every = [each for some in estimates for each in some]
            yield *lead_row(label, losses, decimals=2), *estimate_cells(every, end_h)


def main():
    losses = ("Rule's mean loss", "Optimiser's", "Lead")
    spread = ("By run: mean, median", "Range", "Won, tied, lost", "Violations")
    print_table(rows(), header=("Runs", *losses, *spread, "Estimates kept", "Back early by"))


if __name__ == "__main__":
    main()
