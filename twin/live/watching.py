"""The read-only side of the wire, which live runs and drills share."""

from adapters.run_log import EventFile
from adapters.wire import Request
from adapters.wire.messages import GetEvents, GetPoints, GetSnapshot, Heartbeat
from adapters.wire.requests import Reply
from scenarios import InputError
from scenarios.values import name_to_json
from twin.engine import Twin
from twin.live.pacer import Pacer
from twin.live.status import clock_fields, events_page, heartbeat
from twin.live.telemetry import Telemetry


class Watch:
    """Shows a twin whose log is committed. It tells only what the control room knows."""

    def __init__(
        self, twin: Twin, events: EventFile | None, pacer: Pacer, telemetry: Telemetry | None = None
    ) -> None:
        """`events` is None for a run that has not begun."""
        self._twin, self._events, self._pacer = twin, events, pacer
        self.telemetry = telemetry or Telemetry(twin)

    def heartbeat(self) -> Heartbeat:
        seq = self._events.last_seq if self._events else 0
        return heartbeat(self._pacer, seq, self._twin.time_h, self._twin.finished)

    def answer(self, request: Request) -> Reply:
        match op := request.op():
            case GetSnapshot():
                return self.snapshot()
            case GetEvents() if self._events is None:
                return {"events": [], "seq": 0, "more": False}
            case GetEvents() if self._events:
                return events_page(self._events, op, self._events.last_seq)
            case GetPoints():
                return {"points": [point.row() for point in self.telemetry.points]}
        raise InputError(f"this run can only be watched, so it takes no {op.op}")

    def snapshot(self) -> Reply:
        twin, world, now = self._twin, self._twin.world, self._twin.now()
        electric_mwh, gas_m3, weighted = twin.losses
        event_mwh, event_m3 = twin.event_losses
        scan = self.telemetry.read()
        operable = twin.case.grid.switches.union(world.repaired, world.faults)
        return clock_fields(self.heartbeat()) | {
            "case": twin.case.name,
            "step": world.step,
            "end_h": twin.case.horizon.end_h,
            "switches": {
                line: "open" if line in world.open_lines else "closed"
                for line in twin.case.grid.line
                if line in operable
            },
            "faults": list(world.faults),
            "repaired": list(world.repaired),
            "unpatrolled": list(world.unpatrolled),
            "lost_links": [name_to_json(bus) for bus in world.lost_links],
            "taken_over": sorted({name for _, name in world.taken_over}),
            "crews": {
                crew.name: {"job": crew.job, "route": crew.route, "driving": bool(crew.leg)}
                for crew in world.crews.values()
            },
            "units": {
                unit.name: {
                    "bus": unit.bus and name_to_json(unit.bus),
                    "destination": unit.destination and name_to_json(unit.destination),
                }
                for unit in world.units.values()
            },
            "alarms": now.violations,
            "alarm_list": twin.alarms(now),
            "unserved_kw": sum(now.state.unserved_kw.values()),
            "unserved_m3h": sum(now.state.unserved_m3h.values()),
            "event_loss_mwh": event_mwh,
            "event_gas_loss_m3": event_m3,
            "electric_loss_mwh": electric_mwh,
            "gas_loss_m3": gas_m3,
            "weighted_loss": weighted,
            "values": scan.values,
            "quality": scan.quality,
            "read_at_h": scan.read_at_h,
        }
