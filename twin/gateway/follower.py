"""Keeps the stations in step with the twin, through its absences and from one run to the next."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from math import inf
from threading import Event
from typing import Any

import numpy as np

from adapters.telecontrol.station import Quality, Stations
from adapters.wire import ScadaClient, TwinLost
from scenarios.readings import Column

Json = dict[str, Any]

_POLL_S = 0.1
_REFRESH_S = 1.0
"""If no scan has shown a change by then, a snapshot does."""
_LARGE_ANSWER_S = 120.0
_MOVE_POINTS = ("switch.", "telemetry.", "storage.", "generator.", "gas.")
_QUALITIES = {"stale": Quality.STALE, "invalid": Quality.INVALID}


def wait_for_points(
    connect: Callable[[], ScadaClient], stop: Event, say: Callable[[str], None]
) -> list[Json]:
    """The twin's point list; empty if the gateway is stopped first."""
    has_told = False
    while not stop.is_set():
        with connect() as client, suppress(TwinLost), _patient(client):
            if points := client.points():
                return points
            stop.wait(_REFRESH_S)  # a recording has none until its first scan
        if not has_told:
            has_told = True
            say("Waiting for the twin, whose case decides the points.")
    return []


class Follower:
    def __init__(
        self, stations: Stations, post: Callable[..., object], say: Callable[[str], None]
    ) -> None:
        """`post` takes a function and its arguments, and calls it on the stations' thread."""
        self._stations, self._post, self._say = stations, post, say
        self.twin_is_there = False
        self._run: str | None = None
        self._seq = 0
        self._rows: dict[str, int] = {}
        self._terminals: dict[str, list[str]] = {}
        self._lost_links: set[str] = set()
        self._scanned: Column | None = None
        """The latest scan, to which one by exception gives the changes."""
        self._refresh_at_s = inf
        self._snapshot_s = 0.0
        """How long the latest one took. A large case is given more time, and asked less often."""

    def follow(
        self, connect: Callable[[], ScadaClient], stop: Event, on_ready: Callable[[], None]
    ) -> None:
        """Until stopped. `on_ready` is called when the stations first hold the twin's state."""
        is_ready = False
        while not stop.is_set():
            try:
                with connect() as client:
                    for _ in self._steps(client):
                        if stop.is_set():
                            return
                        if not self.twin_is_there:
                            self.twin_is_there = True
                            self._say("The twin is back.") if is_ready else on_ready()
                            is_ready = True
            except TwinLost:
                if self.twin_is_there:
                    self.twin_is_there = False
                    self._post(self._stations.lose, _now_ms())
                    self._say("The twin does not answer, so every point is invalid until it does.")

    def _steps(self, client: ScadaClient) -> Iterator[None]:
        """Yields often, once it has caught up. It ends if another run takes this one's place."""
        timeout_s = client.timeout_s
        with _patient(client):
            snapshot = self._snapshot(client)
            if not self._rows or snapshot.get("run") != self._run or snapshot["seq"] < self._seq:
                self._begin(client.points(), snapshot)
        client.seq, client.timeout_s = self._seq, timeout_s + 3 * self._snapshot_s
        is_live = "switches" in snapshot  # a recording's snapshot is only its latest scan
        waiting: Json | None = snapshot
        while not (self._run and client.heartbeat and client.heartbeat["run"] != self._run):
            if waiting and waiting["seq"] <= self._seq:  # after the events that it takes in
                self._take_snapshot(waiting)
                waiting = None
            if not waiting:
                yield
                if is_live and time.monotonic() >= self._refresh_at_s:
                    waiting = self._snapshot(client)
                    continue
            event = client.next_event(_POLL_S)
            if event and event["seq"] != self._seq + 1:
                return
            if event:
                self._take_event(event, client)
                self._seq = event["seq"]

    def _begin(self, points: list[Json], snapshot: Json) -> None:
        self._run, self._seq, self._scanned = snapshot.get("run"), snapshot["seq"], None
        self._rows = {point["point"]: row for row, point in enumerate(points)}
        self._terminals = {
            point["element"]: point["terminals"].split()
            for point in points
            if point["quantity"] == "closed"
        }
        self._post(self._stations.bind, self._rows)

    def _snapshot(self, client: ScadaClient) -> Json:
        began_s = time.monotonic()
        snapshot = client.snapshot()
        self._snapshot_s = time.monotonic() - began_s
        return snapshot

    def _take_snapshot(self, snapshot: Json) -> None:
        self._lost_links = set(map(str, snapshot.get("lost_links", ())))
        self._take_readings(self._column(snapshot["values"]), snapshot)

    def _take_event(self, event: Json, client: ScadaClient) -> None:
        topic = event["type"]
        if topic.startswith(_MOVE_POINTS):
            due_s = time.monotonic() + max(_REFRESH_S, 10 * self._snapshot_s)
            self._refresh_at_s = min(self._refresh_at_s, due_s)
        match topic:
            case "switch.closed" | "switch.opened":
                if self._lost_links.isdisjoint(self._terminals.get(event["line"], ())):
                    name, value = f"line.{event['line']}.closed", float(topic == "switch.closed")
                    self._post(self._stations.take_status, name, value, _time_ms(event))
            case "telemetry.link_lost":
                self._lost_links.add(str(event["bus"]))
            case "telemetry.link_restored":
                self._lost_links.discard(str(event["bus"]))
            case "telemetry.scan":
                self._scanned = self._scan(event, client)
                self._take_readings(self._scanned, event)

    def _scan(self, event: Json, client: ScadaClient) -> Column:
        if "values" in event:
            return self._column(event["values"])
        if self._scanned is None:
            with _patient(client):
                page = client.request("events", after=event["seq"] - 1, limit=1)
            if not page.get("events"):
                raise TwinLost("the twin no longer has this scan")
            return self._column(page["events"][0]["values"])
        column = self._scanned.copy()
        for start, *readings in event["changes"]["values"]:
            column[start : start + len(readings)] = np.array(readings, float)
        return column

    def _column(self, values: Json) -> Column:
        return np.array(list(map(values.get, self._rows)), float)

    def _take_readings(self, values: Column, scan: Json) -> None:
        qualities = np.where(np.isnan(values), Quality.INVALID, Quality.GOOD).astype(np.int8)
        for name in scan["quality"].keys() & self._rows.keys():
            qualities[self._rows[name]] = _QUALITIES[scan["quality"][name]]
        self._post(self._stations.take, values, qualities, _time_ms(scan))
        self._refresh_at_s = inf


@contextmanager
def _patient(client: ScadaClient) -> Iterator[None]:
    """Once the twin has answered a small request, give it time for large ones."""
    client.request("events", after=10**12)
    timeout_s, client.timeout_s = client.timeout_s, _LARGE_ANSWER_S
    try:
        yield
    finally:
        client.timeout_s = timeout_s


def _time_ms(event: Json) -> int:
    """A drill's events carry no wall-clock time, and nor does a snapshot."""
    utc = event.get("utc")
    return round(datetime.fromisoformat(utc).timestamp() * 1000) if utc else _now_ms()


def _now_ms() -> int:
    return round(time.time() * 1000)
