"""Live runs: how late events are, how fast a command is answered, and whether memory grows."""

import random
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
import psutil
import zmq
from pydantic_core import from_json

from adapters.case_folder import load_case, save_case
from adapters.wire import ScadaClient
from scenarios.operating import OperatingPoint
from tests.bench.table import QUICK, print_table
from tests.live import FREE_PORTS, PATIENCE_S, serving
from tests.support import PAPER_FAULTS
from twin.physics import Physics

SPEED, SUBSCRIBERS = 600, 20
CASE = load_case("paper69")
SECOND_WAVE = 'format = 1\nfaults = [{ name = "60-61", time_h = 0.7 }]\nnoise = 0.002\n'


def live(folder, steps, *options):
    folder = Path(tempfile.mkdtemp(dir=folder))
    save_case(replace(CASE, horizon=replace(CASE.horizon, steps=steps)), folder / "case")
    options = ("--live", "--paused", "--out", folder / "run", *FREE_PORTS, *options)
    return serving("run", folder / "case", *options)


def subscriber(context, address):
    socket = context.socket(zmq.SUB)
    socket.subscribe("")
    socket.connect(address)
    return socket


def lateness(folder):
    """Due times count from before `resume` was sent, so they err against the twin."""
    (folder / "wave.toml").write_text(SECOND_WAVE)
    damage = ("--faults", ",".join(PAPER_FAULTS), "--scenario", folder / "wave.toml")
    context, poller = zmq.Context(), zmq.Poller()
    with live(folder, 4 if QUICK else 24, *damage, "--staged", "25,27", "--speed", SPEED) as twin:
        with ScadaClient(*twin.addresses, timeout_s=PATIENCE_S) as client:
            next(event for event in client.events() if event["type"] == "plan.adopted")
            sockets = [subscriber(context, twin.addresses[0]) for _ in range(SUBSCRIBERS)]
            for socket in sockets:
                socket.recv_multipart()
                poller.register(socket, zmq.POLLIN)
            before = client.snapshot()["seq"]
            began_s = time.monotonic()
            client.request("resume")
        late_s, last = [], before
        while poller.sockets and (ready := poller.poll(PATIENCE_S * 1000)):
            for socket, _ in ready:
                topic, body = socket.recv_multipart()
                head = from_json(body[:100], allow_partial=True)
                if topic != b"heartbeat" and head["seq"] > before:
                    late_s.append(time.monotonic() - began_s - head["time_h"] * 3600 / SPEED)
                    last = max(last, head["seq"])
                if topic == b"run.finished":
                    poller.unregister(socket)
    context.destroy(linger=0)
    p50, p99 = np.percentile(late_s, (50, 99)) * 1000
    label = f"at {SPEED}× with {SUBSCRIBERS} subscribers, the optimiser and a second wave"
    yield f"99% of events, {label}", "within 50 ms", f"{p99:.1f} ms (median {p50:.1f} ms)"
    sent = (last - before) * SUBSCRIBERS
    yield "Events lost", "0", f"{sent - len(late_s)} of {sent:,}"


def command_time(folder):
    """A generator's output changes between switchings, so that no state has been solved before."""
    rounds, draw = 15 if QUICK else 100, random.Random(0)
    physics, solves_s, answers_s, shown_s = Physics(CASE), [], [], []
    with (
        live(folder, 24, "--manual", "--faults", "11-12") as twin,
        ScadaClient(*twin.addresses, timeout_s=PATIENCE_S) as client,
    ):
        for number in range(rounds):
            scale = draw.uniform(0.5, 1.0)
            point = OperatingPoint(open_lines=CASE.grid.ties, electric_scale=scale, gas_scale=scale)
            began_s = time.perf_counter()
            physics.solve(point)
            solves_s.append(time.perf_counter() - began_s)

            client.request("set_output", generator="gen-32", p_kw=500 * scale)
            client.snapshot()
            began_s = time.perf_counter()
            reply = client.request(("close", "open")[number % 2], line="15-46")
            answers_s.append(time.perf_counter() - began_s)
            assert reply["ok"], reply
            next(event for event in client.events() if event["seq"] > reply["seq"])
            shown_s.append(time.perf_counter() - began_s)
    solve_s = median(solves_s)
    for label, target, times_s in (
        ("A switching command, synced to disk and answered", "within 2 solves", answers_s),
        ("The same, until a scan shows its result", "", shown_s),
    ):
        measured = f"{median(times_s) / solve_s:.2f} solves of {solve_s * 1000:.1f} ms"
        yield label, target, f"{measured} (medians)"


def memory(folder):
    """One subscriber reads everything. A second, that has stopped reading, fills its queue."""

    def resident_mb(steps, stall=False):
        context = zmq.Context()
        with (
            live(folder, steps, "--manual", "--faults", "11-12", "--speed", 1e5) as twin,
            ScadaClient(*twin.addresses, timeout_s=PATIENCE_S) as client,
        ):
            if stall:
                stalled = subscriber(context, twin.addresses[0])
                stalled.recv_multipart()
            client.request("resume")
            events = sum(1 for _ in client.events())
            size_mb = psutil.Process(twin.pid).memory_info().rss / 2**20
        context.destroy(linger=0)
        return size_mb, events

    steps = 4 if QUICK else 24
    (short_mb, few), (long_mb, many) = resident_mb(steps), resident_mb(10 * steps)
    yield (
        "Memory at the end of a run ten times as long",
        "flat",
        f"{long_mb:.0f} MB after {many:,} events; {short_mb:.0f} MB after {few:,}",
    )
    stalled_mb, _ = resident_mb(10 * steps, stall=True)
    yield "The same, with a stalled subscriber", "bounded", f"{stalled_mb:.0f} MB"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(row for part in (lateness, command_time, memory) for row in part(Path(scratch)))
