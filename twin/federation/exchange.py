"""What the twin takes from a federation, and what it gives."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError
from pydantic_core import from_json

from adapters.federate import Federate, Interface
from adapters.wire import Request
from scenarios import Case, InputError
from scenarios.errors import unknown
from scenarios.messages.commands import Command, SetSourceVoltage
from twin.engine import Twin
from twin.live.points import point_list
from twin.live.station import verdict
from twin.live.telemetry import Telemetry

COMMAND, REPLY, TIME = "command", "reply", "time_h"
VOLTAGE_DECIMALS = 3
"""Each new voltage costs a new power flow model, and a finer change would show in no limit."""


def check_roles(case: Case, federate: Federate) -> None:
    buses = case.grid.source_buses
    taken = [COMMAND, *(f"source.{bus}.voltage_pu" for bus in buses)]
    given = {REPLY, TIME, *(point.name for point in point_list(case))}
    given.update(f"source.{bus}.{quantity}" for bus in buses for quantity in ("p_kw", "q_kvar"))
    for what, interfaces, known in (
        ("HELICS input", federate.inputs, taken),
        ("HELICS publication", federate.publications, given),
    ):
        for interface in interfaces:
            if interface.role not in known:
                raise unknown(what, interface.role, sorted(known))


class Exchange:
    def __init__(self, twin: Twin, federate: Federate) -> None:
        self._twin, self._federate = twin, federate
        self._telemetry = Telemetry(twin)
        self._replies: list[dict[str, Any]] = []

    def take(self) -> None:
        """Voltages first, so that commands are judged under them."""
        news = [each for each in self._federate.inputs if each.is_updated]
        for each in sorted(news, key=lambda each: each.role == COMMAND):
            if each.role == COMMAND:
                self._replies += self._obey_all(each.text())
            else:
                self._hold_voltage(each)

    def give(self) -> None:
        """A point that has never been read is left out, and so is `reply` with nothing to say."""
        twin, publications = self._twin, self._federate.publications
        values: dict[str, float | str | None] = {TIME: twin.time_h}
        values |= self._telemetry.read().values
        if any(each.role.startswith("source.") for each in publications):
            for bus, kva in twin.physics.source_kva(twin.now().point).items():
                values |= {f"source.{bus}.p_kw": kva.real, f"source.{bus}.q_kvar": kva.imag}
        if self._replies:
            values[REPLY], self._replies = json.dumps(self._replies), []
        for each in publications:
            if (value := values.get(each.role)) is not None:
                each.publish(value)

    def _hold_voltage(self, given: Interface) -> None:
        twin, bus = self._twin, given.role.removeprefix("source.").removesuffix(".voltage_pu")
        voltage_pu = round(given.number(), VOLTAGE_DECIMALS)
        present_pu = twin.world.source_pu.get(bus, twin.case.grid.find_source(bus).voltage_pu)
        if voltage_pu != round(present_pu, VOLTAGE_DECIMALS):
            try:
                command = SetSourceVoltage(bus=bus, voltage_pu=voltage_pu)
            except ValidationError:
                limits = "a substation's voltage must be from 0.5 to 1.5 p.u."
                raise InputError(f"{given.role} is {voltage_pu:g}, but {limits}") from None
            twin.submit(command, by="helics")

    def _obey_all(self, text: str) -> Iterator[dict[str, Any]]:
        try:
            given = from_json(text or "[]", allow_inf_nan=False)
        except ValueError as error:
            yield {"id": None, "ok": False, "reason": f"the command is not JSON: {error}"}
            return
        for body in given if isinstance(given, list) else [given]:
            id_ = body.pop("id", None) if isinstance(body, dict) else None
            try:
                yield {"id": id_} | verdict(self._twin.submit(self._command(body), by="helics"))
            except InputError as error:
                yield {"id": id_, "ok": False, "reason": str(error)}

    def _command(self, body: Any) -> Command:
        if not isinstance(body, dict):
            raise InputError("a command must be a JSON object")
        op = Request(id=0, client=None, connection=b"", body=body).op(self._twin.case)
        if not isinstance(op, Command):
            raise InputError(f"a federate can operate equipment, but cannot ask for {op.op}")
        return op
