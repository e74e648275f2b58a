"""Live runs for tests and benchmarks, on loopback ports that the system picks."""

import re
import subprocess
import sys
import time
from contextlib import contextmanager

ANY = "tcp://127.0.0.1:*"
FREE_PORTS = ("--publish", ANY, "--control", ANY)
PATIENCE_S = 180


@contextmanager
def serving(*arguments):
    """The real command, once it listens; `.addresses` are its publish and control addresses."""
    command = [sys.executable, "-m", "twin", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            said = ""
            while not (found := re.search(r"Events on (\S+), requests on (\S+)", said)):
                line = process.stderr.readline()
                assert line, said
                said += line
            process.addresses = found.groups()
            yield process
        finally:
            process.kill()


def unstamped(log):
    """A live log's bytes, without the wall-clock times and the requests."""
    return re.sub(rb',"utc":"[^"]*"(,"request":{[^}]*})?', b"", log)


def wait_until(condition):
    give_up_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < give_up_s
        time.sleep(0.05)
    return result
