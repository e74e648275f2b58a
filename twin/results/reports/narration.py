"""The events that a reader would want to hear of, each as a sentence."""

from collections.abc import Iterable, Iterator

from scenarios.messages import events as e
from twin.results.reports.wording import called, clock, counted, interruption_text

_SENTENCES = {
    "storm.arrived": "Gales reach the network",
    "storm.passed": "The storm has passed",
    "damage.failed": "{0.fault} fails",
    "damage.found": "{0.crew} finds {0.fault} broken",
    "damage.repaired": "{0.crew} has repaired {0.fault}",
    "road.opened": "Road {0.road} opens again",
    "switch.closed": "{0.line} is closed by {0.by}",
    "switch.opened": "{0.line} is opened by {0.by}",
    "switch.ordered": "{0.switcher} is sent to {0.action} {0.line}",
    "protection.locked_out": "{0.device} locks out at {0.current_a:,.0f} A",
    "protection.blown": "The fuse {0.device} has blown",
    "protection.closed_onto_fault": "{0.by} closes {0.line} onto a fault",
    "outage.predicted": "Calls point to the fuse {0.device}",
    "clearance.issued": "{0.crew} gets a clearance on {0.fault}",
    "clearance.taken_back": "The clearance on {0.fault} is taken back",
    "notice.caution": "No safe order: {0.message}",
    "crew.blocked": "{0.vehicle} finds no open road",
    "storage.blocked": "{0.vehicle} finds no open road",
    "storage.empty": "{0.name} is empty",
    "storage.full": "{0.name} is full",
    "generator.tripped": "{0.name} trips",
    "gas.pump_tripped": "Pump {0.pump} trips",
    "gas.pump_reset": "Pump {0.pump} is reset",
    "command.refused": "Refused: {0.reason}",
    "plan.adopted": "Plan adopted: {0.reason}",
    "telemetry.link_lost": "The link to bus {0.bus} is lost",
    "telemetry.link_restored": "The link to bus {0.bus} is back",
}


def narrate(events: Iterable[e.Event]) -> Iterator[tuple[float, str, str]]:
    """The time, the sentence, and the line that it tells of, if any."""
    for event in events:
        if sentence := _sentence(event):
            yield event.time_h, sentence, _line(event)


def _line(event: e.Event) -> str:
    if isinstance(event, e.InterruptionAnnounced):
        return event.interruption.element
    return vars(event).get("line") or vars(event).get("fault", "")


def _sentence(event: e.Event) -> str | None:
    match event:
        case e.Switched(purpose=str(purpose)):
            return f"{_SENTENCES[event.type].format(event)} ({purpose.replace('_', ' ')})"
        case e.InterruptionAnnounced():
            return interruption_text(event.interruption)
        case e.DamageSuspected():
            return f"New outage: {counted(len(event.unpatrolled), 'line')} to patrol"
        case e.RoadChanged(type="road.closed"):
            until = "" if event.until_h is None else f" until {clock(event.until_h)}"
            return f"Road {event.road} is closed{until}"
        case e.OutputSet(forms_grid=True):
            return f"{event.name} forms an island at {called('bus', event.bus)}"
        case e.StorageReached(type="storage.connected"):
            return f"{event.unit} is connected at {called('bus', event.bus)}"
    return _SENTENCES.get(event.type, "").format(event)
