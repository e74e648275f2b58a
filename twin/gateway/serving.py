"""The gateway's life: wait for the twin, map its points, listen, and follow it until stopped."""

import asyncio
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import AbstractAsyncContextManager, AsyncExitStack, ExitStack, contextmanager
from functools import partial
from pathlib import Path
from threading import Event, Thread

from adapters.telecontrol.map_file import read_map
from adapters.telecontrol.masters import DEFAULT_PORTS, Controls, Door
from adapters.telecontrol.point_map import STATION_SIZE, Protocol, default_map, write_map
from adapters.telecontrol.station import Stations
from adapters.wire import ScadaClient
from adapters.wire.addresses import DEFAULT_CONTROL, DEFAULT_PUBLISH
from scenarios import InputError
from twin.gateway.controls import TwinControls
from twin.gateway.follower import Follower, wait_for_points

_CLOSING_S = 5.0
"""A master that has stopped reading must not keep the gateway from ending."""
_Server = Callable[..., AbstractAsyncContextManager[int]]


def serve_gateway(
    publish: str = DEFAULT_PUBLISH,
    control: str = DEFAULT_CONTROL,
    *,
    iec104: str | None = None,
    dnp3: str | None = None,
    points: str | Path | None = None,
    point_map: str | Path | None = None,
    allow_control: bool = False,
    allowed_masters: Sequence[str] = (),
    station_size: int = STATION_SIZE,
    always_time_tag: bool = False,
    keys: str | Path | None = None,
    name: str | None = None,
    timeout_s: float = 3.0,
    stop: Event | None = None,
    say: Callable[[str], None] = lambda message: None,
) -> None:
    """Serve a live run as an IEC 104 station and a DNP3 outstation, until `stop` is set.

    With neither address, it serves each protocol of the map on its usual loopback port. Once it
    listens, it writes the map in use to `points`. `point_map` is a file with a map of your own.
    """
    given: dict[Protocol, str | None] = {"iec104": iec104, "dnp3": dnp3}
    if not (is_chosen := any(given.values())):
        given = {protocol: str(port) for protocol, port in DEFAULT_PORTS.items()}
    doors = [
        Door(each, address, allowed_masters, say) for each, address in given.items() if address
    ]
    servers = {door: _server_of(door.protocol, always_time_tag) for door in doors}
    _check_files(points, point_map)
    if not 1 <= station_size <= STATION_SIZE:
        raise InputError(f"a station's size must be from 1 to {STATION_SIZE:,} points of a type")
    stop = stop or Event()
    client = partial(ScadaClient, control=control, name=name, keys=keys, timeout_s=timeout_s)

    if not (twin_points := wait_for_points(partial(client, None), stop, say)):
        return
    protocols = [door.protocol for door in doors]
    if point_map:
        notes: list[str] = []
        mapped = read_map(Path(point_map), twin_points, protocols, notes, needs_each=is_chosen)
        for note in notes:
            say(note)
        in_map = {entry.protocol for entry in mapped}
        servers = {door: server for door, server in servers.items() if door.protocol in in_map}
    else:
        mapped = default_map(twin_points, protocols, station_size)
    stations = Stations(mapped)
    with ExitStack() as stack:
        operator = stack.enter_context(client(None)) if allow_control else None
        loop, listeners = stack.enter_context(_event_loop())
        follower = Follower(stations, loop.call_soon_threadsafe, say)
        controls = TwinControls(operator, lambda: follower.twin_is_there, say)

        def listen() -> None:
            opening = _listen(servers, stations, controls, listeners)
            asyncio.run_coroutine_threadsafe(opening, loop).result()
            if points:
                write_map(Path(points), mapped)
            for door in servers:
                say(f"Serving {door.protocol} on {door.address}, {_as(stations.of(door.protocol))}")
            say("Controls are allowed." if allow_control else "Controls need --allow-control.")

        follower.follow(partial(client, publish), stop, listen)


def _server_of(protocol: Protocol, always_time_tag: bool) -> _Server:
    try:
        if protocol == "dnp3":
            from adapters.telecontrol import dnp3

            return dnp3.listening
        from adapters.telecontrol import iec104

        return partial(iec104.listening, always_time_tag=always_time_tag)
    except ModuleNotFoundError:
        raise InputError(
            f"{protocol} needs an extra: pip install 'stormtwin[{protocol}]'"
        ) from None


def _check_files(points: str | Path | None, point_map: str | Path | None) -> None:
    if point_map and not Path(point_map).is_file():
        raise InputError(f"the point map {point_map} is not a file")
    if points and point_map and Path(points).exists() and Path(points).samefile(point_map):
        raise InputError(f"--points would overwrite your own map, {point_map}; give another name")


async def _listen(
    servers: dict[Door, _Server], stations: Stations, controls: Controls, stack: AsyncExitStack
) -> None:
    for door, server in servers.items():
        try:
            listening = server(door, stations.of(door.protocol), controls)
            door.port = await stack.enter_async_context(listening)
        except OSError as error:
            problem = os.strerror(error.errno or 0).lower()
            advice = f"choose another with --{door.protocol} (port 0 takes any)"
            raise InputError(f"cannot listen on {door.address}: {problem}; {advice}") from None


@contextmanager
def _event_loop() -> Iterator[tuple[asyncio.AbstractEventLoop, AsyncExitStack]]:
    """In a thread of its own, with a stack for what must be closed on it."""
    started: Future[tuple[asyncio.AbstractEventLoop, AsyncExitStack]] = Future()
    ended = asyncio.Event()

    async def run() -> None:
        async with AsyncExitStack() as stack:
            started.set_result((asyncio.get_running_loop(), stack))
            await ended.wait()

    thread = Thread(target=asyncio.run, args=(run(),), daemon=True)
    thread.start()
    loop, stack = started.result()
    try:
        yield loop, stack
    finally:
        loop.call_soon_threadsafe(ended.set)
        thread.join(_CLOSING_S)


def _as(addresses: Iterable[int]) -> str:
    first, *others = sorted(addresses)
    return f"as {len(others) + 1} stations from {first} on" if others else f"as station {first}"
