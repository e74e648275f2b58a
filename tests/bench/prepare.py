"""How long preparation takes, how it scales with workers and scenarios, and how good it is."""

import json
from itertools import chain
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tests.bench.table import QUICK, print_table, timed_command

SCENARIOS, FRESH = (3, 10) if QUICK else (50, 1000)
ROUNDS = 1 if QUICK else 3
"""Of two workers and one in turn. A single pair shows the machine's noise more than the code."""


class Timed(NamedTuple):
    seconds: float
    largest_mb: float
    """Of any one process."""
    summary: dict


def timed(*arguments):
    with TemporaryDirectory() as folder:
        # Polled seldom, since the workers need both cores.
        usage = timed_command(*arguments, "--out", folder, poll_s=0.2)
        summary = json.loads(Path(folder, "summary.json").read_text())
    return Timed(usage.seconds, usage.largest_mb, summary)


def prepare(*options, case="paper69", scenarios=SCENARIOS, workers=2, fresh=FRESH // 5):
    sizes = ("--scenarios", scenarios, "--fresh", fresh, "--workers", workers)
    return timed("prepare", case, *sizes, *options)


def rows():
    prepare(scenarios=1, fresh=0)  # so that the search's compiled code is on disk
    pairs = [(prepare(), prepare(workers=1)) for _ in range(ROUNDS)]
    two = sorted(two for two, _ in pairs)[ROUNDS // 2]
    yield f"`prepare paper69`, {SCENARIOS} scenarios", "30 s", f"{two.seconds:.0f} s"
    ratios = sorted(alone.seconds / both.seconds for both, alone in pairs)
    spread = f"{median(ratios):.2f}, from {ratios[0]:.2f} to {ratios[-1]:.2f}"
    yield "Two workers' speed over one's", "1.7 or more", spread
    larger = prepare(case="paper141")
    yield f"`prepare paper141`, {SCENARIOS} scenarios", "290 s", f"{larger.seconds:.0f} s"
    many = prepare(scenarios=10 * SCENARIOS)
    yield "Time for 10 times the scenarios", "12 at most", f"{many.seconds / two.seconds:.1f}"
    largest_mb = max(run.largest_mb for run in (*chain(*pairs), larger, many))
    yield "Memory of the largest process", "under 1 GB", f"{largest_mb:.0f} MB"

    loss = two.summary["expected_weighted_loss"]
    for rival in (("--strategy", "post"), ("--strategy", "pre"), ("--staged", "25,27")):
        ratio = loss / prepare(*rival, fresh=0).summary["expected_weighted_loss"]
        yield f"Expected loss over that of `{' '.join(rival)}`", "1 at most", f"{ratio:.4f}"

    sizes = ("--scenarios", SCENARIOS, "--fresh", FRESH // 5, "--workers", 2)
    minutes = timed("study", "resources", "paper69", *sizes).seconds / 60
    yield "`study resources paper69`", "3 min", f"{minutes:.1f} min"

    sizes = ("--scenarios", SCENARIOS, "--fresh", FRESH, "--workers", 2)
    minutes = timed("study", "out-of-sample", "paper69", *sizes).seconds / 60
    yield f"{FRESH:,} scenarios under all six strategies", "30 min", f"{minutes:.1f} min"


if __name__ == "__main__":
    print_table(rows())
