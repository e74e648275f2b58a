"""DNP3 outstations on one TCP port. py1815 has the link, transport and application layers.

Its own listener lets any new connection displace the master, so each connection has its sessions.
Each begins with the restart flag, which makes a master poll and enable unsolicited responses anew.
"""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from math import isnan

import numpy as np
from numpy.typing import NDArray
from py1815 import link, objects
from py1815.application import FunctionCode, ObjectHeader
from py1815.control import AnalogOutput, CommandStatus, OperationType, TripCloseCode
from py1815.events import EventClass
from py1815.objects import AnalogPoint, AnalogVariation, BinaryPoint, BinaryQuality
from py1815.session import Control, ParameterError, UnknownObject

from adapters.telecontrol.dnp3_session import Events, FloatSession, announcement
from adapters.telecontrol.masters import Controls, Door, Master, Refusal
from adapters.telecontrol.station import Feed, Quality, Reading, Station, Table

logging.getLogger("py1815").addHandler(logging.NullHandler())  # or each bad frame is printed

_STATUS_CLASS, _MEASUREMENT_CLASS = EventClass.CLASS_1, EventClass.CLASS_2
_BUFFERED = 4000
"""More events than one response holds. The rest wait in the station."""
_PUSHED_MEASUREMENTS = 100
"""Few enough that a status change always fits into the next unsolicited response."""
_BLOCK_POINTS = 400
"""So many floats fit into one fragment."""
_MOST_BLOCKS = 2**17
"""As many as a station can have points."""
_STALLED_S = 30.0
_GREETING_S, _USUAL_MASTER = 0.3, 1
_FIRST_SEGMENT = 0x40
_CONTROL_FUNCTIONS = range(FunctionCode.SELECT, FunctionCode.DIRECT_OPERATE_NR + 1)
_POSITIONS: dict[tuple[int, int], float] = {
    (TripCloseCode.NUL, OperationType.LATCH_ON): 1.0,
    (TripCloseCode.NUL, OperationType.LATCH_OFF): 0.0,
    (TripCloseCode.CLOSE, OperationType.PULSE_ON): 1.0,
    (TripCloseCode.TRIP, OperationType.PULSE_ON): 0.0,
    (TripCloseCode.CLOSE, OperationType.LATCH_ON): 1.0,
    (TripCloseCode.TRIP, OperationType.LATCH_OFF): 0.0,
}
_STATUSES = {
    None: CommandStatus.SUCCESS,
    Refusal.READ_ONLY: CommandStatus.NOT_AUTHORIZED,
    Refusal.NOT_SELECTED: CommandStatus.NO_SELECT,
    Refusal.SELECTED_BY_ANOTHER: CommandStatus.BLOCKED_OTHER_MASTER,
    Refusal.OUT_OF_RANGE: CommandStatus.OUT_OF_RANGE,
    Refusal.INTERLOCK: CommandStatus.BLOCKED,
    Refusal.TWIN_AWAY: CommandStatus.DOWNSTREAM_FAIL,
}


@asynccontextmanager
async def listening(
    door: Door, stations: Mapping[int, Station], controls: Controls
) -> AsyncIterator[int]:
    """Gives the port that was taken."""

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        host, port, *_ = writer.get_extra_info("peername")
        try:
            with door.visit(host, port, writer.transport.abort) as master:
                if master:
                    await _Connection(writer, door, master, stations, controls).serve(reader)
        except (OSError, asyncio.CancelledError):  # the master has gone, or the gateway is closing
            pass
        finally:
            writer.transport.abort()

    server = await asyncio.start_server(serve, door.host, door.port)
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()


class _Connection:
    def __init__(
        self,
        writer: asyncio.StreamWriter,
        door: Door,
        master: Master,
        stations: Mapping[int, Station],
        controls: Controls,
    ) -> None:
        self._writer, self._door, self._master = writer, door, master
        self._stations, self._controls = stations, controls
        self._outstations: dict[int, _Outstation] = {}
        self._news, self._turn = asyncio.Event(), asyncio.Lock()
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)

    async def serve(self, reader: asyncio.StreamReader) -> None:
        frames, reporting = link.FrameReader(), asyncio.create_task(self._report())
        greeting = asyncio.get_running_loop().call_later(_GREETING_S, self._greet)
        try:
            while data := await reader.read(4096):
                for frame in frames.feed(data):
                    async with self._turn:
                        await self._send(await self._answer(frame))
                    self._news.set()
                    await asyncio.sleep(0)  # a flood must leave the other masters their turns
                await asyncio.sleep(0)
        finally:
            reporting.cancel()
            greeting.cancel()
            for outstation in self._outstations.values():
                outstation.close()
            await asyncio.to_thread(self._controls.cancel, self._master)

    def _greet(self) -> None:
        """Some masters say nothing until an outstation has announced its restart."""
        for address in self._stations.keys() - self._outstations.keys() - {_USUAL_MASTER}:
            self._writer.write(announcement(address, _USUAL_MASTER))

    async def _answer(self, frame: link.LinkFrame) -> bytes:
        address, source = frame.destination, frame.source
        if address not in self._outstations:
            if address not in self._stations or source == address or source > link.MAX_ADDRESS:
                return b""
            self._door.heard(self._master)
            feed = Feed(self._stations[address], (self._master.host, source), self._news.set)
            self._outstations[address] = _Outstation(feed, source, self._master, self._controls)
        outstation = self._outstations[address]
        outstation.fill(is_polled=True)
        octets = link.build(frame.control, address, source, frame.payload)
        if _may_end_a_control(frame.payload):
            return await asyncio.to_thread(outstation.receive, octets)
        return outstation.receive(octets)

    async def _report(self) -> None:
        """Send unsolicited responses, once a master has enabled them."""
        try:
            while True:
                self._news.clear()
                async with self._turn:
                    pushing = [
                        o for o in self._outstations.values() if o.session.unsolicited_classes
                    ]
                    for outstation in pushing:
                        outstation.fill(is_polled=False)
                        await self._send(outstation.session.initiate())
                    waits_s = [each.session.initiate_after() for each in pushing]
                due_s = min((max(s, 0.01) for s in waits_s if s is not None), default=None)
                with suppress(TimeoutError):
                    async with asyncio.timeout(due_s):
                        await self._news.wait()
        except OSError:
            self._writer.transport.abort()

    async def _send(self, octets: bytes) -> None:
        if octets:
            self._writer.write(octets)
            async with asyncio.timeout(_STALLED_S):
                await self._writer.drain()


class _Outstation:
    """One station as one master sees it. The session calls it for values and with controls."""

    def __init__(self, feed: Feed, link_address: int, master: Master, controls: Controls) -> None:
        self._feed, self._station = feed, feed.station
        self._master, self._controls = master, controls
        self._events = Events(capacity=_BUFFERED)
        self.session = FloatSession(
            self,
            control_provider=self,
            events=self._events,
            outstation_address=self._station.address,
            master_address=link_address,
            time_sink=lambda time_ms: None,
            unsolicited=True,
        )

    def close(self) -> None:
        self._feed.has_gap |= self._events.overflowed()
        self._feed.close()

    def receive(self, octets: bytes) -> bytes:
        reply = self.session.receive(octets)
        self._feed.confirmed = self._feed.sent - self._events.count(_STATUS_CLASS)
        return reply

    def fill(self, is_polled: bool) -> None:
        """Move the news into the buffers.

        Not in mid-response: its static values would follow, and undo, events that are newer.
        """
        feed, events = self._feed, self._events
        if self.session.is_mid_response:
            return
        for change in feed.changes(_BUFFERED - events.count(_STATUS_CLASS)):
            address, point = change.address, _binary(change)
            events.prime_binary(address, BinaryPoint(not point.state))  # so that none is dropped
            events.record_binary(
                address, point, event_class=_STATUS_CLASS, timestamp_ms=change.time_ms
            )
        if feed.has_gap:
            feed.has_gap = False
            events.flag_overflow()
        is_pushed = _MEASUREMENT_CLASS in self.session.unsolicited_classes
        most = _PUSHED_MEASUREMENTS if is_pushed else _BUFFERED if is_polled else 0
        for moved in feed.measurements(max(most - events.count(_MEASUREMENT_CLASS), 0)):
            events.record_analog(
                moved.address,
                _analogue(moved),
                event_class=_MEASUREMENT_CLASS,
                deadband=-1.0,  # the station has applied it
                timestamp_ms=moved.time_ms,
            )

    def read(self, headers: Sequence[ObjectHeader]) -> bytes:
        return b"".join(self.read_blocks(headers))

    def read_blocks(self, headers: Sequence[ObjectHeader]) -> list[bytes]:
        statuses, measurements = self._station.statuses, self._station.measurements
        blocks: list[bytes] = []
        for header in dict.fromkeys(headers):
            is_all, group, variation = header.event_class == 0, header.group, header.variation
            is_binary = group == objects.GROUP_BINARY_INPUT and variation <= 2
            is_analogue = group == objects.GROUP_ANALOG_INPUT and variation <= max(AnalogVariation)
            if not (is_all or is_binary or is_analogue):
                raise UnknownObject(f"group {group}, variation {variation}")
            if is_all or is_binary:
                for run in _runs(statuses, header):
                    blocks.append(objects.binary_range(run[0].address, list(map(_binary, run))))
            if is_all or is_analogue:
                named = variation if is_analogue else 0
                form = AnalogVariation(named or AnalogVariation.FLOAT32_WITH_FLAG)
                for run in _runs(measurements, header):
                    points = list(map(_analogue, run))
                    blocks.append(objects.analog_range(run[0].address, points, variation=form))
            if len(blocks) > _MOST_BLOCKS:
                raise ParameterError("it asks for the same points again and again")
        return blocks

    def select(self, controls: Sequence[Control]) -> list[CommandStatus]:
        return [self._carry_out(control) for control in controls]

    def operate(self, controls: Sequence[Control]) -> list[CommandStatus]:
        return [self._carry_out(control) for control in controls]

    def _carry_out(self, control: Control) -> CommandStatus:
        command, value = control.command, None
        if isinstance(command, AnalogOutput):
            point, value = self._station.set_points.get(control.index), command.value
        else:
            point = self._station.switches.get(control.index)
            if command.count == 1 and not (command.clear or command.queued):
                value = _POSITIONS.get((command.trip_close, command.operation))
        if point is None or value is None:
            return CommandStatus.NOT_SUPPORTED
        if control.function is FunctionCode.SELECT:
            return _STATUSES[self._controls.select(self._master, point, value)]
        needs_selection = control.function is FunctionCode.OPERATE
        return _STATUSES[self._controls.operate(self._master, point, value, needs_selection)]


def _may_end_a_control(segment: bytes) -> bool:
    """A segment is a transport header and, if it is a request's first, control and function."""
    if len(segment) > 2 and segment[0] & _FIRST_SEGMENT:
        return segment[2] in _CONTROL_FUNCTIONS
    return bool(segment)


def _runs(table: Table, header: ObjectHeader) -> Iterator[list[Reading]]:
    """The points asked for, in stretches of consecutive addresses."""
    rows = _rows(table, header)
    for run in np.split(rows, np.flatnonzero(np.diff(table.addresses[rows]) != 1) + 1):
        for start in range(0, len(run), _BLOCK_POINTS):
            yield table.readings(run[start : start + _BLOCK_POINTS])


def _rows(table: Table, header: ObjectHeader) -> NDArray[np.intp]:
    if header.indices is not None:
        is_asked = np.isin(table.addresses, header.indices)
    elif header.start is not None and header.stop is not None:
        is_asked = (header.start <= table.addresses) & (table.addresses <= header.stop)
    else:
        return np.arange(len(table))[: header.count]
    if not is_asked.any():
        raise ParameterError("there are no such points")
    return np.flatnonzero(is_asked)


def _binary(reading: Reading) -> BinaryPoint:
    return BinaryPoint(reading.value == 1, _flags(reading))


def _analogue(reading: Reading) -> AnalogPoint:
    return AnalogPoint(0.0 if isnan(reading.value) else reading.value, _flags(reading))


def _flags(reading: Reading) -> int:
    """These three bits are the same for binary and analogue inputs."""
    if reading.quality is Quality.GOOD:
        return BinaryQuality.ONLINE
    return BinaryQuality.COMM_LOST | (BinaryQuality.RESTART if isnan(reading.value) else 0)
