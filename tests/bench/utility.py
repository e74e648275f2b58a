"""A whole utility's storm in the twin: verified, played, with hidden damage, live, and reported.

Name parts to run only those, as in `--live --report`.
"""

import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import psutil
import zmq
from playwright.sync_api import sync_playwright
from pydantic_core import from_json

from adapters.wire import ScadaClient
from tests.bench.table import QUICK, percentile, print_table
from tests.conftest import chromium_path
from tests.live import FREE_PORTS, serving
from tests.territory import write_territory

SIZE, TENTH = ((12, 300, 25, 5), (1, 30, 3, 1)) if QUICK else ((50, 1500, 120, 20), (5, 150, 12, 2))
"""Substations, faults, crews and units."""
SPEED, LIVE_H = 60, 0.6 if QUICK else 2.1
COMMAND_EVERY_S = 1.5
"""On average. They come at random, so that some meet a scan, a step or a new plan."""
PATIENCE_S = 900

_TIMING_PLANS = """
import sys, time
from optimizer.search import budget
from twin.cli import main
from twin.control.planner import Planner

def timed(planner, situation, plan=Planner.__call__):
    began_s = time.process_time()
    verified = plan(planner, situation)
    print("plan", time.process_time() - began_s, file=sys.stderr)
    return verified

Planner.__call__ = timed
budget.perf_counter = time.process_time  # or other programs could make a search time out
main()
"""


class Played(NamedTuple):
    folder: Path
    cpu_s: float
    peak_gb: float
    plans_s: list[float]
    summary: dict

    def __str__(self):
        violations = len(self.summary["violations"])
        loss = f"loss {self.summary['weighted_loss']:,.1f}"
        return f"{self.cpu_s:.0f} s, {self.peak_gb:.2f} GB, {violations} violations; {loss}"

    def megabytes(self, *names):
        return sum((self.folder / name).stat().st_size for name in names) / 1e6


@cache
def storm(scratch, size, hidden):
    """The arguments that name a case and its damage."""
    *counts, units = size
    folder = write_territory(scratch / f"case-{size[0]}-{hidden}", *counts, units=units)
    with (folder / "case.toml").open("a") as file:
        file.write("inspection = true\n" * hidden)
    return folder, "--damage", folder / "damage.csv", "--staged", "none"


@cache
def played(scratch, command, size, hidden=False):
    """The whole command, with its files."""
    folder, said = scratch / f"{command}-{size[0]}-{hidden}", scratch / "stderr.txt"
    arguments = map(str, (command, *storm(scratch, size, hidden), "--out", folder))
    with said.open("w") as stderr:
        process = subprocess.Popen(
            [sys.executable, "-c", _TIMING_PLANS, *arguments],
            stdout=subprocess.DEVNULL,
            stderr=stderr,
        )
        *_, usage = os.wait4(process.pid, 0)
    lines = said.read_text().splitlines()
    assert (folder / "summary.json").exists(), "\n".join(lines)
    return Played(
        folder,
        usage.ru_utime + usage.ru_stime,
        usage.ru_maxrss / 2**20,
        [float(line.split()[1]) for line in lines if line.startswith("plan ")],
        from_json((folder / "summary.json").read_bytes()),
    )


def known(scratch):
    yield "`restore`: a verified plan", "60 s", played(scratch, "restore", SIZE)
    whole, tenth = (played(scratch, "run", size) for size in (SIZE, TENTH))
    yield "`run`, with every step in physics", "300 s, 2 GB, no violation", whole
    yield "Its log", "200 MB", f"{whole.megabytes('events.jsonl', 'record/orders.jsonl'):.0f} MB"
    ratio = f"{whole.cpu_s / tenth.cpu_s:.1f} times {tenth.cpu_s:.0f} s"
    yield f"Its time over that on {TENTH[0]} substations", "15 times", ratio


def hidden(scratch):
    run = played(scratch, "run", SIZE, hidden=True)
    first_s, *replans_s = run.plans_s
    yield "`run`, with hidden damage and patrols", "600 s", run
    times = f"median {median(replans_s):.1f} s, longest {max(replans_s):.1f} s"
    yield f"Its {len(replans_s)} replans", "median 2 s", f"{times}; the first plan {first_s:.0f} s"
    log_mb = run.megabytes("events.jsonl", "record/orders.jsonl")
    sizes = f"{log_mb:.0f} MB, {run.megabytes('report.html'):.1f} MB"
    yield "Its log, and its report", "200 MB, 20 MB", sizes


def live(scratch):
    """The optimiser is in control, one subscriber takes every event whole, and a client switches
    laterals off and on again. The twin's CPU time leaves out what other processes take."""
    options = ("--live", "--speed", SPEED, "--out", scratch / "live", *FREE_PORTS)
    draw, answers_s, busy_s, behind_s = Random(0), [], [], []
    with serving("run", *storm(scratch, SIZE, False), *options) as twin, zmq.Context() as context:
        process, stream = psutil.Process(twin.pid), context.socket(zmq.SUB)
        stream.linger = 0
        stream.subscribe("")
        stream.connect(twin.addresses[0])

        def listen(seconds):
            until_s = time.monotonic() + seconds
            while stream.poll(max(until_s - time.monotonic(), 0) * 1000):
                topic, body = stream.recv_multipart()
                if topic == b"heartbeat":
                    beats.append(from_json(body))

        def cpu_s():
            return next(t.user_time + t.system_time for t in process.threads() if t.id == twin.pid)

        beats = []
        while not (beats and beats[-1]["time_h"] > 0):
            listen(1)
        with (
            stream,
            ScadaClient(twin.addresses[0], twin.addresses[1], timeout_s=PATIENCE_S) as client,
        ):
            switches = client.snapshot()["switches"]
            laterals = [
                n for n in switches if switches[n] == "closed" and n.split("N")[-1][0] == "9"
            ]
            beats, first_cpu_s = beats[-1:], cpu_s()
            while beats[-1]["time_h"] < LIVE_H:
                line = draw.choice(laterals)
                for op in ("open", "close"):
                    listen(draw.expovariate(1 / COMMAND_EVERY_S))
                    began_s, began_cpu_s = time.monotonic(), cpu_s()
                    client.request(op, line=line)
                    answers_s.append(time.monotonic() - began_s)
                    busy_s.append(cpu_s() - began_cpu_s)
            share = (
                (cpu_s() - first_cpu_s) * SPEED / 3600 / (beats[-1]["time_h"] - beats[0]["time_h"])
            )
    behind_s = [beat["behind_s"] for beat in beats]
    pace = f"busy {share:.0%} of the time; at most {max(behind_s):.1f} s behind"
    yield f"`run --live` at {SPEED}×, its first {LIVE_H:g} h", "keeps pace", pace
    for clock, times_s in (("by the clock", answers_s), ("in the twin's CPU time", busy_s)):
        spread = f"median {median(times_s):.2f} s, 95% in {percentile(times_s, 95):.2f} s"
        label = f"{len(times_s)} switching commands, {clock}"
        yield label, "0.25 s", f"{spread}, longest {max(times_s):.2f} s"


def report(scratch):
    run = played(scratch, "run", SIZE)
    yield "`report.html`", "20 MB", f"{run.megabytes('report.html'):.1f} MB"
    yield from browsed(run.folder / "report.html")


def browsed(path, moves=60):
    """In headless Chromium with no GPU. CPU time is that of the page's process."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium_path(), args=["--disable-gpu"]
        )
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        session = page.context.new_cdp_session(page)
        session.send("Performance.enable")

        def cpu_s():
            page.evaluate("new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)))")
            metrics = session.send("Performance.getMetrics")["metrics"]
            return next(each["value"] for each in metrics if each["name"] == "ProcessTime")

        page.goto(path.as_uri(), timeout=PATIENCE_S * 1000)
        page.locator(".pie").first.wait_for()
        yield "Opening it, until the map is drawn", "3 s", f"{cpu_s():.1f} s"
        frames_ms = []
        for substation in ("All", "S1"):
            page.locator("#substation-choice").select_option(label=substation)
            page.locator("#map").hover()
            box = page.locator("#map").bounding_box()
            page.mouse.down()
            began_s = cpu_s()
            to = box["x"] + box["width"] / 2 + 240, box["y"] + box["height"] / 2
            page.mouse.move(*to, steps=moves)
            frames_ms.append(1000 * (cpu_s() - began_s) / moves)
            page.mouse.up()
        measured = "{:.0f} ms over the territory, {:.0f} ms over a substation".format(*frames_ms)
        yield "A frame while its map is dragged", "smooth", measured


if __name__ == "__main__":
    parts = (known, hidden, live, report)
    chosen = [part for part in parts if f"--{part.__name__}" in sys.argv] or parts
    with TemporaryDirectory() as folder:
        played(Path(folder), "run", (3, 30, 3, 1))  # so that the compiled search is on disk
        print_table(row for part in chosen for row in part(Path(folder)))
