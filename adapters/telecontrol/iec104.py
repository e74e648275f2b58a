"""An IEC 60870-5-104 controlled station. hat-drivers has the link, its timers and the encoding."""

import asyncio
import logging
from collections import deque
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, suppress
from itertools import chain

from hat.drivers import net
from hat.drivers.iec60870 import apci
from hat.drivers.iec60870.encodings.iec104 import (
    ASDU,
    AsduType,
    AsduTypeError,
    CauseType,
    DoubleValue,
)

from adapters.telecontrol import iec104_frames as frames
from adapters.telecontrol.iec104_frames import FITS, TAGGED, UNTAGGED, Types, echo
from adapters.telecontrol.masters import Controls, Door, Master
from adapters.telecontrol.station import Feed, Station

logging.getLogger("hat").addHandler(logging.NullHandler())  # or each bad frame prints a traceback

_EVERY_STATION = 0xFFFF
_STATION_INTERROGATION = 20
_MOST_SCANS = 4096
_SWITCHING = (AsduType.C_DC_NA, AsduType.C_DC_TA)
_COMMANDS = (*_SWITCHING, AsduType.C_SE_NC, AsduType.C_SE_TC)
_REQUESTS = (
    AsduType.C_IC_NA,
    AsduType.C_CI_NA,
    AsduType.C_CS_NA,
    AsduType.C_TS_TA,
    AsduType.C_RD_NA,
)
_POSITIONS = {DoubleValue.OFF: 0.0, DoubleValue.ON: 1.0}


@asynccontextmanager
async def listening(
    door: Door, stations: Mapping[int, Station], controls: Controls, always_time_tag: bool = False
) -> AsyncIterator[int]:
    """Gives the port that was taken. By the standard, only changes have time tags."""
    types = TAGGED if always_time_tag else UNTAGGED

    async def serve(link: apci.Connection) -> None:
        peer = link.info.remote_addr
        with door.visit(peer.host, peer.port, link.close) as master:
            if master:
                await _Connection(link, door, master, stations, controls, types).serve()
        link.close()

    server = await apci.listen(serve, net.TcpAddress(door.host, door.port))
    try:
        yield server.info.addresses[0].port
    finally:
        server.close()


class _Connection:
    def __init__(
        self,
        link: apci.Connection,
        door: Door,
        master: Master,
        stations: Mapping[int, Station],
        controls: Controls,
        types: Types,
    ) -> None:
        self._link, self._door, self._master = link, door, master
        self._stations, self._controls, self._types = stations, controls, types
        self._feeds: list[Feed] = []
        self._scans: deque[Iterator[bytes]] = deque()
        """Interrogations under way. Each frame is made as it is sent, so none is out of date."""
        self._news = asyncio.Event()

    async def serve(self) -> None:
        self._link.register_enabled_cb(self._start_or_stop)
        self._start_or_stop(self._link.is_enabled)
        self._link.async_group.spawn(self._report)
        try:
            with suppress(ConnectionError):
                while True:
                    frame = bytes(await self._link.receive())
                    if self._link.is_enabled:
                        await self._answer(frame)
        finally:
            self._start_or_stop(False)
            await asyncio.to_thread(self._controls.cancel, self._master)

    def _start_or_stop(self, is_started: bool) -> None:
        if is_started and not self._feeds:
            self._door.heard(self._master)
            host, wake = self._master.host, self._news.set
            self._feeds = [Feed(station, host, wake) for station in self._stations.values()]
            wake()
        elif not is_started:
            self._scans.clear()
            while self._feeds:
                self._feeds.pop().close()

    async def _report(self) -> None:
        """A frame at a time, so that a status change never waits behind a queue."""
        with suppress(ConnectionError):
            while True:
                self._news.clear()
                due, feed = self._next_frames()
                sent = feed.sent if feed else 0
                for frame in due:
                    await self._link.send(frame)
                await (self._link.drain() if due else self._news.wait())
                if feed and self._link.is_open:
                    self._link.async_group.spawn(self._await_confirmation, feed, sent)

    def _next_frames(self) -> tuple[list[bytes], Feed | None]:
        """With the feed whose status changes they hold, if they do."""
        for feed in self._feeds:
            station, changes = feed.station, feed.changes(FITS[TAGGED.status])
            due = frames.points(station, TAGGED.status, CauseType.SPONTANEOUS, changes)
            if feed.has_gap:  # the protocol has no overflow flag; this makes a master interrogate
                feed.has_gap = False
                due.insert(0, frames.end_of_initialisation(station))
                if len(self._scans) < _MOST_SCANS:
                    self._scans.append(frames.background_scan(station, self._types))
            if due:
                return due, feed
        while self._scans:
            if frame := next(self._scans[0], None):
                return [frame], None
            self._scans.popleft()
        for _ in self._feeds:
            self._feeds.append(feed := self._feeds.pop(0))  # stations take turns
            if moved := feed.measurements(FITS[kind := TAGGED.measurement]):
                return frames.points(feed.station, kind, CauseType.SPONTANEOUS, moved), None
        return [], None

    async def _await_confirmation(self, feed: Feed, sent: int) -> None:
        with suppress(ConnectionError):
            await self._link.drain(wait_ack=True)
            feed.confirmed = max(feed.confirmed, sent)

    async def _answer(self, frame: bytes) -> None:
        try:
            request = frames.request(frame)
        except AsduTypeError:
            return await self._link.send(echo(frame, CauseType.UNKNOWN_TYPE, False))
        if request.address == _EVERY_STATION and request.type not in _COMMANDS:
            stations = list(self._stations.values())
        elif request.address in self._stations:
            stations = [self._stations[request.address]]
        else:
            return await self._link.send(echo(frame, CauseType.UNKNOWN_ASDU_ADDRESS, False))
        for station in stations:
            for reply in await self._replies(station, request, frames.readdressed(frame, station)):
                await self._link.send(reply)
        return None

    async def _replies(self, station: Station, request: ASDU, frame: bytes) -> list[bytes]:
        confirmed = echo(frame, CauseType.ACTIVATION_CONFIRMATION)
        ended = echo(frame, CauseType.ACTIVATION_TERMINATION)
        match request.type, request.cause.type:
            case kind, CauseType.ACTIVATION | CauseType.DEACTIVATION if kind in _COMMANDS:
                return await self._command(station, request, frame)
            case AsduType.C_IC_NA, CauseType.ACTIVATION:
                is_general = request.ios[0].elements[0].qualifier == _STATION_INTERROGATION
                if not is_general or len(self._scans) >= _MOST_SCANS:
                    return [echo(frame, CauseType.ACTIVATION_CONFIRMATION, False)]
                points = frames.interrogated(station, self._types, request)
                self._scans.append(chain([confirmed], points, [ended]))
                self._news.set()
                return []
            case AsduType.C_CI_NA, CauseType.ACTIVATION:  # there are no counters
                return [confirmed, ended]
            case AsduType.C_CS_NA | AsduType.C_TS_TA, CauseType.ACTIVATION:
                return [confirmed]
            case AsduType.C_RD_NA, CauseType.REQUEST:
                return frames.read(station, self._types, request) or [
                    echo(frame, CauseType.UNKNOWN_IO_ADDRESS, False)
                ]
        is_known = request.type in (*_COMMANDS, *_REQUESTS)
        return [echo(frame, CauseType.UNKNOWN_CAUSE if is_known else CauseType.UNKNOWN_TYPE, False)]

    async def _command(self, station: Station, request: ASDU, frame: bytes) -> list[bytes]:
        is_switching, (order,) = request.type in _SWITCHING, request.ios[0].elements
        point = (station.switches if is_switching else station.set_points).get(
            request.ios[0].address
        )
        if point is None:
            return [echo(frame, CauseType.UNKNOWN_IO_ADDRESS, False)]
        controls, master = self._controls, self._master
        if request.cause.type is CauseType.DEACTIVATION:
            was_selected = await asyncio.to_thread(controls.cancel, master, point)
            return [echo(frame, CauseType.DEACTIVATION_CONFIRMATION, was_selected)]
        value = _POSITIONS.get(order.value) if is_switching else order.value.value
        if value is None or request.cause.is_test:
            is_done = False
        elif order.select:
            is_done = not await asyncio.to_thread(controls.select, master, point, value)
        else:
            is_done = not await asyncio.to_thread(
                controls.operate, master, point, value, needs_selection=is_switching
            )
        replies = [echo(frame, CauseType.ACTIVATION_CONFIRMATION, is_done)]
        if is_done and not order.select:
            replies.append(echo(frame, CauseType.ACTIVATION_TERMINATION))
        return replies
