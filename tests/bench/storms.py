"""Many faults and many crews: speed, and the optimiser against the priority rule."""

import resource
import tempfile
import time
from dataclasses import replace
from functools import partial
from statistics import mean, median

from scenarios.setup import Setup
from tests.bench.table import QUICK, UNTIMED, print_table, workers
from tests.bench.verification import STAGED, random_damage
from tests.big_storms import big_storm, equipped
from twin import Twin, new_case, open_case, run
from twin.control.closed_loop import ClosedLoop
from twin.control.planner import Planner

TIE = 0.001
"""Losses within this share of each other are a tie."""


def plan_times(case, scenario, until_h=0.0):
    """The seconds and the outcome of each verified plan in a closed-loop run."""
    planner, plans = Planner(case), []

    def timed(situation):
        began = time.perf_counter()
        verified = planner(situation)
        plans.append((time.perf_counter() - began, verified))
        return verified

    Twin(case, Setup(scenario=scenario), controller=ClosedLoop(timed)).advance(until_h)
    return plans


def first_plan(seconds, verified):
    outcome = f"{len(verified.violations)} violations"
    loss = f"loss {verified.solution.weighted_loss:.1f}, bound {verified.lower_bound:.1f}"
    return f"{seconds:.1f} s; {outcome}; {loss}"


def speed_rows():
    small = equipped("paper69", crews=3)
    plan_times(small, big_storm(small, 2, 0))  # so that loading the compiled search is not timed
    with tempfile.TemporaryDirectory() as folder:
        large = {"paper141": "paper141", "case533mt_hi": new_case(folder, grid="case533mt_hi").case}
    for name, source in large.items():
        case = equipped(source)
        # Repairs that overrun are what make it replan.
        scenario = replace(big_storm(case, 30, 0), repair_factor=1.2)
        first, *later = plan_times(case, scenario, 1.0 if QUICK else case.horizon.end_h)
        yield f"`{name}`, 30 faults: first verified plan", "30 s", first_plan(*first)
        if seconds := [seconds for seconds, _ in later]:
            measured = f"median {median(seconds):.1f} s, longest {max(seconds):.1f} s"
            yield f"Its {len(seconds)} replans", "5 s each", measured
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    yield "Peak memory", "2 GB", f"{peak_mb:.0f} MB"
    yield (
        "`paper69`, 20 faults, 3 crews",
        "20 s",
        first_plan(*plan_times(small, big_storm(small, 20, 0))[0]),
    )
    case = equipped("paper141")
    few, many = (
        median(
            plan_times(case, big_storm(case, faults, seed))[0][0]
            for seed in range(1 if QUICK else 3)
        )
        for faults in (3, 30)
    )
    yield (
        "`paper141`: 30 faults against 3",
        "30 times",
        f"{many / few:.1f} times ({few:.2f} s, {many:.1f} s)",
    )


def few_faults(seed):
    return open_case("paper69"), {"faults": random_damage(seed), "staged": STAGED}


def many_faults(seed, islands=True):
    case = equipped("paper141", islands=islands)
    return case, {"scenario": big_storm(case, 30, seed), "staged": ()}


SAMPLES = {
    "`paper141`, 30 faults": (many_faults, 10),
    "The same, with no islands": (partial(many_faults, islands=False), 10),
    "`paper69`, 3 to 6 faults": (few_faults, 20),
}


def compared(storm, seed):
    """The rule's loss, the optimiser's, and the violations of both."""
    case, damage = storm(seed)
    rule, ours = (run(case, **damage, controller=name) for name in ("priority", "optimiser"))
    return rule.weighted_loss, ours.weighted_loss, len(rule.violations) + len(ours.violations)


def lead_row(label, comparisons, decimals=1):
    rule, ours, violations = zip(*comparisons, strict=True)
    leads = [1 - our / their if their else -our for their, our in zip(rule, ours, strict=True)]
    won, lost = sum(lead > TIE for lead in leads), sum(lead < -TIE for lead in leads)
    return (
        label,
        f"{mean(rule):.{decimals}f}",
        f"{mean(ours):.{decimals}f}",
        f"{1 - mean(ours) / mean(rule):.1%}",
        f"{mean(leads):.1%}, {median(leads):.1%}",
        f"{min(leads):.1%} to {max(leads):.1%}",
        f"{won}, {len(leads) - won - lost}, {lost}",
        sum(violations),
    )


def lead_rows():
    with workers() as pool:
        for label, (storm, count) in SAMPLES.items():
            yield lead_row(label, pool.map(partial(compared, storm), range(1 if QUICK else count)))


def main():
    if not UNTIMED:
        print_table(speed_rows())
    losses = ("Rule's mean loss", "Optimiser's", "Lead")
    spread = ("By storm: mean, median", "Range", "Won, tied, lost")
    print_table(lead_rows(), header=("Storms", *losses, *spread, "Violations"))


if __name__ == "__main__":
    main()
