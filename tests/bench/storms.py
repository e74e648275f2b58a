"""Many faults and many crews: speed, and the optimiser against the priority rule."""

import resource
import tempfile
import time
from dataclasses import replace
from statistics import mean, median

from scenarios.setup import Setup
from tests.bench.table import QUICK, print_table
from tests.big_storms import big_storm, equipped
from twin import Twin, new_case, run
from twin.control.closed_loop import ClosedLoop
from twin.control.planner import Planner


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
            for seed in range(1 if QUICK else 5)
        )
        for faults in (3, 30)
    )
    yield (
        "`paper141`: 30 faults against 3",
        "30 times",
        f"{many / few:.1f} times ({few:.2f} s, {many:.1f} s)",
    )


def quality_rows(storms):
    def outcome(controller, **features):
        case = equipped("paper141", **features)
        results = [
            run(case, scenario=big_storm(case, 30, seed), staged=(), controller=controller)
            for seed in range(storms)
        ]
        return [r.weighted_loss for r in results], sum(len(r.violations) for r in results)

    rule, rule_violations = outcome("priority")
    full, violations = outcome("optimiser")
    wins = sum(ours < theirs for ours, theirs in zip(full, rule, strict=True))
    yield (
        f"Priority rule, mean loss over {storms} storms",
        "",
        f"{mean(rule):.1f}; {rule_violations} violations",
    )
    gap = f"{mean(full):.1f} ({mean(full) / mean(rule) - 1:+.1%}); better in {wins} of {storms}"
    yield "Optimiser", "20% below the rule", gap
    yield "Its violations", "none avoidable", violations
    stays = mean(outcome("optimiser", moving=False)[0])
    label = "Optimiser, with storage that neither moves again nor recharges"
    yield label, "", f"{stays:.1f} ({stays / mean(full) - 1:+.1%})"
    ours, theirs = (mean(outcome(name, islands=False)[0]) for name in ("optimiser", "priority"))
    yield "Optimiser, without islands", "", f"{ours:.1f} ({ours / mean(full) - 1:+.1%})"
    gap = f"{theirs:.1f}; the optimiser is {ours / theirs - 1:+.1%} from it"
    yield "Priority rule, without islands", "", gap


def main():
    print_table(speed_rows())
    print_table(quality_rows(2 if QUICK else 50))


if __name__ == "__main__":
    main()
