"""Plans for a utility's storm: against the list rule, the priority rule and the best known.

Name parts to run only those, as in `--routes --staging`.
"""

import json
import os
import subprocess
import sys
import time
from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from adapters.roads import RoadMap
from optimizer.model.corrections import Corrections
from optimizer.model.operations import switching_cost
from optimizer.search import search
from optimizer.search.instance.outage import Outage
from optimizer.search.routing.list_rule import list_routes
from scenarios import Scenario, after_storm
from scenarios.setup import Setup
from tests.bench.table import QUICK, print_table
from tests.clusters import dask_cluster
from tests.random_territories import radial_loss, random_territory
from tests.territory import territory, write_territory
from twin import Twin, restore, run
from twin.control.closed_loop import ClosedLoop
from twin.control.planner import Planner

BEST_KNOWN = {
    (1, 30, 3): 57.7,
    (4, 100, 8): 260.9,
    (12, 300, 25): 796.1,
    (50, 1500, 120): 3777.3,
}
"""By substations, faults and crews. From 60 to 100 million moves of a separate, plain annealer."""
SIZE, UNITS = ((4, 100, 8), 4) if QUICK else ((50, 1500, 120), 20)
NO_LIMIT_S = 3600
REPLANNED_H = 3 if QUICK else 12
HURRICANE = """
[storm]
name = "Hurricane"
latitude = 27.0
track_error_km = 20.0
wind_error = 0.1
track = [
    { time_h = -12.0, x_km = -15.0, y_km = -300.0, max_wind_ms = 52.0, radius_km = 30.0 },
    { time_h = 12.0, x_km = -15.0, y_km = 300.0, max_wind_ms = 52.0, radius_km = 30.0 },
]
"""


class Finished(NamedTuple):
    summary: dict
    seconds: float
    peak_gb: float
    """Of its largest process."""


def command(*arguments):
    words = [sys.executable, "-m", "twin", *map(str, arguments), "--json"]
    began_s = time.perf_counter()
    process = subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    with process.stdout as output:
        summary = json.load(output)
    *_, usage = os.wait4(process.pid, 0)
    return Finished(summary, time.perf_counter() - began_s, usage.ru_maxrss / 2**20)


def situation_of(case, faults):
    return after_storm(case, RoadMap(case).travel_times(), faults)


def list_rule_loss(case, faults):
    outage = Outage(case, situation_of(case, faults), Corrections())
    return radial_loss(case, outage.situation)(outage.crews.done_h(list_routes(outage)))


def priority_rule_loss(case, faults):
    played = run(case, faults=faults, staged=(), controller="priority")
    assert not played.violations
    return played.weighted_loss


def routes(scratch):
    def row(size):
        case, faults = territory(folder := scratch / f"bare-{size[0]}", *size, ties=False)
        options = ("--damage", folder / "damage.csv", "--linear", "--time-limit", NO_LIMIT_S)
        summary, cpu_s, peak_gb = command("restore", folder, *options)
        loss = summary["weighted_loss"]
        return (
            ", ".join(f"{count:,}" for count in size),
            f"{list_rule_loss(case, faults):,.1f}",
            f"{priority_rule_loss(case, faults):,.1f}",
            f"{BEST_KNOWN[size]:,.1f}",
            f"{loss:,.1f} ({loss / BEST_KNOWN[size] - 1:+.2%})",
            f"{summary['lower_bound'] / loss:.1%}",
            f"{cpu_s:.0f} s, {peak_gb:.2f} GB",
        )

    rivals = ("List rule", "Priority rule", "Best known")
    header = ("Substations, faults, crews", *rivals, "Optimiser", "Its bound", "Whole command")
    print_table(map(row, list(BEST_KNOWN)[: 2 if QUICK else None]), header)


def resources(scratch):
    def loss(ties, units):
        case, faults = territory(scratch / f"{ties}-{units}", *SIZE, ties=ties, units=units)
        found = search(case, situation_of(case, faults), time_limit_s=NO_LIMIT_S)
        return f"{found.weighted_loss:,.1f}"

    rows = ((f"{units} units", loss(False, units), loss(True, units)) for units in (0, UNITS))
    print_table(rows, ("Loss", "With no ties", "With ties"))


def switching(scratch):
    case, faults = territory(scratch / "switching", *list(BEST_KNOWN)[1 if QUICK else 2], units=8)
    situation = situation_of(case, faults)

    def priced(price):
        return replace(case, rules=replace(case.rules, switching_cost=price))

    def row(price):
        found = search(priced(price), situation, time_limit_s=NO_LIMIT_S)
        operations = switching_cost(priced(1), found.plan, situation.open_lines)
        return price, f"{operations:.0f}", f"{found.weighted_loss:.1f}"

    print_table(map(row, (0, 0.1, 0.5, 2)), ("`switching_cost`", "Operations counted", "Loss"))


def replans(scratch):
    """Repairs take a fifth longer than estimated."""
    case, faults = territory(scratch / "replans", *SIZE, units=UNITS)
    planner, seconds, moved = Planner(case), [], []

    def timed(situation):
        began_s = time.process_time()
        verified = planner(situation)
        seconds.append(time.process_time() - began_s)
        told = {(job, crew.name) for crew in situation.crews for job in crew.route}
        given = {(job, crew.name) for crew in verified.solution.plan.crews for job in crew.route}
        moved.append(len(told - given) / (len(told) or 1))
        return verified

    setup = Setup(scenario=Scenario(faults=faults, repair_factor=1.2))
    Twin(case, setup, controller=ClosedLoop(timed)).advance(REPLANNED_H)
    spread = f"median {median(seconds[1:]):.1f} s, longest {max(seconds[1:]):.1f} s"
    print_table(
        [
            ("The first verified plan, in a run", "60 s", f"{seconds[0]:.0f} s"),
            (f"The {len(seconds) - 1} replans of its first {REPLANNED_H} h", "2 s", spread),
            ("Waiting jobs that a replan gives to another crew", "", f"{median(moved[1:]):.1%}"),
        ]
    )


def irregular(_):
    """The optimiser's plan with ties and units is verified, and the rule's is played in physics."""

    def row(seed, switched):
        size, options = (seed, 2000, 100, 10), {"switched": switched, "steps": 96}
        bare, faults = random_territory(*size, ties=False, **options)
        found = search(bare, situation_of(bare, faults), time_limit_s=NO_LIMIT_S)
        whole, _ = random_territory(*size, units=4, **options)
        verified = restore(whole, faults, time_limit_s=NO_LIMIT_S)
        assert not verified.violations
        return (
            f"{switched:.0%}",
            f"{list_rule_loss(bare, faults):.1f}",
            f"{priority_rule_loss(bare, faults):.1f}",
            f"{found.weighted_loss:.1f}",
            f"{found.lower_bound / found.weighted_loss:.1%}",
            f"{priority_rule_loss(whole, faults):.1f}",
            f"{verified.weighted_loss:.1f}",
        )

    bare = ("No ties: list rule", "Priority rule", "Optimiser", "Its bound")
    header = ("Lines with a switch", *bare, "Ties and units: priority rule", "Optimiser")
    print_table((row(*each) for each in enumerate([0.1] if QUICK else [0.1, 0.3])), header)


@cache
def stormy(scratch):
    folder = write_territory(scratch / "staging", 4 if QUICK else 12, 0, 25, units=8)
    with (folder / "case.toml").open("a") as file:
        file.write(HURRICANE)
    return folder


def staging(scratch):
    sizes = ("--scenarios", 5, "--fresh", 5) if QUICK else ("--scenarios", 50)
    done = command("prepare", stormy(scratch), *sizes, "--workers", 2, "--out", scratch / "whole")
    loss, gain = done.summary["expected_weighted_loss"], done.summary["fresh"]["gain"]
    saved = "{mean:.1f}, from {low:.1f} to {high:.1f}".format(**gain)
    print_table(
        [
            ("`prepare`", "10 min", f"{done.seconds:.0f} s, {done.peak_gb:.2f} GB"),
            ("Its expected loss; its gain on fresh scenarios", "", f"{loss:.1f}; {saved}"),
        ]
    )


def dask(scratch):
    options = ("prepare", stormy(scratch), "--scenarios", 6, "--fresh", 0)
    here = command(*options, "--workers", 1, "--out", scratch / "here")
    with dask_cluster(scratch) as (address, _):
        there = command(*options, "--scheduler", address, "--out", scratch / "there")
    keys = ("staged", "expected_weighted_loss", "lower_bound", "subproblems")
    differ = ", ".join(key for key in keys if here.summary[key] != there.summary[key])
    print_table([("6 scenarios on Dask and in one process", "the same", differ or "the same")])


if __name__ == "__main__":
    parts = (routes, irregular, resources, switching, replans, staging, dask)
    case, faults = random_territory(0, 1100, 12, 2, units=1)
    search(case, situation_of(case, faults), effort=0.01)  # so that the compiled code is on disk
    with TemporaryDirectory() as scratch:
        for part in [each for each in parts if f"--{each.__name__}" in sys.argv] or parts:
            part(Path(scratch))
