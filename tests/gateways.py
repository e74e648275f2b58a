"""The real gateway and its masters as processes, on free loopback ports."""

import csv
import json
import os
import random
import re
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack
from datetime import datetime
from math import inf
from queue import SimpleQueue
from threading import Thread

from adapters.wire import ScadaClient
from tests.live import PATIENCE_S, wait_until
from tests.support import ROOT

PROTOCOLS = ("iec104", "dnp3")


class Process:
    """Its output goes to `hear`, a line at a time."""

    def start(self, *words, **pipes):
        command = [sys.executable, "-m", *map(str, words)]
        environment = os.environ | {"TZ": "UTC"}  # c104 takes time stamps for local time
        self.process = subprocess.Popen(command, text=True, cwd=ROOT, env=environment, **pipes)
        stream = self.process.stdout or self.process.stderr
        self._reader = Thread(target=lambda: [self.hear(line) for line in stream], daemon=True)
        self._reader.start()

    def kill(self):
        with self.process:
            self.process.kill()
            self._reader.join()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


class Gateway(Process):
    def __init__(self, addresses, folder, *options):
        self.file, self.ports = folder / "points.csv", dict.fromkeys(PROTOCOLS, 0)
        self._options = ("--publish", addresses[0], "--control", addresses[1], *options)
        self.restart()

    def restart(self):
        """On the ports that it had."""
        self.said = ""
        listen = (f"--{protocol}=127.0.0.1:{port}" for protocol, port in self.ports.items())
        words = ("twin", "gateway", "--points", self.file, *listen, *self._options)
        self.start(*words, stderr=subprocess.PIPE)
        wait_until(lambda: "Controls " in self.said or self.process.poll() is not None)
        found = re.findall(r"Serving (\w+) on 127.0.0.1:(\d+)", self.said)
        self.ports = {protocol: int(port) for protocol, port in found}
        assert self.ports, self.said
        with self.file.open(newline="") as file:
            self.rows = list(csv.DictReader(file))

    def hear(self, line):
        self.said += line


class Master(Process):
    """Points go by the twin's names, which it takes from the gateway's file."""

    def __init__(self, gateway, protocol, *options, port=None):
        self._names, self._controls = {}, {}
        for row in (row for row in gateway.rows if row["protocol"] == protocol):
            name = f"{row['kind']}.{row['element']}.{row['quantity']}"
            place = int(row["station"]), int(row["address"])
            if row["type"] == "control":
                self._controls[name] = place
            else:
                self._names[row["type"], *place] = name
        self.stations = sorted({station for _, station, _ in self._names})
        port = port or gateway.ports[protocol]
        self._words = (protocol, port, ",".join(map(str, self.stations)), *options)
        self.restart()

    def restart(self):
        self.points, self.events, self.gaps, self.is_connected = {}, [], 0, False
        self._answers = SimpleQueue()
        self.start("tests.masters", *self._words, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def hear(self, line):
        if not line.endswith("\n"):
            return
        news = json.loads(line)
        if "answer" in news:
            self._answers.put(news["answer"])
        elif "gap" in news:
            self.gaps += 1
        elif "connected" in news:
            self.is_connected = news["connected"]
        else:
            news["name"] = self._names[news["type"], news["station"], news["address"]]
            self.points[news["name"]] = news
            if news["is_event"]:
                self.events.append(news)

    def ready(self):
        wait_until(lambda: self.is_connected and len(self.points) == len(self._names))
        return self

    def values(self):
        return {name: point["value"] for name, point in self.points.copy().items()}

    def qualities(self):
        return Counter(point["quality"] for point in self.points.copy().values())

    def history(self, name):
        return [event["value"] for event in self.events if event["name"] == name]

    def send(self, name, value, select=True):
        order = "switch" if name.endswith((".closed", ".on")) else "set"
        self.order(order, *self._controls[name], value, select)

    def control(self, name, value, select=True):
        self.send(name, value, select)
        return self.answer()

    def order(self, *words):
        print(json.dumps(words), file=self.process.stdin, flush=True)

    def answer(self):
        return self._answers.get(timeout=PATIENCE_S)


def statuses(values):
    return {n: v for n, v in values.items() if n.endswith((".closed", ".on", ".connected"))}


def agrees(master, twin):
    """Whether the status points that are good at the twin are the master's too, and the same."""
    snapshot, points = twin.snapshot(), statuses(master.points.copy())
    good = {n: v for n, v in statuses(snapshot["values"]).items() if n not in snapshot["quality"]}
    return good == {name: p["value"] for name, p in points.items() if p["quality"] == "good"}


def trial(addresses, run_folder, folder, protocol, lines, changes, kills, seed):
    """A master makes so many switch changes. In mid-control it is killed `kills` times, and so is
    the gateway; while either is down, another client switches.

    Controls are counted in the twin's record, which also has those that changed nothing.
    """
    draw, tally = random.Random(seed), Counter()
    moments = draw.sample(range(1, changes - 1), 2 * kills)
    victims = dict(zip(moments, ("master", "gateway") * kills, strict=True))
    with ExitStack() as stack:
        keep = stack.enter_context
        twin = keep(ScadaClient(None, addresses[1], name="desk", timeout_s=PATIENCE_S))
        gateway = keep(Gateway(addresses, folder, "--allow-control", "--timeout", 60))
        master = keep(Master(gateway, protocol, "--status-events-only")).ready()
        record = keep((run_folder / "record/orders.jsonl").open())
        record.read()

        def moved(line):
            return 1 - twin.snapshot()["values"][f"line.{line}.closed"]

        while tally["changes"] < changes:
            line, victim = draw.choice(lines), victims.pop(tally["changes"], None)
            name, gaps = f"line.{line}.closed", master.gaps
            master.send(name, moved(line))
            if victim:
                time.sleep(draw.uniform(0, 0.03))
                (process := master if victim == "master" else gateway).kill()
                answer = None
                missed = []
                for other in draw.choices(lines, k=3):
                    missed += _switch(twin, other, moved(other))
                process.restart()
                if victim == "gateway":
                    answer = master.answer()
                wait_until(lambda: master.is_connected and agrees(master, twin))
                is_told = _is_told(master, set(missed), gaps if victim == "gateway" else inf)
                tally.update({f"{victim} kills": 1, "untold gaps": not is_told})
            else:
                answer = master.answer()
            acted = sum(json.loads(order)["by"] != "scada:desk" for order in record.readlines())
            tally["changes"] += acted
            tally["acted twice"] += acted > 1
            tally["confirmed but lost"] += answer == "SUCCESS" and not acted
            tally["refused"] += not victim and answer != "SUCCESS"
            assert tally["refused"] < 10, gateway.said
        wait_until(lambda: agrees(master, twin))
    return tally


def _is_told(master, missed, gaps):
    """Whether it soon has these changes, or has been told of a gap more than `gaps` times."""
    for _ in range(400):
        got = {(e["name"], e["value"], round(e["stamp_s"], 3)) for e in master.events}
        if got >= missed or master.gaps > gaps:
            return True
        time.sleep(0.05)
    return False


def _switch(twin, line, value):
    """The change as a master should get it; none if a dead gateway's selection is in the way."""
    reply = twin.request("close" if value else "open", line=line)
    if not reply["ok"]:
        return []
    (event,) = twin.request("events", after=reply["seq"] - 1, limit=1)["events"]
    return [
        (f"line.{line}.closed", value, round(datetime.fromisoformat(event["utc"]).timestamp(), 3))
    ]
