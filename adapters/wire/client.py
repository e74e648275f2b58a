"""A SCADA client: every event once and in order, and commands that act once."""

import json
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from math import ceil
from pathlib import Path
from typing import Any, Self
from uuid import uuid4

import zmq

from adapters.wire.addresses import DEFAULT_CONTROL, DEFAULT_PUBLISH, checked_address
from adapters.wire.keys import DEFAULT_CLIENT, client_options
from scenarios import InputError

Json = dict[str, Any]

_RESEND_S = 1.0


class TwinLost(ConnectionError):
    """The twin does not answer. If it comes back, the same client carries on where it was."""


class ScadaClient:
    """Events and replies are plain dictionaries, as on the wire. Use it from one thread."""

    def __init__(
        self,
        publish: str | None = DEFAULT_PUBLISH,
        control: str = DEFAULT_CONTROL,
        *,
        name: str | None = None,
        keys: str | Path | None = None,
        after: int = 0,
        timeout_s: float = 10.0,
    ) -> None:
        """Events start after the `seq` of `after`. With `keys`, `name` picks the client's pair.

        A client that only makes requests gives None as `publish`, so that no events pile up.
        """
        publish, self._control = publish and checked_address(publish), checked_address(control)
        self._options = client_options(Path(keys), name or DEFAULT_CLIENT) if keys else {}
        session = uuid4().hex[:8]
        self.name = name or f"client-{session}"
        self.timeout_s = timeout_s
        self.seq = after
        """Of the last event that was handed over."""
        self.heartbeat: Json | None = None
        """The latest."""
        self._ids = (f"{session}-{number}" for number in count(1))
        self._ready: deque[Json] = deque()
        self._latest_seq = after
        self._heard_s = time.monotonic()
        self._context = zmq.Context()
        self._subscriber = self._connect(zmq.SUB, publish)
        self._subscriber.subscribe(b"")
        self._dealer = self._connect(zmq.DEALER, self._control)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._context.destroy(linger=0)

    def request(self, op: str, /, **fields: Any) -> Json:
        """The twin's reply; look at `ok`. It is sent again under one id until `timeout_s` is up.

        After `TwinLost`, a command may or may not have acted. Give it an `id` of your own, and you
        can safely send it again later.
        """
        request = {"id": next(self._ids), "client": self.name, "op": op} | fields
        frame = json.dumps(request).encode()
        give_up_s = time.monotonic() + self.timeout_s
        while (left_s := give_up_s - time.monotonic()) > 0:
            with suppress(zmq.Again):  # a socket that was turned away takes nothing more
                self._dealer.send(frame, zmq.NOBLOCK)
            if reply := self._reply_to(request["id"], min(left_s, _RESEND_S)):
                self._heard_s = time.monotonic()
                return reply
        self._forget_requests()
        hint = ", or does not accept this key" if self._options else ""
        raise TwinLost(
            f"the twin at {self._control} has not answered for {self.timeout_s:g} s{hint}"
        )

    def snapshot(self) -> Json:
        return self._read("snapshot")

    def points(self) -> list[Json]:
        return self._read("points")["points"]

    def events(self) -> Iterator[Json]:
        """Each event from `seq` on, up to `run.finished` or the end of a recording."""
        while True:
            if event := self.next_event(_RESEND_S):
                yield event
                if event["type"] == "run.finished":
                    return
            elif self.heartbeat and self.heartbeat["finished"]:
                return

    def next_event(self, wait_s: float = 0.0) -> Json | None:
        """The next event, or None if none comes in this time. The log fills any gaps."""
        until_s = time.monotonic() + wait_s
        while not self._ready:
            left_s = max(until_s - time.monotonic(), 0.0)
            if self.seq < self._latest_seq:
                self._fetch()
            elif self._subscriber.poll(ceil(min(left_s, _RESEND_S) * 1000)):
                self._take(json.loads(self._subscriber.recv_multipart()[-1]))
            elif time.monotonic() - self._heard_s > 2 * _RESEND_S:
                self._fetch()
            elif not left_s:
                return None
        event = self._ready.popleft()
        self.seq = event["seq"]
        return event

    def _take(self, message: Json) -> None:
        self._heard_s = time.monotonic()
        if message["type"] == "heartbeat":
            if self.heartbeat and self.heartbeat["run"] != message["run"]:
                self.seq = 0
            self.heartbeat = message
        elif message["seq"] == self.seq + 1:
            self._ready.append(message)
        self._latest_seq = message["seq"]

    def _fetch(self) -> None:
        reply = self._read("events", after=self.seq)
        self._ready.extend(reply["events"])
        self._latest_seq = reply["seq"]

    def _read(self, op: str, **fields: Any) -> Json:
        while not (reply := self.request(op, **fields))["ok"]:
            if not reply["reason"].startswith("too many"):
                raise InputError(reply["reason"])
            time.sleep(0.1)
        return reply

    def _reply_to(self, id_: Any, wait_s: float) -> Json | None:
        until_s = time.monotonic() + wait_s
        while self._dealer.poll(ceil(max(until_s - time.monotonic(), 0.0) * 1000)):
            reply = json.loads(self._dealer.recv())
            if reply["id"] is None:  # the twin could not read as far as the id
                self._forget_requests()
            if reply["id"] in (id_, None):
                return reply
        return None

    def _forget_requests(self) -> None:
        """Take a new socket, so that a twin that comes back is not handed an order given up on."""
        self._dealer.close()
        self._dealer = self._connect(zmq.DEALER, self._control)

    def _connect(self, kind: int, address: str | None) -> zmq.Socket:
        socket = self._context.socket(kind)
        socket.linger, socket.ipv6 = 0, "[" in (address or "")
        for option, setting in self._options.items():
            socket.set(option, setting)
        try:
            if address:
                socket.connect(address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot connect to {address}: {error.strerror}") from None
        return socket
