"""The twin's end of the wire. It has no thread: its owner calls it between moves of the clock."""

import time
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from datetime import UTC, datetime
from math import ceil
from pathlib import Path
from typing import NamedTuple, Self
from uuid import uuid4

import zmq
from pydantic_core import from_json, to_json

from adapters.wire.addresses import (
    ANY_PORT,
    DEFAULT_CONTROL,
    DEFAULT_PUBLISH,
    address_to_bind,
    check_path_is_free,
)
from adapters.wire.keys import ClientKey, Guard
from adapters.wire.messages import Heartbeat
from adapters.wire.receipts import Receipts
from adapters.wire.requests import Reply, Request, parse_request
from scenarios import InputError

HEARTBEAT_S = 0.5
REQUESTS_PER_S = 200
REQUEST_BURST = 500
MAX_FRAME_BYTES = 16 * 2**20
"""Up to here an oversized request is told so. Past it, the connection is dropped unread."""
_MOST_CONNECTIONS = 1024
_MOST_POSTPONED = 1000
_LARGE_BYTES, _MOST_QUEUED_BYTES = 2**18, 2**28

# The high-water marks bound what a client that has stopped reading can hold of our memory.
_PUBLISHER = {zmq.SNDHWM: 2000, zmq.MAXMSGSIZE: 1024}
_ROUTER = {zmq.SNDHWM: 128, zmq.RCVHWM: 8, zmq.MAXMSGSIZE: MAX_FRAME_BYTES, zmq.ROUTER_HANDOVER: 1}


class NotYet(Exception):
    """Raised by an answer, to put the request aside until `take_up_postponed`."""


class _Received(NamedTuple):
    envelope: list[bytes]
    body: list[bytes]
    key: ClientKey | None


class WireServer:
    """Nothing here ever waits for a client. Use it from one thread at a time."""

    def __init__(
        self,
        publish: str | None = None,
        control: str | None = None,
        keys: Path | None = None,
        publish_changes: str | None = None,
    ) -> None:
        """Port 0 or * takes a free one. So does a busy default, if the other address was given.

        `publish_changes` is the address of a second stream: the log's lines as they are.
        """
        given = [address and address_to_bind(address, bool(keys)) for address in (publish, control)]
        changes = publish_changes and address_to_bind(publish_changes, bool(keys))
        self.receipts = Receipts()
        self._large_in_queues: list[tuple[zmq.MessageTracker, int]] = []
        self.run = uuid4().hex[:12]
        self._allowances: OrderedDict[bytes, float] = OrderedDict()
        self._beat_s = 0.0
        self._postponed: list[_Received] = []
        self._taken_up: deque[_Received] = deque()
        with ExitStack() as stack:
            context = stack.enter_context(zmq.Context())
            self._publisher = _socket(context, zmq.PUB, _PUBLISHER)
            self._router = _socket(context, zmq.ROUTER, _ROUTER)
            self._changes = _socket(context, zmq.PUB, _PUBLISHER)
            sockets = self._publisher, self._router, self._changes
            stack.callback(context.destroy)
            self._guard = Guard(context, sockets, keys) if keys else None
            if self._guard:
                stack.callback(self._guard.stop)
            for socket in sockets:
                stack.callback(socket.close)
            spare = [ANY_PORT] if any(given) else []
            self.publish_address = _bind(self._publisher, given[0], DEFAULT_PUBLISH, *spare)
            self.control_address = _bind(self._router, given[1], DEFAULT_CONTROL, *spare)
            self.changes_address = changes and _bind(self._changes, changes)
            self.bound_s = time.monotonic()
            self.close = stack.pop_all().close

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start_over(self) -> None:
        """Say, with the next heartbeat, that `seq` counts from 1 again."""
        self.run, self._beat_s = uuid4().hex[:12], 0.0

    def publish(self, lines: Iterable[bytes], whole: Callable[[bytes], bytes] = bytes) -> None:
        """Send events, given as the lines of the log. `whole` undoes a log by exception."""
        for line in lines:
            kind = from_json(line[:200], allow_partial=True).get("type") or from_json(line)["type"]
            topic = kind.encode()
            if self.changes_address:
                self._changes.send_multipart([topic, line])
            if len(body := whole(line)) < _LARGE_BYTES:
                self._publisher.send_multipart([topic, body])
            else:
                self._publish_large(topic, body)

    def _publish_large(self, topic: bytes, body: bytes) -> None:
        """A stalled subscriber's queue would fill the memory. Clients fetch what is left out."""
        queued = self._large_in_queues = [e for e in self._large_in_queues if not e[0].done]
        if sum(size for _, size in queued) < _MOST_QUEUED_BYTES:
            tracker = self._publisher.send_multipart([topic, body], copy=False, track=True)
            assert tracker is not None
            queued.append((tracker, len(body)))

    def beat(self, status: Callable[[], Heartbeat], at_once: bool = False) -> None:
        """Send a heartbeat, if one is due."""
        if at_once or time.monotonic() >= self._beat_s:
            self._beat_s = time.monotonic() + HEARTBEAT_S
            stamp = {"run": self.run, "utc": datetime.now(UTC).isoformat()}
            self.publish([status().model_copy(update=stamp).model_dump_json().encode()])

    def serve(self, answer: Callable[[Request], Reply], wait_s: float = 0.0) -> bool:
        """Answer one request, if one comes in this time. `answer` may refuse by `InputError`."""
        if not (self._taken_up or self._router.poll(ceil(min(wait_s, HEARTBEAT_S) * 1000))):
            return False
        received = self._taken_up.popleft() if self._taken_up else self._receive()
        if reply := self._reply(answer, received):
            self._router.send_multipart([*received.envelope, reply])
        return True

    def take_up_postponed(self) -> None:
        """They are served next, in the order in which they came."""
        self._taken_up += self._postponed
        self._postponed = []

    def _receive(self) -> _Received:
        frames = self._router.recv_multipart(copy=False)
        envelope, body = _opened([frame.bytes for frame in frames])
        return _Received(envelope, body, self._guard.key_of(frames[-1]) if self._guard else None)

    def _reply(self, answer: Callable[[Request], Reply], received: _Received) -> bytes | None:
        request, connection, key = None, received.envelope[0], received.key
        try:
            request = parse_request(received.body, connection, key.name if key else None)
            if key and key.read_only and not request.only_reads:
                raise InputError(f"the key {key.name} is read-only: it may watch, but not operate")
            first = self.receipts.first_answer(request)
            if first:
                return first
            self._admit(connection)
        except InputError as error:
            return to_json({"id": request and request.id, "ok": False, "reason": str(error)})
        try:
            fields = answer(request)
        except InputError as error:
            fields = {"ok": False, "reason": str(error)}
        except NotYet:
            if len(self._postponed) < _MOST_POSTPONED:
                self._postponed.append(received)
                return None
            return to_json(
                {"id": request.id, "ok": False, "reason": "too many requests are waiting"}
            )
        if request.body.get("op") == "snapshot":
            fields = fields | {"run": self.run}
        reply = to_json({"id": request.id, "ok": True} | fields, inf_nan_mode="null")
        self.receipts.keep(request, reply)
        return reply

    def _admit(self, connection: bytes) -> None:
        """A leaky bucket for each connection, kept as the time at which it will be empty."""
        now_s = time.monotonic()
        empty_s = max(self._allowances.get(connection, now_s), now_s)
        if empty_s - now_s > REQUEST_BURST / REQUESTS_PER_S:
            raise InputError(f"too many requests: the limit is {REQUESTS_PER_S} a second")
        self._allowances[connection] = empty_s + 1 / REQUESTS_PER_S
        self._allowances.move_to_end(connection)
        if len(self._allowances) > _MOST_CONNECTIONS:
            self._allowances.popitem(last=False)


def _socket(context: zmq.Context, kind: int, options: dict[zmq.SocketOption, int]) -> zmq.Socket:
    socket = context.socket(kind)
    for option, setting in (options | {zmq.LINGER: 500, zmq.TCP_KEEPALIVE: 1}).items():
        socket.set(option, setting)
    return socket


def _bind(socket: zmq.Socket, given: str | None, *defaults: str) -> str:
    for address in [given] if given else defaults:
        check_path_is_free(address)
        try:
            socket.ipv6 = "[" in address
            socket.bind(address)
            return socket.get_string(zmq.LAST_ENDPOINT)
        except zmq.ZMQError as error:
            problem = f"cannot listen on {address}: {zmq.strerror(error.errno or 0).lower()}"
    raise InputError(f"{problem}; choose another with --publish or --control (port 0 takes any)")


def _opened(frames: list[bytes]) -> tuple[list[bytes], list[bytes]]:
    """The envelope and the body. REQ puts an empty frame between them, and DEALER may."""
    head = frames[1:-1][:4]
    size = head.index(b"") + 2 if b"" in head else 1
    if any(len(frame) > 255 for frame in frames[:size]):
        size = 1
    return frames[:size], frames[size:]
