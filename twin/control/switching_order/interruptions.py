"""Who loses supply through a piece of work, and why."""

from collections.abc import Collection, Iterator, Sequence

from scenarios.errors import listing
from scenarios.messages.commands import SetOutput
from scenarios.switching import PlannedInterruption
from twin.control.severity import severity
from twin.control.switching_order.purposes import Effect
from twin.control.switching_order.sequence import Trial
from twin.control.switching_order.work import Switch, Work, element, makes


def interruptions(
    work: Work, effects: Sequence[Effect], trial: Trial
) -> Iterator[PlannedInterruption]:
    """Each bus with demand counts once, under the first operation that cuts it off."""
    supplied = set(work.before)
    for unit in work.departed:
        island = work.grid.trace([unit.bus], work.world.open_lines).keys() - supplied
        reason = f"{unit.name} leaves for bus {work.world.units[unit.name].destination}"
        yield from _notice(work, unit.name, island - work.after.keys(), reason)
        yield from _notice(work, unit.name, island & work.after.keys(), reason)
    for effect in effects:
        if makes(effect.switch):
            continue
        dropped, name = effect.buses & supplied, element(effect.switch)
        supplied -= dropped
        if lost := dropped - work.after.keys():
            yield from _notice(work, name, lost, _why_shed(work, effect.switch, trial))
        if moved := dropped & work.after.keys():
            ways = [element(e.switch) for e in effects if makes(e.switch) and e.buses & moved]
            yield from _notice(work, name, moved, _why_moved(name, ways))


def _notice(
    work: Work, name: str, names: Collection[str], reason: str
) -> Iterator[PlannedInterruption]:
    buses = [work.grid.bus[bus] for bus in sorted(names)]
    buses = [bus for bus in buses if bus.p_kw or bus.customers]
    counts = [bus.customers for bus in buses if bus.customers is not None]
    if buses:
        yield PlannedInterruption(
            step=work.world.step,
            time_h=work.world.time_h,
            element=name,
            momentary=buses[0].name in work.after,
            customers=sum(counts) if counts else None,
            load_kw=round(sum(bus.p_kw for bus in buses), 3),
            buses=tuple(bus.name for bus in buses),
            reason=reason,
        )


def _why_moved(name: str, ways: Sequence[str]) -> str:
    if name in ways:
        return f"the island of {name} cannot be rearranged live within its limits"
    return f"supply moves to {listing(ways)}, and two feeds may not be joined"


def _why_shed(work: Work, switch: Switch, trial: Trial) -> str:
    """What physics says of the same work without this operation."""
    name = element(switch)
    others = [each for each in work.switches if each != switch]
    set_points = [s for s in work.set_points if not isinstance(s, SetOutput) or element(s) != name]
    preview = trial([*sorted(others, key=makes), *set_points])
    if broken := [each for each in preview.violations if each.kind != "dark_bus"]:
        refusals = [each.refusal for each in preview.outcomes if each.refusal]
        return f"otherwise {max(refusals or broken, key=lambda each: severity([each])).message}"
    step_ends_h = work.world.step * work.world.case.horizon.step_h
    for unit, time_h in preview.after.runs_out_h.items():
        if time_h < step_ends_h and work.world.units[unit].bus in work.grid.bus:
            return f"otherwise {unit} runs out at {time_h:.2f} h"
    if batteries := [unit for unit in work.islands if unit in work.world.units]:
        return f"the plan spares the energy of {listing(batteries)}"
    return "the plan asks for it, though no limit does at this moment"
