"""The answers already given, so that a request that is sent again acts once."""

import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

from pydantic_core import to_json

from adapters.wire.requests import Reply, Request
from scenarios import InputError

KEPT_S = 600.0
MOST_COMMANDS = 50_000
MOST_READS = 32


class _Receipt(NamedTuple):
    fingerprint: str
    reply: bytes
    given_s: float


def receipt(request: Request, reply: Reply) -> dict[str, Any]:
    """What a journal must keep for `Receipts.restore`."""
    names = {"client": request.label, "id": request.id, "fingerprint": request.fingerprint}
    return names | {"reply": {"id": request.id} | reply}


class Receipts:
    """Reads are large and harmless to repeat, so only the latest few of them are kept."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._commands: OrderedDict[Hashable, _Receipt] = OrderedDict()
        self._reads: OrderedDict[Hashable, _Receipt] = OrderedDict()

    def first_answer(self, request: Request) -> bytes | None:
        """Raises for another request under a used id, and when no more can be remembered."""
        for kept in (self._commands, self._reads):
            while kept and next(iter(kept.values())).given_s < self._clock() - KEPT_S:
                kept.popitem(last=False)
        for key in _keys(request):
            if answer := self._commands.get(key) or self._reads.get(key):
                if answer.fingerprint != request.fingerprint:
                    raise InputError(
                        f"the id {request.id} was used for a different request; give each request "
                        "an id that no restart of the client repeats, such as a UUID"
                    )
                return answer.reply
        if len(self._commands) >= MOST_COMMANDS and not request.only_reads:
            raise InputError(f"too many commands in the last {KEPT_S:g} s; try again later")
        return None

    def keep(self, request: Request, reply: bytes) -> None:
        kept = self._reads if request.only_reads else self._commands
        for key in _keys(request):
            kept[key] = _Receipt(request.fingerprint, reply, self._clock())
        while len(self._reads) > MOST_READS:
            self._reads.popitem(last=False)

    def restore(self, receipt: Mapping[str, Any]) -> None:
        """Take up a receipt from before a restart."""
        key = _lasting_key(receipt["client"], receipt["id"], receipt["fingerprint"])
        reply = to_json(receipt["reply"])
        self._commands[key] = _Receipt(receipt["fingerprint"], reply, self._clock())
        if len(self._commands) > MOST_COMMANDS // 2:
            self._commands.popitem(last=False)


def _keys(request: Request) -> list[Hashable]:
    if request.id is None:
        return []
    keys: list[Hashable] = [(request.sender, request.id)]
    if not (request.client or request.only_reads):
        keys.append(_lasting_key(None, request.id, request.fingerprint))
    return keys


def _lasting_key(client: str | None, id_: Hashable, fingerprint: str) -> Hashable:
    """Nameless clients may share ids, so on a new connection only the very same command counts."""
    return (client, id_) if client else (None, id_, fingerprint)
