"""What an operator types, and what they read."""

import json
import shlex
import time
from collections.abc import Callable, Iterable
from typing import Any

from adapters.wire import ScadaClient
from adapters.wire.client import Json
from adapters.wire.messages import OPS, Pace, Read
from scenarios import InputError

_STAGING_POLL_S = 0.5
_FIELDS = {
    "close": "line",
    "open": "line",
    "select": "line action",
    "operate": "line",
    "cancel": "line",
    "send_crew": "crew",
    "send_storage": "unit bus",
    "set_output": "unit p_kw q_kvar",
    "shed_gas": "node m3h",
    "set_pump": "pump ratio",
    "hand_back": "name",
    "acknowledge": "alarm",
    "tag": "line",
    "untag": "line",
    "issue_clearance": "fault crew",
    "take_back": "fault",
    "estimate": "outage restored_h",
    "speed": "speed",
    "events": "after",
}
"""By op, the fields that may be given without their names."""
_NAMES = ("line", "crew", "unit", "bus", "generator", "node", "pump", "name", "fault", "outage")

HELP = (
    "close|open|select|operate|cancel LINE, send_crew CREW JOB..., send_storage UNIT BUS, "
    "set_output UNIT KW [KVAR], set_output generator=NAME p_kw=KW, hand_back NAME, "
    "acknowledge [ALARM], tag|untag LINE, issue_clearance FAULT CREW, take_back FAULT, "
    "estimate OUTAGE HOUR, "
    "pause, resume, speed X, show [TEXT], quit"
)


def parse(text: str) -> Json:
    """`send_storage mes-1 27` or `send_storage unit=mes-1 bus=27`, as a request."""
    try:
        op, *words = shlex.split(text)
    except ValueError:
        raise InputError(f"cannot read the command '{text}'") from None
    fields = dict(word.split("=", 1) for word in words if "=" in word)
    bare = [word for word in words if "=" not in word]
    names = _FIELDS.get(op, "").split()
    fields = dict(zip(names, bare, strict=False)) | fields
    request = {name: word if name in _NAMES else _value(word) for name, word in fields.items()}
    if rest := bare[len(names) :]:
        if op != "send_crew":
            raise InputError(f"did not expect '{rest[0]}' in '{text}'")
        request["route"] = rest
    return request | {"op": op}


def send(client: ScadaClient, request: Json) -> Json:
    if _would_wait(client, request):
        raise InputError("not sent, since the twin is still staging storage")
    return client.request(request["op"], **request)


def _would_wait(client: ScadaClient, request: Json) -> bool:
    """A twin that stages keeps a command for later, when its sender may have given it up."""
    is_answered_at_once = issubclass(OPS.get(request["op"], object), Read | Pace)
    return not is_answered_at_once and "staging" in client.snapshot()


def send_until_refused(
    client: ScadaClient, requests: Iterable[Json], say: Callable[[str], None]
) -> list[Json]:
    """A later step of a switching order may be unsafe without the one before it."""
    replies = []
    for request in requests:
        if _would_wait(client, request):
            say("The twin is staging storage. The commands are sent when its run begins.")
            while _would_wait(client, request):
                time.sleep(_STAGING_POLL_S)
        replies.append(client.request(request["op"], **request))
        if not replies[-1]["ok"]:
            break
    return replies


def describe_reply(reply: Json) -> str:
    if not reply["ok"]:
        return printable(f"refused: {reply['reason']}. {reply.get('remedy', '')}".strip())
    if "expires_s" in reply:
        return printable(
            f"selected to {reply['action']} for {reply['expires_s']:g} s; it would leave "
            f"{reply['unserved_kw']:,.0f} kW unserved, with {len(reply['alarms'])} alarms"
        )
    if {"values", "events", "points"} & reply.keys():
        return json.dumps(reply)
    return printable("; ".join(["done", *(cut["message"] for cut in reply.get("clipped", ()))]))


def describe_event(event: Json) -> str:
    if "violation" in event:
        details = event["violation"]["message"]
    elif event["type"] == "telemetry.scan":
        details = f"{len(event['values'])} points, {len(event['quality'])} not good"
    else:
        told = {key: _short(field) for key, field in event.items()}
        skipped = ("seq", "time_h", "type")
        details = " ".join(
            f"{key}={text}" for key, text in told.items() if text and key not in skipped
        )
    return printable(f"{event['seq']:>6} {event['time_h']:7.2f} h  {event['type']:<18} {details}")


def printable(text: str) -> str:
    """Names come from files and other clients, and must not steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _short(field: Any) -> str:
    if isinstance(field, list):
        return ",".join(map(_short, field))
    if isinstance(field, float):
        return f"{field:.5g}"
    return "" if field is None or isinstance(field, dict) else str(field)


def _value(word: str) -> Any:
    try:
        return json.loads(word)
    except ValueError:
        return word
