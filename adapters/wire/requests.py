"""From the bytes that a client sent to a request. They are read as JSON, and as nothing else."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from itertools import chain
from math import isfinite
from typing import Any

from pydantic import ValidationError
from pydantic_core import from_json

from adapters.wire.messages import OPS, Op, Read
from scenarios import Case, InputError
from scenarios.errors import describe_invalid

MAX_REQUEST_BYTES = 64 * 1024
MAX_NAME_LENGTH = 200
MAX_NUMBER = 1e12
"""Far beyond any real setting, and small enough that no arithmetic overflows."""

Reply = dict[str, Any]


@dataclass(frozen=True)
class Request:
    id: str | int | float | None
    client: str | None
    connection: bytes
    body: Mapping[str, Any]
    """`op` and its fields, not yet checked."""
    key: str | None = None
    """The name of the key that it came with."""

    @property
    def name(self) -> str | None:
        """Who it is from. A key proves that, whatever the request says."""
        return self.key or self.client

    @property
    def label(self) -> str | None:
        """Whose ids and selections it shares. Programs with one key can still keep theirs apart."""
        if self.key and self.client and self.client != self.key:
            return f"{self.key}/{self.client}"
        return self.client

    @property
    def sender(self) -> str | bytes:
        return self.label or self.connection

    @property
    def only_reads(self) -> bool:
        return issubclass(OPS.get(str(self.body.get("op")), object), Read)

    @cached_property
    def fingerprint(self) -> str:
        text = json.dumps(self.body, sort_keys=True) + (self.key or "")
        return sha256(text.encode()).hexdigest()[:32]

    def op(self, case: Case | None = None) -> Op:
        name = self.body.get("op")
        if not isinstance(name, str) or name not in OPS:
            problem = f"unknown op '{name[:40]}'" if isinstance(name, str) else "give an op"
            raise InputError(f"{problem}; the ops are {', '.join(OPS)}")
        if self.id is None and not self.only_reads:
            raise InputError("give the request an id, so that it acts only once")
        try:
            op = OPS[name].model_validate(_spelt_out(self.body, case))
        except ValidationError as error:
            raise InputError(describe_invalid(error)[:1000]) from None
        for field, given in chain(op, *getattr(op, "steps", ())):
            numbers = given.values() if isinstance(given, dict) else [given]
            if any(isinstance(number, float) and abs(number) > MAX_NUMBER for number in numbers):
                raise InputError(f"{field}: the limit is {MAX_NUMBER:g}")
        return op


def parse_request(frames: list[bytes], connection: bytes, key: str | None = None) -> Request:
    if len(frames) != 1:
        raise InputError("send a request as one frame")
    if len(frames[0]) > MAX_REQUEST_BYTES:
        raise InputError(f"the request is too large: the limit is {MAX_REQUEST_BYTES} bytes")
    try:
        body = from_json(frames[0], allow_inf_nan=False, cache_strings=False)
    except ValueError as error:
        raise InputError(f"the request is not JSON: {error}") from None
    if not isinstance(body, dict):
        raise InputError("the request must be a JSON object")
    id_, client = body.pop("id", None), body.pop("client", None)
    for name, label in (("id", id_), ("client", client)):
        if not _is_label(label):
            raise InputError(f"{name} must be a number, or text of up to {MAX_NAME_LENGTH} letters")
    return Request(id_, None if client is None else str(client), connection, body, key)


def _is_label(label: Any) -> bool:
    if isinstance(label, float):
        return isfinite(label)
    return label is None or (type(label) in (str, int) and len(str(label)) <= MAX_NAME_LENGTH)


def _spelt_out(body: Mapping[str, Any], case: Case | None) -> dict[str, Any]:
    """A route of one job may be given as its `line` or `fault`, and an only crew left out."""
    body = dict(body)
    if body["op"] == "send_crew" and case and len(case.crews) == 1:
        body.setdefault("crew", case.crews[0].name)
    for key in ("line", "fault"):
        if body["op"] == "send_crew" and key in body and "route" not in body:
            body["route"] = [body.pop(key)]
    return body
