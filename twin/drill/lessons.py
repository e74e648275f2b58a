"""For the debrief: what was known at a decision, and what the better move would have changed."""

from collections import defaultdict
from collections.abc import Iterator

from scenarios.errors import listing
from twin.drill.play import Play, Played
from twin.drill.scoring import Score
from twin.drill.sections import unpatrolled_sections
from twin.drill.words import buses_text, job_name
from twin.results.history import interruptions, spells
from twin.results.reports.wording import called, counted, duration, number

_NOTICEABLE_H = 5 / 60


def what_was_known(play: Play) -> Iterator[str]:
    """As the control room showed it. Hidden damage is no part of that."""
    world, now = play.twin.world, play.twin.now()
    grid, state = world.case.grid, now.state
    if world.time_h < world.storm_arrives_h:
        yield "The storm was still to come, and its forecast was on the screen."
    critical = [bus.name for bus in grid.buses if bus.critical and bus.name not in state.voltage_pu]
    if dark_kw := sum(state.unserved_kw.values()):
        among = f", with critical {buses_text(critical)}" if critical else ""
        yield f"{number(dark_kw)} kW was dark{among}."
    if short_m3h := round(sum(state.unserved_m3h.values())):
        yield f"Gas was {number(short_m3h)} m³/h short."
    if now.violations:
        yield f"There was an alarm: {now.violations[0].message}."
    mended = [name for name in world.repaired if name in world.open_lines]
    lists = {
        "Broken": [job_name(fault) for fault in world.faults],
        "Repaired and still open": mended,
        "Not patrolled": [f"from {called('bus', s.name)}" for s in unpatrolled_sections(world)],
        "Idle": [crew.name for crew in world.crews.values() if not (crew.job or crew.route)],
    }
    yield from (f"{label}: {listing(names, 6)}." for label, names in lists.items() if names)


def what_it_changes(
    better: Played, worse: Played, marks: Score, worse_marks: Score
) -> Iterator[str]:
    """Both runs are played out by the optimiser, the one from before and the other from after."""
    otherwise_h = _dark_hours(better)
    spared_h = {bus: hours - otherwise_h[bus] for bus, hours in _dark_hours(worse).items()}
    for bus, hours in sorted(spared_h.items(), key=lambda item: -item[1])[:3]:
        if hours > _NOTICEABLE_H:
            yield f"Critical {called('bus', bus)} is dark for {duration(hours)} less."
    if (kwh := round(1000 * (worse.electric_loss_mwh - better.electric_loss_mwh))) > 0:
        yield f"{number(kwh)} kWh more load is served."
    if (m3 := round(worse.gas_loss_m3 - better.gas_loss_m3)) > 0:
        yield f"{number(m3)} m³ more gas is served."
    breaches = [len(each.violations) + len(each.passing) for each in (worse_marks, marks)]
    if (avoided := breaches[0] - breaches[1]) > 0:
        yield f"It avoids {counted(avoided, 'violation')}."
    if worse_marks.deductions["repairs_undone"] > marks.deductions["repairs_undone"]:
        more = marks.repairs[0] - worse_marks.repairs[0]
        yield from [f"It leaves time for {counted(more, 'more repair')}."] * (more > 0)
    if worse_marks.deductions["extra_operations"] > marks.deductions["extra_operations"]:
        spared = worse_marks.operations[0] - marks.operations[0]
        yield f"It saves {counted(spared, 'switch operation')}."


def _dark_hours(run: Played) -> defaultdict[str, float]:
    """By critical bus."""
    grid, hours = run.case.grid, defaultdict[str, float](float)
    for bus, start_h, end_h in interruptions(grid, spells(run.events)):
        if grid.bus[bus].critical:
            hours[bus] += max(end_h, 0.0) - max(start_h, 0.0)
    return hours
