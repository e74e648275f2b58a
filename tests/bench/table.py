"""What the benchmarks share: their options, their table, their workers and their timer."""

import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from itertools import chain
from multiprocessing import get_context
from statistics import quantiles
from typing import NamedTuple

import psutil

QUICK = "--quick" in sys.argv
UNTIMED = "--untimed" in sys.argv
"""Measure losses only, which repeat exactly on a busy machine."""


def print_table(rows, header=("Figure", "Target", "Measured")):
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def percentile(values, rank):
    return quantiles(values, n=100, method="inclusive")[rank - 1]


def workers():
    """For figures that are not times."""
    return ProcessPoolExecutor(2, mp_context=get_context("spawn"))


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
