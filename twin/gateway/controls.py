"""A master's controls, as requests to the twin."""

import time
from collections.abc import Callable
from math import isfinite
from threading import Lock
from typing import Any, NamedTuple

from adapters.telecontrol.masters import Master, Refusal
from adapters.telecontrol.point_map import MappedPoint
from adapters.wire import ScadaClient, TwinLost

SELECTED_S = 30.0
_REFUSALS = {
    " is read-only: ": Refusal.READ_ONLY,
    " first; a selection lasts ": Refusal.NOT_SELECTED,
    " is selected by ": Refusal.SELECTED_BY_ANOTHER,
}
"""By words of the twin's reason."""


class _Selection(NamedTuple):
    master: Master
    point: MappedPoint
    value: float
    until_s: float


class TwinControls:
    """Each control becomes one request, under one id. None is kept, so none can act again later."""

    def __init__(
        self,
        client: ScadaClient | None,
        twin_is_there: Callable[[], bool],
        say: Callable[[str], None],
    ) -> None:
        """With no client, every control is refused."""
        self._client, self._twin_is_there, self._say = client, twin_is_there, say
        self._selections: dict[str, _Selection] = {}
        self._lock = Lock()

    def select(self, master: Master, point: MappedPoint, value: float) -> Refusal | None:
        with self._lock:
            refusal = self._check(master, point, value)
            if not refusal and point.kind == "line":
                action = _request(point, value)["op"]
                refusal = self._ask(
                    master, {"op": "select", "line": point.element, "action": action}
                )
            if not refusal:
                until_s = time.monotonic() + SELECTED_S
                self._selections[point.name] = _Selection(master, point, value, until_s)
            return refusal

    def operate(
        self, master: Master, point: MappedPoint, value: float, needs_selection: bool
    ) -> Refusal | None:
        with self._lock:
            if refusal := self._check(master, point, value):
                return refusal
            selection = self._selection(point)
            if (selection.value != value) if selection else needs_selection:
                self._release(master, point)
                return self._refuse(master, Refusal.NOT_SELECTED, f"select {point.element} first")
            self._selections.pop(point.name, None)
            return self._ask(master, _request(point, value))

    def cancel(self, master: Master, point: MappedPoint | None = None) -> bool:
        with self._lock:
            return self._release(master, point)

    def _release(self, master: Master, point: MappedPoint | None) -> bool:
        own = [s.point for s in self._selections.values() if s.master == master]
        released = [each for each in own if point is None or each.name == point.name]
        for each in released:
            if self._selection(each) and each.kind == "line" and self._twin_is_there():
                self._ask(master, {"op": "cancel", "line": each.element})
            del self._selections[each.name]
        return bool(released)

    def _selection(self, point: MappedPoint) -> _Selection | None:
        selection = self._selections.get(point.name)
        return selection if selection and selection.until_s > time.monotonic() else None

    def _check(self, master: Master, point: MappedPoint, value: float) -> Refusal | None:
        if self._client is None:
            return self._refuse(master, Refusal.READ_ONLY, "controls need --allow-control")
        if not isfinite(value):
            return self._refuse(master, Refusal.OUT_OF_RANGE, f"{value} is no set-point")
        if not self._twin_is_there():
            return self._refuse(master, Refusal.TWIN_AWAY, "the twin is away")
        if (selection := self._selection(point)) and selection.master != master:
            reason = f"{point.element} is selected by another master"
            return self._refuse(master, Refusal.SELECTED_BY_ANOTHER, reason)
        return None

    def _ask(self, master: Master, request: dict[str, Any]) -> Refusal | None:
        assert self._client
        try:  # the name has no port in it, so that a master that reconnects is not locked out
            reply = self._client.request(
                request.pop("op"), client=f"{master.protocol}@{master.host}", **request
            )
        except TwinLost as error:
            return self._refuse(master, Refusal.TWIN_AWAY, str(error))
        for limit in reply.get("clipped", ()):
            self._say(f"A set-point from {master.host} was cut back: {limit['message']}")
        if reply["ok"]:
            return None
        known = (refusal for words, refusal in _REFUSALS.items() if words in reply["reason"])
        return self._refuse(master, next(known, Refusal.INTERLOCK), reply["reason"])

    def _refuse(self, master: Master, refusal: Refusal, reason: str) -> Refusal:
        """Neither protocol can carry the reason."""
        self._say(f"Refused a control from {master.host} over {master.protocol}: {reason}")
        return refusal


def _request(point: MappedPoint, value: float) -> dict[str, Any]:
    setting = float(f"{value:.7g}")  # as many digits as a short float has
    match point.kind, point.quantity:
        case "line", _:
            return {"op": "close" if value else "open", "line": point.element}
        case "gas_link", _:
            return {"op": "set_pump", "pump": point.element, "ratio": setting or None}
        case _, "on":
            return {"op": "set_output", point.kind: point.element, "on": bool(value)}
    return {"op": "set_output", point.kind: point.element, point.quantity: setting}
