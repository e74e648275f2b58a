"""Publish a recorded run again. It needs only `events.jsonl`, and solves nothing."""

from pathlib import Path
from typing import Any

from pydantic_core import from_json

from adapters.held_folders import holding
from adapters.run_log import EVENTS_FILE, EventFile
from adapters.wire import Request, WireServer
from adapters.wire.messages import GetEvents, GetPoints, GetSnapshot, Heartbeat, Pace
from adapters.wire.requests import Reply
from scenarios import InputError
from scenarios.messages.events import StateSolved
from twin.live.loop import Say, change_pace, play, quiet, stop_signal
from twin.live.pacer import Pacer
from twin.live.points import named_point, state_readings
from twin.live.settings import LiveSettings
from twin.live.status import clock_fields, events_page, heartbeat

DEFAULT_SPEED = 600.0


def replay(
    folder: str | Path,
    *,
    speed: float | None = None,
    paused: bool = False,
    publish: str | None = None,
    control: str | None = None,
    publish_changes: str | None = None,
    keys: str | Path | None = None,
    linger_s: float | None = None,
    say: Say = quiet,
) -> dict[str, Any]:
    """Returns the last event that was published. The folder is left as it is."""
    settings = LiveSettings(speed=DEFAULT_SPEED).changed(speed=speed, keys=keys, linger_s=linger_s)
    events = EventFile(Path(folder) / EVENTS_FILE)
    if not events.last_seq:
        raise InputError(f"{events.path} holds no events")
    with (
        holding(Path(folder)),
        WireServer(publish, control, settings.keys, publish_changes) as server,
        stop_signal() as stopped,
    ):
        playback = Playback(events, server, settings.speed, paused)
        play(playback, server, stopped, settings.linger_s, say)
    if events.last["type"] != "run.finished":
        say("This run was cut off. Add --resume to carry it on.")
    return playback.last


class Playback:
    def __init__(self, events: EventFile, server: WireServer, speed: float, paused: bool) -> None:
        self._events, self._server = events, server
        self._ahead = ((line, from_json(line)) for line in events.lines())
        self._next: tuple[bytes, dict[str, Any]] | None = next(self._ahead)
        self._time_h = self._next[1]["time_h"]
        self._unpacker = events.unpacker(0)
        self._pacer = Pacer(self._time_h, speed, paused)
        self._latest: dict[str, dict[str, Any]] = {}
        self._alarms: dict[tuple[str, str], dict[str, Any]] = {}
        self.last: dict[str, Any] = {"seq": 0, "time_h": self._time_h}

    @property
    def finished(self) -> bool:
        return self._next is None

    def heartbeat(self) -> Heartbeat:
        return heartbeat(self._pacer, self.last["seq"], self._time_h, self.finished)

    def start(self) -> None:
        self._pacer.restart(self._time_h)

    def step(self) -> float:
        if self._next is None:
            return 0.0
        line, event = self._next
        self._time_h = min(self._pacer.due_h, event["time_h"])
        if wait_s := self._pacer.wait_s(event["time_h"]):
            return wait_s
        self._server.publish([line], self._unpacker.line)
        self._note(event)
        self._next = next(self._ahead, None)
        return 0.0

    def stop(self) -> None:
        self._next = None

    def answer(self, request: Request) -> Reply:
        op = request.op()
        self.step()
        if isinstance(op, Pace):
            return change_pace(self._pacer, op, self._time_h)
        match op:
            case GetEvents():
                return events_page(self._events, op, self.last["seq"])
            case GetPoints():
                return {"points": [named_point(name).row() for name in self._scan()["values"]]}
            case GetSnapshot():
                case = self._latest.get("run.started", {}).get("case")
                shown = {"case": case, "alarms": list(self._alarms.values())} | self._scan()
                return clock_fields(self.heartbeat()) | shown
        raise InputError(f"this is a recording, so it takes no {op.op}")

    def _note(self, event: dict[str, Any]) -> None:
        self.last = self._latest[event["type"]] = event
        if event["type"] in ("alarm.raised", "alarm.cleared"):
            alarm = event["violation"]
            self._alarms.pop((alarm["kind"], alarm["element"]), None)
            if event["type"] == "alarm.raised":
                self._alarms[alarm["kind"], alarm["element"]] = alarm

    def _latest_whole(self, topic: str) -> dict[str, Any] | None:
        event = self._latest.get(topic)
        if event and self._events.is_by_exception:
            return self._events.page(event["seq"] - 1, 1)[0]
        return event

    def _scan(self) -> dict[str, Any]:
        """The latest scan; for a run that had none, the latest state."""
        if scan := self._latest_whole("telemetry.scan"):
            return {key: scan[key] for key in ("values", "quality", "read_at_h")}
        values = {}
        if event := self._latest_whole("telemetry.state"):
            solved = StateSolved.model_validate(event)
            values = state_readings(solved.point, solved.state, solved.energy_kwh)
        return {"values": values, "quality": {}, "read_at_h": {}}
