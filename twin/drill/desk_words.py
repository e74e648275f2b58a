"""The words for protection, switchers, tags, written orders and trouble calls."""

from typing import Literal

from scenarios.errors import listing
from scenarios.messages import commands, events
from twin.results.reports.wording import clock, number

Tone = Literal["bad", "good", "news", "order", "plain"]

_COMMANDS = {
    "tag": "Tag {0.line}",
    "untag": "Take the tag off {0.line}",
    "issue_clearance": "Issue a clearance on {0.fault} to {0.crew}",
    "take_back": "Take back the clearance on {0.fault}",
    "write_order": "Write a switching order",
    "next_step": "Do the next step of {0.order}",
    "run_order": "Carry out {0.order}",
    "cancel_order": "Cancel {0.order}",
}
_EVENTS: dict[str, tuple[Tone, str]] = {
    "switch.called_off": ("news", "{0.switcher} leaves {0.line} as it is: {0.reason}"),
    "switch.tagged": ("order", "{0.by}: Tag {0.line}"),
    "switch.untagged": ("order", "{0.by}: Take the tag off {0.line}"),
    "clearance.awaited": ("news", "{0.crew} is at {0.fault}, and waits for a clearance"),
    "clearance.issued": ("order", "{0.by}: Issue a clearance on {0.fault} to {0.crew}"),
    "clearance.taken_back": ("order", "{0.by}: Take back the clearance on {0.fault}"),
    "order.written": ("order", "{0.by}: Write {0.order}"),
    "order.finished": ("good", "{0.order} has been carried out"),
    "order.stopped": ("bad", "{0.order} has stopped: {0.reason}"),
    "order.cancelled": ("order", "{0.by}: Cancel {0.order}"),
    "protection.reclosed": ("plain", "{0.device} reclosed, and tripped again"),
    "protection.blown": ("bad", "The fuse {0.device} has blown"),
    "protection.closed_onto_fault": ("bad", "{0.by} has closed {0.line} onto a fault"),
    "outage.predicted": ("bad", "Calls point to the fuse {0.device}"),
    "outage.withdrawn": ("plain", "It is not the fuse {0.device}, but one nearer the substation"),
}


def desk_text(command: commands.Tagging | commands.Paperwork) -> str:
    match command:
        case commands.Acknowledge(alarm=alarm):
            return f"Acknowledge {alarm or 'all alarms'}"
        case commands.Estimate(outage=outage, restored_h=time_h, buses=buses):
            return _promise(f"at {listing(buses, 4)}" if buses else f"behind {outage}", time_h)
    return _COMMANDS[command.op].format(command)


def field_news(event: events.Event) -> tuple[Tone, str] | None:
    match event:
        case events.ProtectionOperated(type="protection.locked_out", device=device):
            return "bad", f"{device} has locked out; fault current {number(event.current_a)} A"
        case events.FaultIndicated(indicators=flagged):
            return "plain", f"Fault current passed the indicators on {listing(flagged)}"
        case events.SwitchOrdered(switcher=switcher, action=action, line=line, due_h=due_h):
            when = "no road is open" if due_h is None else f"due at {clock(due_h)}"
            return "order", f"{event.by}: Send {switcher} to {action} {line}; {when}"
        case events.OutageEstimated(outage=outage, restored_h=time_h):
            return "order", f"{event.by}: {_promise(f'behind {outage}', time_h)}"
    tone, text = _EVENTS.get(event.type, (None, ""))
    return (tone, text.format(event)) if tone else None


def _promise(where: str, time_h: float) -> str:
    return f"Tell the customers {where} to expect supply by {clock(time_h)}"
