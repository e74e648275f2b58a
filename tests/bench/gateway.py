"""The gateway: how soon a master hears of a switch, and a long trial with processes killed."""

import random
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil

from adapters.wire import ScadaClient
from tests.bench.table import QUICK, UNTIMED, percentile, print_table
from tests.gateways import PROTOCOLS, Gateway, Master, trial
from tests.live import FREE_PORTS, PATIENCE_S, serving, wait_until
from tests.territory import write_territory

HEADS = [f"S{s}-S{s}F{feeder}N00" for s in range(3) for feeder in range(4)]


def delays(folder):
    """Each change opens or closes a whole feeder, so some 400 measurements move with it."""
    case, changes, draw = (
        write_territory(folder / "case", 3, 1, 1),
        50 if QUICK else 500,
        random.Random(0),
    )
    (folder / "calm.toml").write_text("format = 1\nnoise = 0.002\n")
    options = (
        "--live",
        "--manual",
        "--damage",
        case / "damage.csv",
        "--scenario",
        folder / "calm.toml",
    )
    with ExitStack() as stack:
        keep = stack.enter_context
        run = keep(serving("run", case, *options, "--out", folder / "large", *FREE_PORTS))
        twin = keep(ScadaClient(None, run.addresses[1], timeout_s=PATIENCE_S))
        gateway = keep(Gateway(run.addresses, folder, "--timeout", 60))
        masters = [
            keep(Master(gateway, each, "--status-events-only")).ready() for each in PROTOCOLS
        ]
        values, asked_s = twin.snapshot()["values"], []
        closed = {line for line in HEADS if values[f"line.{line}.closed"]}
        lines, spent = sorted(closed), psutil.Process(gateway.process.pid)
        before_s = sum(spent.cpu_times()[:2])
        for _ in range(changes):
            time.sleep(draw.uniform(0.1, 0.3))
            closed ^= {line := draw.choice(lines)}
            asked_s.append(time.time())
            assert twin.request("close" if line in closed else "open", line=line)["ok"]
        wait_until(lambda: all(len(master.events) == changes for master in masters))
        cpu_ms = 1000 * (sum(spent.cpu_times()[:2]) - before_s) / changes
    for protocol, master in zip(PROTOCOLS, masters, strict=True):
        stamps_s = [event["stamp_s"] for event in master.events]
        for label, target, starts_s in (
            ("99% of status changes, from the twin to the master", "within 100 ms", stamps_s),
            ("The same, from before the command was sent", "", asked_s),
        ):
            pairs = zip(master.events, starts_s, strict=True)
            late_ms = [1000 * (event["at_s"] - start_s) for event, start_s in pairs]
            p50, p99 = percentile(late_ms, 50), percentile(late_ms, 99)
            yield f"{label} ({protocol})", target, f"{p99:.0f} ms (median {p50:.0f} ms)"
    yield (
        f"The gateway's CPU time for each change, at {len(values):,} points",
        "",
        f"{cpu_ms:.0f} ms",
    )


def kills(folder):
    changes, times = (100, 2) if QUICK else (1000, 10)
    options = (
        "--live",
        "--manual",
        "--speed",
        1,
        "--faults",
        "11-12,61-62",
        "--out",
        folder / "run",
    )
    with serving("run", *options, *FREE_PORTS) as run:
        for protocol in PROTOCOLS:
            lines = ["15-46", "27-65"]
            tally = trial(
                run.addresses, folder / "run", folder, protocol, lines, changes, times, seed=0
            )
            label = f"{tally['changes']:,} changes, each process killed {times} times ({protocol})"
            faults = ("acted twice", "confirmed but lost", "untold gaps", "refused")
            yield label, "0 of each", ", ".join(f"{tally[name]} {name}" for name in faults)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        parts = (kills,) if UNTIMED else (delays, kills)
        print_table(row for part in parts for row in part(Path(scratch)))
