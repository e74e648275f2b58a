"""The control room's list of alarms: breaches, trips and outages, and who has seen them.

It is read from events and from physics, and adds no event but an acknowledgement.
"""

from collections.abc import Iterator
from copy import copy

from scenarios import Case
from scenarios.errors import unknown
from scenarios.messages import events
from scenarios.messages.alarms import ListedAlarm, priority_of
from twin.engine.instant import Instant

Key = tuple[str, str]
"""An alarm's kind and its element."""

_OUTAGE: Key = ("outage", "network")


class AlarmList:
    def __init__(self, case: Case) -> None:
        self._critical = [bus.name for bus in case.grid.buses if bus.critical]
        self._hearing = _WITH_PROTECTION if case.rules.protection else _HEARING
        self._alarms: dict[Key, ListedAlarm] = {}
        self._from_physics: dict[Key, str] = {}
        self._dark_buses = 0

    def __iter__(self) -> Iterator[ListedAlarm]:
        """The unacknowledged first; then those that stand, the most urgent, and the newest."""

        def place(alarm: ListedAlarm) -> tuple[bool, bool, int, float]:
            is_seen, is_cleared = alarm.acknowledged_by is not None, alarm.cleared_h is not None
            return is_seen, is_cleared, alarm.priority, -alarm.raised_h

        return iter(sorted(self._alarms.values(), key=place))

    def copy(self) -> "AlarmList":
        other = copy(self)
        other._alarms = dict(self._alarms)
        return other

    def hear(self, event: events.Event) -> None:
        for kind, field, message in self._hearing.get(event.type, ()):
            key = (kind, getattr(event, field))
            if message is None:
                self._clear(key, event.time_h)
            elif not isinstance(event, events.Switched) or event.by == "protection":
                self._raise(key, message.format(key[1]), event.time_h)

    def read(self, instant: Instant, time_h: float) -> None:
        """Raise and clear the alarms that follow from the state of the networks."""
        state = instant.state
        standing: dict[Key, str] = {(v.kind, v.element): v.message for v in instant.violations}
        if dark := len(state.unserved_kw):
            standing[_OUTAGE] = f"{dark:,} {'buses have' if dark > 1 else 'bus has'} no supply"
            for bus in self._critical:
                if bus not in state.voltage_pu:
                    standing["critical_outage", bus] = f"the critical load at {bus} has no supply"
        for key in self._from_physics.keys() - standing.keys():
            self._clear(key, time_h)
        for key, message in standing.items():
            if key not in self._from_physics or (key == _OUTAGE and dark > self._dark_buses):
                self._raise(key, message, time_h)
            elif message != self._from_physics[key]:
                self._change(key, message=message)
        self._from_physics, self._dark_buses = standing, dark

    def acknowledge(self, wanted: str | None, by: str) -> tuple[str, ...]:
        """One alarm by its name, all of one kind, or all. Returns those that were waiting."""
        meant = {k: a for k, a in self._alarms.items() if wanted in (None, a.name, a.kind)}
        if wanted and not meant:
            raise unknown("alarm", wanted, (alarm.name for alarm in self._alarms.values()))
        waiting = {key: alarm for key, alarm in meant.items() if alarm.acknowledged_by is None}
        for key in waiting:
            self._change(key, acknowledged_by=by)
        return tuple(alarm.name for alarm in waiting.values())

    def _raise(self, key: Key, message: str, time_h: float) -> None:
        kind, element = key
        self._alarms[key] = ListedAlarm(
            name=f"{kind}:{element}",
            kind=kind,
            element=element,
            priority=priority_of(kind),
            message=message,
            raised_h=time_h,
        )

    def _clear(self, key: Key, time_h: float) -> None:
        if key in self._alarms and self._alarms[key].cleared_h is None:
            self._change(key, cleared_h=time_h)

    def _change(self, key: Key, **changes: object) -> None:
        alarm = self._alarms[key] = self._alarms[key].model_copy(update=changes)
        if alarm.cleared_h is not None and alarm.acknowledged_by is not None:
            del self._alarms[key]


_Hearing = dict[str, list[tuple[str, str, str | None]]]
"""By topic: an alarm's kind, the field that names its element, and its message. None clears it."""

_HEARING: _Hearing = {
    "switch.opened": [("trip", "line", "protection has opened {}")],
    "switch.closed": [("trip", "line", None)],
    "gas.pump_tripped": [("pump_trip", "pump", "pump {} has tripped")],
    "gas.pump_reset": [("pump_trip", "pump", None)],
    "telemetry.link_lost": [("link_lost", "bus", "the link to {} is lost")],
    "telemetry.link_restored": [("link_lost", "bus", None)],
    "clearance.awaited": [("crew_waiting", "fault", "a crew at {} waits for its clearance")],
    "clearance.issued": [("crew_waiting", "fault", None)],
}
_WITH_PROTECTION: _Hearing = _HEARING | {
    "switch.opened": [],
    "switch.closed": [(kind, "line", None) for kind in ("lockout", "trip", "calls")],
    "protection.locked_out": [("lockout", "device", "{} has tripped and locked out")],
    "protection.blown": [("trip", "device", "the fuse {} has blown"), ("calls", "device", None)],
    "outage.predicted": [("calls", "device", "calls point to the fuse {}")],
    "outage.withdrawn": [("calls", "device", None)],
}
