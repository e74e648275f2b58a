"""What the benchmarks share: their option, their table, and a way to time a whole command."""

import subprocess
import sys
import time
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

import psutil

QUICK = "--quick" in sys.argv


def print_table(rows, header=("Figure", "Target", "Measured")):
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


class Usage(NamedTuple):
    seconds: float
    peak_mb: float
    """Of the process and its workers together."""
    largest_mb: float
    """Of any one of them."""
    status: int


def timed_command(*arguments, poll_s=0.02):
    command = [sys.executable, "-m", "twin", *map(str, arguments)]
    began, peak, largest = time.perf_counter(), 0, 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                sizes = [member.memory_info().rss for member in family]
                peak, largest = max(peak, sum(sizes)), max(largest, *sizes)
            time.sleep(poll_s)
    return Usage(time.perf_counter() - began, peak / 2**20, largest / 2**20, process.returncode)
