"""What the stations hold, whatever their protocol: present values, and the changes to report.

Only the event loop's thread may touch these.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adapters.telecontrol.point_map import SWITCHED, MappedPoint, Protocol
from scenarios.readings import Column, differs

KEPT_CHANGES = 10_000
"""By a station, beyond the two for each status point that a loss of the twin makes."""


class Quality(IntEnum):
    GOOD = 0
    STALE = 1
    """The link to its remote terminal is lost, and the last reading is held."""
    INVALID = 2
    """It has never been read, or the twin is away."""


class Reading(NamedTuple):
    address: int
    value: float
    """NaN if there has never been one."""
    quality: Quality
    time_ms: int
    """Since 1970, in UTC."""


class Table:
    """A station's points of one type, in the order of their addresses."""

    def __init__(self, points: Iterable[MappedPoint]) -> None:
        self.points = sorted(points, key=lambda point: point.address)
        self.addresses = np.array([point.address for point in self.points], int)
        self.values = np.full(len(self), np.nan)
        self.qualities = np.full(len(self), Quality.INVALID, np.int8)
        self.time_ms = 0
        self.sources = np.full(len(self), -1)
        """Each point's row in the twin's list."""

    def __len__(self) -> int:
        return len(self.points)

    def readings(self, rows: Iterable[int]) -> list[Reading]:
        return [
            Reading(
                self.addresses.item(row),
                self.values.item(row),
                Quality(self.qualities.item(row)),
                self.time_ms,
            )
            for row in rows
        ]


class Station:
    """Every status change is kept in order. Of a measurement, only the latest value is."""

    def __init__(self, address: int, points: Sequence[MappedPoint]) -> None:
        self.address = address
        self.statuses = Table(point for point in points if point.type == "status")
        self.measurements = Table(point for point in points if point.type == "measurement")
        controls = [point for point in points if point.type == "control"]
        self.switches = {p.address: p for p in controls if p.quantity in SWITCHED}
        self.set_points = {p.address: p for p in controls if p.quantity not in SWITCHED}
        self.changes: list[Reading] = []
        self.dropped = 0
        """How many changes came before the first that is kept."""
        self.revisions = np.zeros(len(self.measurements), int)
        """How often each measurement has left its deadband."""
        self.feeds: list[Feed] = []
        self.left_off: dict[Hashable, tuple[int, bool]] = {}
        """By absent master, its first unconfirmed change, and whether it lacks earlier ones."""
        self._deadbands = np.array([point.deadband for point in self.measurements.points], float)
        self._reported = self.measurements.values.copy()

    def take(self, values: Column, qualities: NDArray[np.int8], time_ms: int) -> None:
        """A reading of all the twin's points. The first one is no change."""
        is_first = not self.measurements.time_ms
        table = self.statuses
        new, quality = values[table.sources], qualities[table.sources]
        changed = np.flatnonzero(differs(new, table.values) | (quality != table.qualities))
        table.values, table.qualities, table.time_ms = new, quality, time_ms

        table, old = self.measurements, self._reported
        new, quality = values[table.sources], qualities[table.sources]
        moved = (abs(new - old) > self._deadbands) | (quality != table.qualities)
        moved |= (new == 0) != (old == 0)  # going dark is news, however small the load was
        table.values, table.qualities, table.time_ms = new, quality, time_ms
        old[moved] = new[moved]
        if not is_first:
            self.revisions[moved] += 1
            self._record(changed)

    def take_status(self, row: int, value: float, time_ms: int) -> None:
        table = self.statuses
        if (table.values[row], table.qualities[row]) != (value, Quality.GOOD):
            table.values[row], table.qualities[row], table.time_ms = value, Quality.GOOD, time_ms
            self._record([row])

    def lose(self, time_ms: int) -> None:
        """Every point keeps its value, and turns invalid."""
        valid = np.flatnonzero(self.statuses.qualities != Quality.INVALID)
        self.revisions[self.measurements.qualities != Quality.INVALID] += 1
        for table in (self.statuses, self.measurements):
            table.qualities[:], table.time_ms = Quality.INVALID, time_ms
        self._record(valid)

    def _record(self, rows: Iterable[int]) -> None:
        self.changes += self.statuses.readings(rows)
        if (excess := len(self.changes) - KEPT_CHANGES - 2 * len(self.statuses)) > 0:
            del self.changes[:excess]
            self.dropped += excess
        for feed in self.feeds:
            feed.wake()


class Feed:
    """What one connection has yet to be told of one station.

    It takes up where its master last confirmed. Where that is not certain, `has_gap` says so.
    """

    def __init__(self, station: Station, master: Hashable, wake: Callable[[], None]) -> None:
        self.station, self.master, self.wake = station, master, wake
        # A master whose cable was pulled is back before its old connection has timed out.
        others = [feed.confirmed for feed in station.feeds if feed.master == master]
        self.sent, self.has_gap = station.left_off.pop(master, (min(others, default=0), True))
        self.confirmed: int = self.sent
        self._told = station.revisions.copy()
        self._moved: deque[int] = deque()
        station.feeds.append(self)

    def close(self) -> None:
        station = self.station
        station.feeds.remove(self)
        earlier, has_gap = station.left_off.get(self.master, (self.confirmed, False))
        has_gap |= self.has_gap or earlier < self.confirmed
        station.left_off[self.master] = self.confirmed, has_gap

    def changes(self, most: int) -> list[Reading]:
        """The next status changes, oldest first."""
        station = self.station
        if self.sent < station.dropped:
            self.sent, self.has_gap = station.dropped, True
        start = self.sent - station.dropped
        changes = station.changes[start : start + most]
        self.sent += len(changes)
        return changes

    def measurements(self, most: int) -> list[Reading]:
        """Some of those that have moved. They take turns, so a restless one starves no other."""
        revisions = self.station.revisions
        if not self._moved:
            self._moved.extend(np.flatnonzero(revisions != self._told).tolist())
        rows = [self._moved.popleft() for _ in range(min(most, len(self._moved)))]
        self._told[rows] = revisions[rows]
        return self.station.measurements.readings(rows)


class Stations:
    """All that a gateway serves, kept in step with the twin's points."""

    def __init__(self, points: Iterable[MappedPoint]) -> None:
        members = defaultdict(list)
        for point in points:
            members[point.protocol, point.station].append(point)
        self._all = {key: Station(key[1], each) for key, each in members.items()}
        self._statuses: dict[str, list[tuple[Station, int]]] = defaultdict(list)
        for station in self._all.values():
            for row, point in enumerate(station.statuses.points):
                self._statuses[point.name].append((station, row))

    def of(self, protocol: Protocol) -> dict[int, Station]:
        return {address: each for (name, address), each in self._all.items() if name == protocol}

    def bind(self, rows: Mapping[str, int]) -> None:
        """Say in which order `take` gives the points. One that a run lacks is invalid."""
        for station in self._all.values():
            for table in (station.statuses, station.measurements):
                table.sources = np.array([rows.get(p.name, -1) for p in table.points], int)

    def take(self, values: Column, qualities: NDArray[np.int8], time_ms: int) -> None:
        values, qualities = np.append(values, np.nan), np.append(qualities, Quality.INVALID)
        for station in self._all.values():
            station.take(values, qualities, time_ms)

    def take_status(self, name: str, value: float, time_ms: int) -> None:
        for station, row in self._statuses.get(name, ()):
            station.take_status(row, value, time_ms)

    def lose(self, time_ms: int) -> None:
        for station in self._all.values():
            station.lose(time_ms)
