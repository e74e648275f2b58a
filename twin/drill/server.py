"""The control room's web server."""

import logging
import socket
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from threading import Event, Thread
from typing import Self

import uvicorn

from adapters.run_log.log import lock_file
from adapters.wire import WireServer
from scenarios import InputError
from twin.drill.broadcast import Broadcast
from twin.drill.records import instructor_token
from twin.drill.room import Room
from twin.drill.site import site

DEFAULT_PORT = 8765
DEFAULT_RECORDS = Path("runs/drills")
_TICK_S = 0.05
_SWITCH_INTERVAL_S = 0.0005
"""Python's usual 5 ms would let the optimiser's thread hold up a click at each of its turns."""


class ControlRoom:
    """Serves drills from threads of its own, until it is closed. Use it in a `with` statement."""

    def __init__(
        self,
        drill: str | Path | None = None,
        *,
        host: str = "127.0.0.1",
        port: int | None = None,
        allow_hosts: Iterable[str] = (),
        records: str | Path = DEFAULT_RECORDS,
        fresh: bool = False,
        out: Path | None = None,
        wire: WireServer | None = None,
    ) -> None:
        """With no drill, the last one is carried on, or else one is chosen in the browser.

        With no port, it takes 8765 if that is free. SCADA clients can watch on `wire`.
        """
        records = Path(records)
        self.room = Room(records, out, Broadcast(wire) if wire else None)
        self._stopping = Event()
        with ExitStack() as stack:
            stack.callback(self.room.close)
            listener = stack.enter_context(_listen(host, port))
            self.token = instructor_token(records)
            lock = stack.enter_context((records / ".lock").open("w"))
            lock_file(lock.fileno(), f"another control room uses {records}; give other --records")
            if drill is not None:
                self.room.open(drill, fresh)
            elif not fresh:
                self.room.carry_on()
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH_INTERVAL_S)
            self._start(stack, listener, [*allow_hosts, *_own_names(host)])
            self.url = f"http://{_own_names(host)[0]}:{listener.getsockname()[1]}"
            self.close = stack.pop_all().close

    @property
    def instructor_url(self) -> str:
        return f"{self.url}/instructor?token={self.token}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _start(self, stack: ExitStack, listener: socket.socket, names: list[str]) -> None:
        config = uvicorn.Config(
            site(self.room, self.token, (name.strip("[]") for name in names)),
            log_config=None,
            log_level="error",
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(config)
        for thread in (
            Thread(target=self._keep_time),
            Thread(target=server.run, args=([listener],)),
        ):
            thread.daemon = True
            thread.start()
            stack.callback(thread.join)
        stack.callback(self._stopping.set)
        stack.callback(setattr, server, "should_exit", True)

    def _keep_time(self) -> None:
        while not self._stopping.wait(_TICK_S):
            with self.room.lock:
                try:
                    self.room.tick()
                except (
                    OSError
                ) as error:  # such as a full disk: stop, so that nothing more is at risk
                    logging.getLogger(__name__).error("The drill is paused: %s", error)
                    self.room.attempt.pacer.pause(self.room.attempt.time_h)
                    self._stopping.wait(1.0)


def _own_names(host: str) -> list[str]:
    """The name to show first."""
    if host in ("", "0.0.0.0", "::"):
        return [socket.gethostname()]
    return [f"[{host}]" if ":" in host else host]


def _listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for number in (DEFAULT_PORT, 0) if port is None else (port,):
        try:
            listener = socket.create_server((host, number), family=family)
        except OSError as error:
            problem = (
                f"cannot listen on {host}, port {number}: {str(error.strerror).split(' (')[0]}"
            )
        else:
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return listener
    raise InputError(f"{problem}; choose another --host or --port")
