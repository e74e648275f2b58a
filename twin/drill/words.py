"""Commands and events, as a dispatcher would say them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from scenarios.case import GAS_PREFIX
from scenarios.errors import listing
from scenarios.messages import events
from scenarios.messages.commands import (
    Close,
    CloseRoad,
    Command,
    CutLink,
    HandBack,
    Incident,
    InjectFault,
    Open,
    SendCrew,
    SendStorage,
    SetOutput,
    SetPump,
    ShedGas,
    TripPump,
)
from scenarios.network.patrol import PATROL_PREFIX
from twin.drill.desk_words import Tone, desk_text, field_news
from twin.drill.referee import PassingBreach
from twin.results.reports.wording import called, clock, counted, duration, number


@dataclass(frozen=True)
class Entry:
    """A line of the log. The first three tones call for the trainee's attention."""

    tone: Tone
    text: str

    @property
    def is_news(self) -> bool:
        return self.tone in ("bad", "good", "news")


def job_name(job: str) -> str:
    if job.startswith(PATROL_PREFIX):
        return f"patrol {job.removeprefix(PATROL_PREFIX)}"
    return f"gas {job.removeprefix(GAS_PREFIX)}" if job.startswith(GAS_PREFIX) else job


def buses_text(names: Sequence[str]) -> str:
    return f"buses {listing(names)}" if names[1:] else called("bus", names[0])


def command_text(command: Command) -> str:
    match command:
        case Close(line=line):
            return f"Close {line}"
        case Open(line=line):
            return f"Open {line}"
        case SendCrew(crew=crew, route=route):
            jobs = list(_stops(route))
            return f"Send {crew} to {listing(jobs, 5)}" if route else f"Stand {crew} down"
        case SendStorage(unit=unit, bus=bus):
            return f"Send {unit} to {called('bus', bus)}"
        case SetOutput():
            return _output_text(command.source, command)
        case ShedGas(node=node, m3h=m3h):
            return (
                f"Shed {number(m3h)} m³/h at gas node {node}" if m3h else f"Serve gas node {node}"
            )
        case SetPump(pump=pump, ratio=ratio):
            return f"Set pump {pump} to {f'a ratio of {ratio:g}' if ratio else 'automatic'}"
        case HandBack(name=name):
            return f"Hand back {name}"
        case _:
            return desk_text(command)


def incident_text(incident: Incident) -> str:
    match incident:
        case InjectFault(fault=fault):
            return f"Fault on {job_name(fault)}"
        case CloseRoad(road=road):
            what = f"Road {road} closes"
        case TripPump(pump=pump):
            what = f"Pump {pump} trips"
        case CutLink(bus=bus):
            what = f"The link to {called('bus', bus)} is lost"
    return f"{what} for {duration(incident.for_h) if incident.for_h else 'good'}"


def breach_text(breach: PassingBreach) -> str:
    match breach.operation:
        case events.Switched(type=kind, line=line):
            deed = f"{'Closing' if kind == 'switch.closed' else 'Opening'} {line}"
        case events.OutputSet(name=name):
            deed = f"The island of {name}"
    return f"{deed} broke a limit: {breach.violation.message}"


def entry(event: events.Event) -> Entry | None:
    """None for the events that the log leaves out."""
    if news := field_news(event):
        return Entry(*news)
    return _weather(event) or _work(event) or _operation(event)


def _stops(route: Iterable[str]) -> Iterator[str]:
    """Patrols that follow one another are told as one."""
    for is_patrol, run in groupby(route, key=lambda job: job.startswith(PATROL_PREFIX)):
        names = [job_name(job) for job in run]
        yield from [f"{names[0]} (and {len(names) - 1} more)"] if is_patrol and names[1:] else names


def _output_text(name: str, output: SetOutput | events.OutputSet) -> str:
    if not output.on:
        return f"Stop {name}"
    if output.forms_grid:
        return f"Form an island with {name}"
    units = {"p_kw": "kW", "q_kvar": "kvar"}
    given = [
        f"{number(getattr(output, f))} {units[f]}" for f in units if f in output.model_fields_set
    ]
    return f"Set {name} to {', '.join(given) or 'its present output'}"


def _weather(event: events.Event) -> Entry | None:
    match event:
        case events.StormArrived():
            return Entry("news", "Gales have arrived. Nobody goes out until they have passed")
        case events.DamageRevealed(faults=faults, unpatrolled=lines):
            patrol = f", and {counted(len(lines), 'dark line')} to patrol" if lines else ""
            return Entry(
                "news", f"The storm is over: {counted(len(faults), 'known fault')}{patrol}"
            )
        case events.DamageFailed(fault=fault, repair_h=hours):
            return Entry("bad", f"Fault on {job_name(fault)}; repair about {duration(hours)}")
        case events.DamageSuspected(unpatrolled=lines):
            return Entry("bad", f"New outage: {counted(len(lines), 'line')} to patrol")
        case events.RoadChanged(type="road.closed", road=road, until_h=until_h):
            until = "" if until_h is None else f" until {clock(until_h)}"
            return Entry("bad", f"Road {road} is closed{until}")
        case events.RoadChanged(road=road):
            return Entry("good", f"Road {road} is open again")
        case events.PumpChanged(type="gas.pump_tripped", pump=pump):
            return Entry("bad", f"Pump {pump} has tripped")
        case events.PumpChanged(pump=pump):
            return Entry("good", f"Pump {pump} has reset")
        case events.LinkChanged(type="telemetry.link_lost", bus=bus):
            return Entry("bad", f"The link to {called('bus', bus)} is lost")
        case events.LinkChanged(bus=bus):
            return Entry("good", f"The link to {called('bus', bus)} is back")
    return None


def _work(event: events.Event) -> Entry | None:
    match event:
        case events.DamageFound(fault=fault, crew=crew, repair_h=hours):
            return Entry("bad", f"{crew} found a fault on {fault}; repair about {duration(hours)}")
        case events.CrewArrived(crew=crew, job=job, repair_h=float(hours)):
            return Entry("news", f"{crew} has tagged {job_name(job)}; repair {duration(hours)}")
        case events.CrewArrived(crew=crew, job=job):
            return Entry("plain", f"{crew} has reached {job_name(job)}")
        case events.DamageRepaired(fault=fault, crew=crew):
            return Entry("good", f"{crew} has repaired and released {job_name(fault)}")
        case events.VehicleBlocked(vehicle=vehicle):
            return Entry("bad", f"{vehicle} has no open road, and waits")
        case events.StorageReached(type="storage.connected", unit=unit, bus=bus):
            return Entry("good", f"{unit} is connected at {called('bus', bus)}")
        case events.StorageSent(by="refuelling", unit=unit):
            return Entry("news", f"{unit} leaves for its depot, to refuel")
        case events.OutputLost(type=kind, name=name):
            what = {"storage.empty": "is empty", "storage.full": "is full"}.get(kind, "has tripped")
            return Entry("bad", f"{name} {what}")
    return None


def _operation(event: events.Event) -> Entry | None:
    match event:
        case events.Switched(by="protection"):
            return None  # the logbook tells of these together
        case events.Switched(type="switch.closed", line=line):
            text = command_text(Close(line=line))
        case events.Switched(line=line):
            text = command_text(Open(line=line))
        case events.CrewSent(crew=crew, route=route):
            text = command_text(SendCrew(crew=crew, route=route))
        case events.StorageSent(unit=unit, bus=bus):
            text = command_text(SendStorage(unit=unit, bus=bus))
        case events.OutputSet(name=name):
            text = _output_text(name, event)
        case events.GasShed(node=node, m3h=m3h):
            text = command_text(ShedGas(node=node, m3h=m3h))
        case events.PumpSet(pump=pump, ratio=ratio):
            text = command_text(SetPump(pump=pump, ratio=ratio))
        case events.Alarm(type="alarm.raised", violation=violation):
            return Entry("bad", f"Alarm: {violation.message}")
        case events.CommandRefused(command=command, by=by, reason=reason):
            return Entry("bad", f"Refused to {by}: {command_text(command)}: {reason}")
        case _:
            return None
    return Entry("order", f"{event.by}: {text}")
