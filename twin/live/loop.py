"""One thread takes turns: a piece of the run, a heartbeat, a request."""

import gc
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from adapters.wire import Request, WireServer
from adapters.wire.messages import Heartbeat, Pace, Pause, Resume, SetSpeed
from adapters.wire.requests import Reply
from twin.live.pacer import Pacer

Say = Callable[[str], None]

BEHIND_S = 1.0
"""The twin says that it is behind once it is this late."""
_JOINING_S = 1.0
"""Subscribers that were waiting for the port need a moment to find it open."""
_LONGEST_LINGER_S = 60.0


class Paced(Protocol):
    """A run or a recording, as the loop drives it."""

    @property
    def finished(self) -> bool: ...

    def start(self) -> None:
        """The wall clock counts from now."""

    def step(self) -> float:
        """Do the next piece of what is due. Returns the real seconds until there is more."""

    def stop(self) -> None:
        """End where the clock stands."""

    def heartbeat(self) -> Heartbeat: ...

    def answer(self, request: Request) -> Reply: ...


def quiet(message: str) -> None:
    """Say nothing."""


def play(
    run: Paced, server: WireServer, stopped: threading.Event, linger_s: float, say: Say
) -> None:
    """Until the run ends, or is stopped."""
    say(f"Events on {server.publish_address}, requests on {server.control_address}")
    if server.changes_address:
        say(f"Changes on {server.changes_address}")
    with _short_collections():
        time.sleep(max(server.bound_s + _JOINING_S - time.monotonic(), 0.0))
        run.start()
        server.beat(run.heartbeat)
        if run.heartbeat().paused:
            say("Paused until a client sends resume.")
        was_behind = False
        while not (run.finished or stopped.is_set()):
            wait_s = run.step()
            was_behind = _tell_of_lag(run.heartbeat(), was_behind, say)
            server.beat(run.heartbeat)
            server.serve(run.answer, wait_s)
        run.stop()
        _linger(run, server, linger_s)


def change_pace(pacer: Pacer, op: Pace, time_h: float) -> Reply:
    match op:
        case Pause():
            pacer.pause(time_h)
        case Resume():
            pacer.resume(time_h)
        case SetSpeed():
            pacer.set_speed(op.speed, time_h)
    return {"time_h": time_h, "paused": pacer.paused, "speed": pacer.speed}


def _tell_of_lag(status: Heartbeat, was_behind: bool, say: Say) -> bool:
    is_behind = status.behind_s > (BEHIND_S / 10 if was_behind else BEHIND_S)
    if is_behind and not was_behind:
        say(f"At {status.time_h:.2f} h the twin is {status.behind_s:.1f} s behind; catching up.")
    elif was_behind and not is_behind and not status.finished:
        say(f"At {status.time_h:.2f} h the twin is on time again.")
    return is_behind


def _linger(run: Paced, server: WireServer, linger_s: float) -> None:
    """Stay for the last requests, and for as long as a client is still catching up."""
    until_s = time.monotonic() + linger_s
    latest_s = until_s + _LONGEST_LINGER_S

    def answer(request: Request) -> Reply:
        nonlocal until_s
        reply = run.answer(request)
        if reply.get("events"):
            until_s = min(time.monotonic() + linger_s, latest_s)
        return reply

    server.beat(run.heartbeat, at_once=True)
    while (left_s := until_s - time.monotonic()) > 0:
        server.serve(answer, left_s)
        server.beat(run.heartbeat)


@contextmanager
def stop_signal() -> Iterator[threading.Event]:
    """Ctrl-C and SIGTERM only set a flag, so that they never cut a command or a file in two."""
    stopped = threading.Event()
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    before = [signal.signal(number, lambda *_: stopped.set()) for number in numbers]
    try:
        yield stopped
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


@contextmanager
def _short_collections() -> Iterator[None]:
    """A full collection over the libraries' objects would stop the clock for too long."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
