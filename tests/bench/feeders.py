"""Unbalanced feeders: agreement with OpenDSS, storms on two of them, and what phases change.

Whole commands are timed by the clock, and the rest in processor seconds.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import process_time

from adapters.case_folder import save_case
from adapters.roads import RoadMap
from optimizer.model.corrections import Corrections
from optimizer.search import search
from scenarios import after_storm
from tests.bench.table import QUICK, percentile, print_table, timed_command
from tests.big_storms import big_storm
from tests.conftest import SHARED_DATA
from tests.feeders import PUBLIC, Direct, exported_error_pu, random_faults
from twin import new_case, restore, run, validate
from twin.cases.builder.limits import with_limits
from twin.physics import Physics

STORMS, LARGE_STORMS = (5, 1) if QUICK else (100, 3)
EXPORT_EVERY = 10
LOWER_LIMITS_PU = (0.9, 0.95)
"""The one that `new` assumes, and the usual one for normal service."""


def master(name):
    return SHARED_DATA / "feeders" / PUBLIC[name]


def agreement_rows(folder):
    for name in PUBLIC:
        ours, direct = new_case(folder / name, grid=master(name)).summary(), Direct(master(name))
        yield (
            f"`{name}`",
            f"{abs(1000 * ours['load_mw'] / direct.load_kw - 1):.4%}",
            f"{abs(ours['losses_kw'] / direct.losses_kw - 1):.4%}",
            f"{abs(ours['min_voltage_pu'] - direct.lowest_pu()):.5f}",
            len(ours["violations"]),
        )


def storm_rows(folder):
    case = new_case(folder / "storms", grid=master("ieee123")).case
    restore(case, random_faults(case, -1))  # so that loading the compiled search is not timed
    seconds, failed, errors_pu = [], 0, []
    for seed in range(STORMS):
        began = process_time()
        verified = restore(case, random_faults(case, seed))
        seconds.append(process_time() - began)
        failed += bool(verified.violations)
        if seed % EXPORT_EVERY == 0:
            played = validate(case, verified.plan).write(folder / f"run-{seed}")
            errors_pu += (exported_error_pu(master("ieee123"), played, step) for step in (2, 4, 6))
    yield f"Storms that end with a violation, of {STORMS}", 0, failed
    spread = median(seconds), percentile(seconds, 95), max(seconds)
    yield (
        "A verified plan: median, 95th percentile, longest",
        "2 s at the median",
        ", ".join(f"{each:.2f} s" for each in spread),
    )
    yield (
        f"Worst error in {len(errors_pu)} exported steps",
        "",
        f"{max(errors_pu):.0e} p.u.",
    )


def balanced_rows(folder):
    """Neither plan is verified, and both allow for line losses, so only the phases differ."""
    made = new_case(folder / "balanced", grid=master("ieee123")).case
    for min_pu in LOWER_LIMITS_PU:
        case = with_limits(made, min_pu, None, None, None)
        travel, physics = RoadMap(case).travel_times(), Physics(case)
        failures, with_tie = {True: 0, False: 0}, 0
        for seed in range(STORMS):
            situation = after_storm(case, travel, random_faults(case, seed))
            for balanced in failures:
                corrections = Corrections(line_losses=True, balanced=balanced)
                plan = search(case, situation, corrections=corrections).plan
                failures[balanced] += bool(validate(case, plan, physics=physics).violations)
                with_tie += balanced and any(case.grid.ties & {*s.closed} for s in plan.steps)
        yield f"{min_pu} p.u.", f"{failures[True]} of {STORMS}", with_tie, failures[False]


def measured_command(*arguments):
    """Its seconds by the clock, its peak MB, and its summary."""
    with TemporaryDirectory() as out:
        usage = timed_command(*arguments, "--out", out, poll_s=0.5)
        summary = json.loads(Path(out, "summary.json").read_text())
    return usage.seconds, usage.peak_mb, summary


def large_storms(folder):
    case = new_case(folder / "large", grid=master("ieee9500"), crews=10).case
    case = replace(case, horizon=replace(case.horizon, steps=96))
    return case, [big_storm(case, 100, seed).faults for seed in range(LARGE_STORMS)]


def large_rows(folder):
    case, storms = large_storms(folder)
    save_case(case, path := folder / "two-days")
    for seed, faults in enumerate(storms):
        rows = (f"{fault.name},{fault.repair_h}\n" for fault in faults)
        (damage := folder / "damage.csv").write_text("line,repair_h\n" + "".join(rows))
        plan_s, _, plan = measured_command("restore", path, "--damage", damage)
        run_s, run_mb, ours = measured_command("run", path, "--damage", damage)
        yield (
            seed,
            f"{plan_s:.0f} s",
            f"{run_s:.0f} s, {run_mb:.0f} MB",
            f"{ours['weighted_loss']:.1f}",
            len(ours["staged"]),
            f"{len(plan['violations'])}, {len(ours['violations'])}",
        )


def rule_rows(folder):
    """The same storms. It can take the rule a very long time."""
    case, storms = large_storms(folder)
    for seed, faults in enumerate(storms):
        ruled = run(case, faults=faults, staged=(), controller="priority")
        yield seed, f"{ruled.weighted_loss:.1f}", len(ruled.violations)


def assumed_rows(folder):
    """The storm that `new` assumes. Its few faults can darken a substation, and strain the ties."""
    new_case(path := folder / "assumed", grid=master("ieee9500"))
    for seed in range(LARGE_STORMS):
        seconds, peak_mb, summary = measured_command("run", path, "--seed", seed)
        loss, violations = summary["weighted_loss"], len(summary["violations"])
        yield (
            seed,
            len(summary["faults"]),
            f"{seconds:.0f} s, {peak_mb:.0f} MB",
            f"{loss:.1f}",
            violations,
        )


TABLES = {
    "agreement": (agreement_rows, ("Feeder", "Load", "Losses", "Voltage, p.u.", "Violations")),
    "storms": (storm_rows, ("IEEE 123", "Target", "Measured")),
    "balanced": (
        balanced_rows,
        ("Lower limit", "Balanced plans that fail", "That close a tie", "Plans by phase that fail"),
    ),
    "large": (large_rows, ("Storm", "`restore`", "`run`", "Loss", "Staged", "Violations")),
    "rule": (rule_rows, ("Storm", "Rule's loss", "Violations")),
    "assumed": (assumed_rows, ("Seed", "Faults", "`run`", "Loss", "Violations")),
}


def main():
    if not (SHARED_DATA / "feeders").is_dir():
        print(f"Skipped: the feeders are not in {SHARED_DATA}")
        return
    chosen = [name for name in TABLES if f"--{name}" in sys.argv] or TABLES
    for rows, header in map(TABLES.get, chosen):
        with TemporaryDirectory() as folder:
            print_table(rows(Path(folder)), header)


if __name__ == "__main__":
    main()
