"""The control room's web server."""

import logging
import socket
import ssl
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from threading import Event, Thread
from typing import Self

import uvicorn
from starlette.applications import Starlette

from adapters.run_log.log import lock_file
from adapters.wire import WireServer
from scenarios import InputError
from twin.drill.broadcast import Broadcast
from twin.drill.gate import is_loopback
from twin.drill.records import instructor_token, kept_join_code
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
        join_code: str | None = None,
        tls_cert: str | Path | None = None,
        tls_key: str | Path | None = None,
    ) -> None:
        """With no drill, the last one is carried on, or else one is chosen in the browser.

        With no port, it takes 8765 if that is free. SCADA clients can watch on `wire`. Beyond
        loopback, trainees need `join_code`, which is made up if none is given. With `tls_cert`, a
        PEM file, it serves HTTPS.
        """
        records = Path(records)
        self.room = Room(records, out, Broadcast(wire) if wire else None)
        self._stopping = Event()
        with ExitStack() as stack:
            stack.callback(self.room.close)
            _check_certificate(tls_cert, tls_key)
            listener = stack.enter_context(_listen(host, port))
            self.token = instructor_token(records)
            needs_code = join_code is None and not is_loopback(host)
            self.join_code = kept_join_code(records) if needs_code else join_code
            names = (name.strip("[]") for name in (*allow_hosts, *_own_names(host)))
            app = site(self.room, self.token, list(names), self.join_code)
            lock = stack.enter_context((records / ".lock").open("w"))
            lock_file(lock.fileno(), f"another control room uses {records}; give other --records")
            if drill is not None:
                self.room.open(drill, fresh)
            elif not fresh:
                self.room.carry_on()
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH_INTERVAL_S)
            self._start(stack, listener, app, tls_cert, tls_key)
            scheme = "https" if tls_cert else "http"
            self.url = f"{scheme}://{_own_names(host)[0]}:{listener.getsockname()[1]}"
            self.close = stack.pop_all().close

    @property
    def instructor_url(self) -> str:
        return f"{self.url}/instructor?token={self.token}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _start(
        self,
        stack: ExitStack,
        listener: socket.socket,
        app: Starlette,
        tls_cert: str | Path | None,
        tls_key: str | Path | None,
    ) -> None:
        config = uvicorn.Config(
            app,
            ssl_certfile=tls_cert,
            ssl_keyfile=tls_key,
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


def _check_certificate(cert: str | Path | None, key: str | Path | None) -> None:
    if key and not cert:
        raise InputError("--tls-key needs the certificate too; give --tls-cert")
    for path in filter(None, (cert, key)):
        if not Path(path).is_file():
            raise InputError(f"{path}: no such file")
    try:
        if cert:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert, key, password=b"")
    except OSError:
        raise InputError(
            f"{cert} should be a PEM certificate, and {key or 'the same file, or --tls-key,'} "
            "should hold its private key with no password"
        ) from None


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
