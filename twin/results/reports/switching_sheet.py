"""The switching order as it took place, a row for each thing that a dispatcher ticks off."""

from collections.abc import Iterator
from heapq import merge
from typing import NamedTuple

from scenarios import Case
from scenarios.case import GAS_PREFIX
from scenarios.messages.events import (
    CautionGiven,
    ClearanceChanged,
    CrewArrived,
    DamageRepaired,
    InterruptionAnnounced,
    Switched,
    Tagged,
)
from scenarios.network.grid import Grid, Line
from twin.results.record import RunRecord
from twin.results.reports.wording import called, counted, interruption_text, number
from twin.results.switching import actions


class SheetRow(NamedTuple):
    number: int
    """The event's number at first, and the row's in the end."""
    time_h: float
    action: str
    element: str
    location: str
    by: str
    buses_gained: int = 0
    load_gained_kw: float = 0.0
    """Nominal load that the operation joins to a substation; negative if it parts load from one."""
    purpose: str = ""
    note: str = ""
    """A set-point, or the words of a notice."""

    @property
    def effect(self) -> str:
        if not self.buses_gained:
            return self.note
        verb = "Picks up" if self.buses_gained > 0 else "Drops"
        buses = counted(abs(self.buses_gained), "bus", "buses")
        return f"{verb} {buses}, {number(abs(self.load_gained_kw))} kW"


def switching_order(result: RunRecord) -> list[SheetRow]:
    """Each trip, tag, notice, switching and island, with the set-points that belong among them."""
    rows = merge(_operations(result), _tags_and_notices(result))
    return [row._replace(number=number) for number, row in enumerate(rows, 1)]


def location(case: Case, element: str) -> str:
    """Where a line, or a `gas:` pipe or pump, lies."""
    if element.startswith(GAS_PREFIX):
        link = case.gas.link[element.removeprefix(GAS_PREFIX)]
        kind = "pump" if link.name in case.gas.pump else "pipe"
        return f"{kind} from gas node {link.from_node} to {link.to_node}"
    line = case.grid.line[element]
    kind = "tie" if line.normally_open else line.kind
    return f"{kind} from {called('bus', line.from_bus)} to {line.to_bus}"


def _operations(result: RunRecord) -> Iterator[SheetRow]:
    case, grid = result.case, result.case.grid
    open_lines = set(grid.ties)
    for event, action in actions(result.events):
        verb, purpose = action.replace("_", " "), (event.purpose or "").replace("_", " ")
        if isinstance(event, Switched):
            open_lines.add(event.line)
            beyond = _fed_through(grid, grid.line[event.line], open_lines)
            sign = 1 if action == "close" else -1
            if action == "close":
                open_lines.remove(event.line)
            verb = "trip" if event.by == "protection" else verb
            gain = sign * len(beyond), sign * sum(grid.bus[bus].p_kw for bus in beyond) + 0.0
            where = event.line, location(case, event.line)
            yield SheetRow(event.seq, event.time_h, verb, *where, event.by, *gain, purpose)
        elif purpose or action.endswith("island"):
            output = f"{number(event.p_kw, 1)} kW, {number(event.q_kvar, 1)} kvar"
            where, note = (event.name, called("bus", event.bus)), output * (action == "set_output")
            yield SheetRow(event.seq, event.time_h, verb, *where, event.by, 0, 0.0, purpose, note)


def _fed_through(grid: Grid, line: Line, open_lines: set[str]) -> list[str]:
    """The buses that this open line would join to a substation."""
    ends = line.from_bus, line.to_bus
    cut_off = [bus for bus in ends if grid.root_of(bus, grid.source_buses, open_lines) is None]
    return list(grid.trace(cut_off, open_lines)) if len(cut_off) == 1 else []


def _tags_and_notices(result: RunRecord) -> Iterator[SheetRow]:
    case = result.case
    for event in result.events:
        when = event.seq, event.time_h
        match event:
            case Tagged(line=line):
                verb = "tag" if event.type == "switch.tagged" else "release tag"
                yield SheetRow(*when, verb, line, location(case, line), event.by)
            case ClearanceChanged(fault=fault) if event.type != "clearance.awaited":
                verb = "issue clearance" if event.type == "clearance.issued" else "take back"
                where, held = (fault, location(case, fault)), f"Held by {event.crew}"
                yield SheetRow(*when, verb, *where, event.by, note=held)
            case CrewArrived(job=fault) | DamageRepaired(fault=fault) if (
                case.rules.clearances and fault in case.grid.line
            ):
                pass  # the tags are on the switches around it, and have rows of their own
            case CrewArrived(job=fault) if event.repair_h is not None:
                yield SheetRow(*when, "tag", fault, location(case, fault), event.crew)
            case DamageRepaired(fault=fault):
                yield SheetRow(*when, "release tag", fault, location(case, fault), event.crew)
            case InterruptionAnnounced(interruption=notice):
                text = interruption_text(notice)
                yield SheetRow(*when, "announce", notice.element, "", event.by, note=text)
            case CautionGiven():
                text = f"No safe order was found: {event.message}"
                yield SheetRow(*when, "caution", "", "", event.by, note=text)
