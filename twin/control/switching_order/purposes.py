"""Why each operation is there, read from the buses that it darkens or lights."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from scenarios.messages.commands import SetOutput
from scenarios.switching import Purpose
from twin.control.switching_order.work import Switch, Work, buses_of, makes


@dataclass(frozen=True)
class Effect:
    switch: Switch
    buses: frozenset[str]
    """Those that it lights if it makes, and darkens if it breaks."""


def effects(work: Work, switches: Sequence[Switch]) -> list[Effect]:
    live = [work.before, *(work.live_after(switches[: i + 1]) for i in range(len(switches)))]
    return [
        Effect(switch, frozenset(before.keys() ^ after.keys()))
        for switch, before, after in zip(switches, live, live[1:], strict=False)
    ]


def purpose(work: Work, effect: Effect, whole: Sequence[Effect]) -> Purpose:
    """`whole` is all of the work's effects."""
    switch, buses = effect.switch, effect.buses
    if not buses:
        return _of_dead_switching(work, switch)
    if not buses <= work.before.keys() and makes(switch):
        return "pick_up"
    if not buses <= work.after.keys():
        return "shed"
    partners = (other.switch for other in whole if other.buses & buses)
    return "return_to_normal" if all(_is_to_normal(work, s) for s in partners) else "transfer"


def _of_dead_switching(work: Work, switch: Switch) -> Purpose:
    """It lights and darkens nothing by itself, so its ends' fate tells what it prepares."""
    ends = buses_of(work.world, switch)
    dark = [bus for bus in ends if bus not in work.after]
    is_to_normal = _is_to_normal(work, switch)
    if not dark:
        if any(bus not in work.before for bus in ends):
            return "pick_up"
        return "return_to_normal" if is_to_normal else "transfer"
    if makes(switch):
        return "return_to_normal" if is_to_normal else "pick_up"
    if len(dark) < len(ends):
        return "isolate" if _reaches_damage(work, dark) else "shed"
    return "return_to_normal" if is_to_normal else "isolate"


def _reaches_damage(work: Work, buses: Collection[str]) -> bool:
    """Whether they stay joined to a fault, or to a line that awaits its patrol."""
    world, whole = work.world, work.world.case.grid
    part = work.grid.trace(buses, work.layout_after(work.switches)[0])
    lines = {line.name: line for bus in part for line in whole.lines_at[bus]}
    zones = [whole.fault_zone(lines[name]) for name in lines if name in world.faults]
    zones += (world.unpatrolled[name] for name in lines if name in world.unpatrolled)
    return any(not zone.isdisjoint(part) for zone in zones)


def _is_to_normal(work: Work, switch: Switch) -> bool:
    """Normally a tie is open, any other line is closed, and no island runs."""
    is_makeshift = isinstance(switch, SetOutput) or switch.line in work.world.case.grid.ties
    return is_makeshift != makes(switch)
