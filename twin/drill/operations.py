"""What the pages show of alarms, switchgear, clearances, written orders and outages."""

from collections.abc import Iterable, Iterator
from typing import Any

from scenarios import Case
from scenarios.messages.alarms import ListedAlarm
from scenarios.network.outages import customers
from scenarios.network.protection import Feeder, feeder_heads
from twin.drill.words import command_text
from twin.engine.clearances import isolation_points
from twin.engine.world import World

Json = dict[str, Any]

MOST_ALIKE = 3
"""More alarms of one kind than this take one line, and so do any that one cause raises many of."""
_ONE_CAUSE = ("undervoltage", "overvoltage", "overload", "gas_pressure")


def switchgear(case: Case) -> Json:
    """The rules in force, and by line what is fitted to it. It never changes in a drill."""
    grid, rules = case.grid, case.rules
    fitted: dict[str, Json] = {
        line.name: {"manual": True} for line in filter(case.is_manual, grid.lines)
    }
    if rules.protection:
        feeder = Feeder(
            grid, tuple(grid.bus), grid.source_buses, grid.ties, rules.protection.source_mva
        )
        for reach in feeder:
            currents_a = [round(feeder.current_a(reach, along), -1) for along in (1, 0)]
            fitted.setdefault(reach.line.name, {})["fault_a"] = currents_a
        devices = {line.name: "breaker" for line in feeder_heads(grid)}
        devices |= {line.name: line.device for line in grid.lines if line.device != "none"}
        for name, device in devices.items():
            fitted.setdefault(name, {})["device"] = device
        for name in (line.name for line in grid.lines if line.indicator):
            fitted.setdefault(name, {})["indicator"] = True
    return {
        "protection": rules.protection and vars(rules.protection),
        "manual_switching": bool(rules.manual_switching),
        "clearances": rules.clearances,
        "trouble_calls": bool(rules.trouble_calls),
        "lines": list(fitted.items()),
    }


def alarm_lines(alarms: Iterable[ListedAlarm]) -> list[Json]:
    """In the list's order. A line that stands for several is acknowledged by their kind."""
    groups: dict[tuple[str, bool, bool], list[ListedAlarm]] = {}
    for alarm in alarms:
        key = (alarm.kind, alarm.acknowledged_by is None, alarm.cleared_h is None)
        groups.setdefault(key, []).append(alarm)
    lines = []
    for (kind, *_), alike in groups.items():
        if alike[1:] and (kind in _ONE_CAUSE or len(alike) > MOST_ALIKE):
            lines.append(alike[0].model_dump() | {"name": kind, "others": len(alike) - 1})
        else:
            lines += (alarm.model_dump() | {"others": 0} for alarm in alike)
    return lines


def operations(world: World) -> Json:
    """For a picture. All of it is empty where the case has none of the control-room rules."""
    rules = world.case.rules
    return {
        "lockouts": [{"name": name, **vars(each)} for name, each in world.lockouts.items()],
        "predicted": sorted(world.predicted),
        "switchers": [{"name": n, "blocked": s.blocked} for n, s in world.switchers.items()],
        "awaited": [
            {
                "name": line,
                "action": each.command.op,
                "switcher": each.switcher,
                "due_h": each.due_h if each.due_h < float("inf") else None,
            }
            for line, each in world.awaited.items()
        ],
        "tags": list(world.tags),
        "clearances": list(_clearances(world)) if rules.clearances else [],
        "orders": [
            {
                "name": name,
                "steps": [command_text(step) for step in order.steps],
                **{key: getattr(order, key) for key in ("done", "runs", "waits_for", "problem")},
            }
            for name, order in world.orders.items()
        ],
        "outages": _outages(world) if rules.protection or rules.trouble_calls else [],
    }


def marks(world: World) -> list[Json]:
    """For the map and the one-line diagram."""
    flagged = dict.fromkeys(name for each in world.lockouts.values() for name in each.indicators)
    grid = world.case.grid
    is_hunting = world.lockouts and world.unpatrolled and not grid.is_large
    unflagged = (
        [a.name for a in grid.lines if a.indicator and a.name not in flagged] if is_hunting else []
    )
    found = [
        *(("line", n, "lockout", f"{n}: opened by a fault") for n in world.lockouts),
        *(("line", n, "likely-fuse", f"{n}: calls point to this fuse") for n in world.predicted),
        *(("line", n, "indicator", f"{n}: fault current passed") for n in flagged),
        *(("line", n, "indicator-down", f"{n}: no fault current") for n in unflagged),
        *(("line", n, "switcher", f"{n}: a switcher is on the way") for n in world.awaited),
        *(("line", n, "hold-tag", f"{n}: tagged") for n in world.tags),
        *(("bus", n, "call", f"{n}: reports no supply") for n in _reporting(world)),
    ]
    stacked: dict[tuple[str, str], int] = {}
    placed = []
    for kind, name, shape, label in sorted(found, key=lambda mark: mark[:2]):
        place = stacked[kind, name] = stacked.get((kind, name), -1) + 1
        aside = [16 * place, -16] if kind == "line" else [5, -11]
        placed.append({"kind": kind, "name": name, "shape": shape, "label": label, "aside": aside})
    return placed


def _reporting(world: World) -> list[str]:
    """A large storm's calls would bury the map, and its list of outages counts them."""
    buses = {} if world.case.grid.is_large else world.calls_h | world.meter_alarms_h
    live = world.energised() if buses else ()
    return [bus for bus in buses if bus not in live]


def _clearances(world: World) -> Iterator[Json]:
    waiting = {c.route[0]: c.name for c in world.crews.values() if c.awaits_clearance and c.route}
    bound = {job: crew.name for crew in world.crews.values() for job in crew.route}
    for fault in world.clearances | world.faults:
        if fault in world.case.grid.line:
            yield {
                "name": fault,
                "points": isolation_points(world.case, fault),
                "holder": world.clearances.get(fault),
                "waiting": waiting.get(fault),
                "bound": waiting.get(fault) or bound.get(fault),
            }


def _outages(world: World) -> list[Json]:
    """Those with critical sites first, and then the largest."""
    grid, rows = world.case.grid, list[Json]()
    for name, buses in world.outages_by_device().items():
        served = [bus for bus in buses if customers(grid, [bus])]
        told_h = [world.estimates_h[bus] for bus in served if bus in world.estimates_h]
        rows.append(
            {
                "name": name,
                "customers": customers(grid, buses),
                "critical": [bus for bus in buses if grid.bus[bus].critical],
                "calls": sum(bus in world.calls_h for bus in buses),
                "meters": sum(bus in world.meter_alarms_h for bus in buses),
                "told_h": min(told_h) if len(told_h) == len(served) else None,
            }
        )
    return sorted(rows, key=lambda row: (not row["critical"], -row["customers"]))
