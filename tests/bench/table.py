"""What the benchmarks share: their option, their table, and a way to time a whole command."""

import subprocess
import sys
import time
from itertools import chain

import psutil

QUICK = "--quick" in sys.argv


def print_table(rows, header=("Figure", "Target", "Measured")):
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def timed_command(*arguments):
    """Seconds, peak MB of the process and its workers together, and the exit status."""
    command = [sys.executable, "-m", "twin", *map(str, arguments)]
    began, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            except psutil.NoSuchProcess:
                pass
            time.sleep(0.02)
    return time.perf_counter() - began, peak / 2**20, process.returncode
