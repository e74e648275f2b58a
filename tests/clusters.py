"""A real Dask cluster on loopback, and tasks that workers can import."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def dask_cluster(folder, workers=2):
    """Yields the scheduler's address and the workers' processes, once all have joined."""
    from distributed import Client

    contact = folder / "scheduler.json"
    with ExitStack() as stack:

        def start(role, *arguments):
            process = subprocess.Popen(
                [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *_LOOPBACK],
                cwd=Path(__file__).parents[1],
                env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)},
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0", "--scheduler-file", str(contact))
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        started = [start("worker", address, "--nthreads=1", "--no-nanny") for _ in range(workers)]
        if workers:
            with Client(address, set_as_default=False, timeout=120) as client:
                client.wait_for_workers(workers, timeout=180)
        yield address, started


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.05)


def square_and_pid(number):
    return number * number, os.getpid()


def die_once(marker):
    """Kill this worker, unless a worker has died here before."""
    if not marker.exists():
        marker.touch()
        die(None)
    return "survived"


def die(_):
    os.kill(os.getpid(), signal.SIGKILL)


class Tally:
    """Counts the tasks that this copy of it has had."""

    seen = 0

    def __call__(self, _):
        self.seen += 1
        return self.seen
