"""The wire before a run begins, while preparation chooses where to stage storage."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from adapters.wire import Request, WireServer
from adapters.wire.messages import GetSnapshot, Heartbeat, Pace, Read
from adapters.wire.requests import Reply
from adapters.wire.server import NotYet
from scenarios import Case
from scenarios.setup import Setup
from twin.engine import Twin
from twin.live.loop import Say, change_pace
from twin.live.pacer import Pacer
from twin.live.status import clock_fields
from twin.live.watching import Watch

_POLL_S = 0.05


class Staging:
    """It shows the run's start with every unit still at its depot.

    That is worked out beforehand, so its thread shares no solver with preparation.
    """

    def __init__(self, case: Case, unstaged: Setup, speed: float, paused: bool) -> None:
        twin = Twin(case, unstaged)
        self._case, self._time_h = case, twin.time_h
        self.pacer = Pacer(twin.time_h, speed, paused)
        self._watch = Watch(twin, None, self.pacer)
        self._snapshot = self._watch.snapshot()

    @contextmanager
    def served(self, server: WireServer, say: Say) -> Iterator[None]:
        done = threading.Event()

        def serve() -> None:
            while not done.is_set():
                server.beat(self._heartbeat)
                server.serve(self._answer, _POLL_S)

        addresses = f"{server.publish_address}, and requests on {server.control_address}"
        say(f"Staging storage. Meanwhile there are heartbeats on {addresses}")
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
        server.take_up_postponed()

    def _heartbeat(self) -> Heartbeat:
        return self._watch.heartbeat().model_copy(update={"behind_s": 0.0, "staging": True})

    def _answer(self, request: Request) -> Reply:
        op = request.op(self._case)
        if isinstance(op, Pace):
            return change_pace(self.pacer, op, self._time_h)
        if isinstance(op, GetSnapshot):
            return self._snapshot | clock_fields(self._heartbeat())
        if isinstance(op, Read):
            return self._watch.answer(request)
        raise NotYet  # a command needs the run, and acts as soon as that begins
