"""A live run: the twin at the pace of the wall clock, and the requests that operate it."""

from collections.abc import Mapping
from math import inf
from typing import Any

from adapters.run_log import RunLog
from adapters.wire import Request, WireServer
from adapters.wire.messages import Cancel, Heartbeat, Operate, Pace, Read, Select, SetSpeed
from adapters.wire.receipts import receipt
from adapters.wire.requests import Reply
from scenarios import InputError
from scenarios.messages.commands import Close, Command, Open
from scenarios.messages.events import Cause
from twin.control.closed_loop import ClosedLoop
from twin.engine import Outcome
from twin.live.loop import change_pace
from twin.live.pacer import Pacer
from twin.live.planning import BackgroundPlanner
from twin.live.scanned_twin import ScannedTwin
from twin.live.selections import SELECTED_S, Selections
from twin.live.settings import LiveSettings
from twin.live.watching import Watch

WAITS_ABOVE_SPEED = 1000.0
"""Any faster, and a few seconds of search would leave the crews idle for hours."""
_PLANNER_POLL_S = 0.01


class Station:
    def __init__(
        self,
        twin: ScannedTwin,
        log: RunLog,
        server: WireServer,
        settings: LiveSettings,
        planner: BackgroundPlanner | None = None,
        paused: bool = False,
    ) -> None:
        self._twin, self._log, self._server = twin, log, server
        self._settings = settings
        self._planner = planner
        self._pacer = Pacer(twin.time_h, settings.speed, paused)
        self._watch = Watch(twin, log.events, self._pacer, twin.telemetry)
        self._selections = Selections(settings.select_before_operate)
        self._unpacker = log.events.unpacker(log.events.last_seq)
        self._is_starting = True

    @property
    def finished(self) -> bool:
        return self._twin.finished

    def heartbeat(self) -> Heartbeat:
        return self._watch.heartbeat()

    def start(self) -> None:
        self._twin.consult()
        self._twin.now()  # the first solve is the slow one

    def step(self) -> float:
        twin, pacer = self._twin, self._pacer
        twin.advance(twin.time_h)
        if isinstance(twin.controller, ClosedLoop) and twin.controller.is_ready:
            twin.consult()
        if self._is_starting:  # the clock starts once there is a plan, if one is wanted yet
            pacer.restart(twin.time_h)
            self._is_starting = self._is_planning
        due_h, may_go_to_h = pacer.due_h, self._may_go_to_h()
        next_h = min(twin.next_due_h, may_go_to_h)
        twin.advance(min(due_h, next_h))
        if twin.time_h >= twin.case.horizon.end_h - 1e-9 and not pacer.paused:
            twin.finish()
        self._publish()
        if twin.time_h >= may_go_to_h:
            return _PLANNER_POLL_S
        if next_h <= due_h and not pacer.paused:  # a moment goes on record as the clock leaves it
            return 0.0
        return min(pacer.wait_s(twin.next_due_h), _PLANNER_POLL_S if self._awaits_plan else inf)

    def stop(self) -> None:
        self._twin.finish()
        self._publish()

    def answer(self, request: Request) -> Reply:
        op = request.op(self._twin.case)
        if not self.finished:
            self.step()
        if isinstance(op, Read):
            return self._watch.answer(request)
        if self.finished:
            raise InputError("the run has finished")
        if isinstance(op, SetSpeed):
            self._settings.changed(speed=op.speed).save(self._log.folder)
        if isinstance(op, Pace):
            return change_pace(self._pacer, op, self._twin.time_h)
        match op:
            case Select():
                return self._select(op, request)
            case Cancel():
                self._selections.take(self._line(op.line), request.sender)
                return {}
            case Operate():
                op = self._selections.take(self._line(op.line), request.sender)
            case Close() | Open():
                op = op.model_copy(update={"line": self._line(op.line)})
                self._selections.admit(op, request.sender)
        return self._obey(op, request)

    @property
    def _is_planning(self) -> bool:
        return bool(self._planner and self._planner.is_busy)

    @property
    def _awaits_plan(self) -> bool:
        controller = self._twin.controller
        return self._is_planning or (isinstance(controller, ClosedLoop) and controller.is_ready)

    def _may_go_to_h(self) -> float:
        """The clock runs on while the optimiser thinks, but not so far that its plan is useless."""
        if not (self._planner and self._awaits_plan):
            return inf
        if self._is_starting or self._pacer.speed > WAITS_ABOVE_SPEED:
            return self._twin.time_h
        step_h = self._twin.case.horizon.step_h
        return round(self._planner.asked_h + step_h, 9)

    def _publish(self, receipt: Mapping[str, Any] | None = None) -> None:
        self._server.publish(self._log.commit(receipt), self._unpacker.line)

    def _obey(self, command: Command, request: Request) -> Reply:
        """The order and its answer are on the disk before the answer goes out."""
        by = f"scada:{request.name}" if request.name else "scada"
        outcome = self._twin.submit(command, by, cause=Cause(client=request.name, id=request.id))
        reply = verdict(outcome) | {"seq": self._twin.seq, "time_h": self._twin.time_h}
        self._publish(receipt(request, reply))
        return reply

    def _select(self, op: Select, request: Request) -> Reply:
        line = self._line(op.line)
        closes = op.action == "close" if op.action else line in self._twin.world.open_lines
        command = Close(line=line) if closes else Open(line=line)
        preview = self._twin.preview([command])
        if not preview.outcomes[0].ok:
            return verdict(preview.outcomes[0])
        self._selections.select(command, request.sender)
        return {
            "line": line,
            "action": command.op,
            "expires_s": SELECTED_S,
            "alarms": preview.after.violations,
            "unserved_kw": sum(preview.after.state.unserved_kw.values()),
        }

    def _line(self, name: str) -> str:
        return self._twin.case.grid.find_line(name).name


def verdict(outcome: Outcome) -> Reply:
    if refusal := outcome.refusal:
        return {
            "ok": False,
            "reason": refusal.message,
            "kind": refusal.kind,
            "remedy": refusal.remedy,
        }
    clipped = [violation.model_dump() for violation in outcome.clipped]
    return {"ok": True} | ({"clipped": clipped} if clipped else {})
