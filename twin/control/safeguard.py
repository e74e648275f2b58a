"""The last resort, where what was meant to be done now would break a rule or a limit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from scenarios.messages.commands import Close, Command, Open, SetOutput
from scenarios.messages.events import OutputSet
from twin.control.gas_shedding import with_gas_shed
from twin.control.severity import severity
from twin.engine import Desk, Outcome, Preview
from twin.engine.instant import loss_rates

WORTHWHILE = 0.99
"""No load is dropped for a breach that would stay above this share of what it was."""


@dataclass(frozen=True)
class _Remedy:
    """One source stopped, or one branch cut off."""

    commands: tuple[Open | SetOutput, ...]
    weighted_kw: float = 0.0
    """The load behind the branch."""


@dataclass(frozen=True)
class _RemedyTrial:
    remedies: tuple[_Remedy, ...]
    commands: list[Command]
    preview: Preview
    breach: float
    loss: float


def made_safe(desk: Desk, commands: Sequence[Command]) -> list[Command]:
    """The commands as far as the interlocks accept them, then undone or shed until limits hold.

    Where nothing can make them hold, this gets as near as it can.
    """
    outcomes = desk.preview(commands).outcomes
    accepted = [_as_clipped(c, each) for c, each in zip(commands, outcomes, strict=True) if each.ok]
    best = _try(desk, accepted, ())
    while best.breach:
        singles = _singles(desk, accepted, best)
        trials = (*singles, _combined(desk, accepted, best, singles))
        better = min(trials, key=lambda trial: (trial.breach, trial.loss))
        if better.breach >= best.breach * WORTHWHILE:
            break
        best = better
    return with_gas_shed(desk, best.commands) if best.breach else best.commands


def _as_clipped(command: Command, outcome: Outcome) -> Command:
    if outcome.clipped and isinstance(allowed := outcome.events[-1], OutputSet):
        return command.model_copy(update={"p_kw": allowed.p_kw, "q_kvar": allowed.q_kvar})
    return command


def _singles(desk: Desk, accepted: list[Command], start: _RemedyTrial) -> list[_RemedyTrial]:
    """The remedies that help alone, but none that drops more than one that is enough."""
    helpful, enough_kw = [], float("inf")
    for remedy in sorted(_remedies(desk, start.preview), key=lambda each: each.weighted_kw):
        if remedy.weighted_kw > enough_kw:
            break
        trial = _try(desk, accepted, (*start.remedies, remedy))
        if trial.breach < start.breach:
            helpful.append(trial)
        if not trial.breach and _gas_lost(trial) <= _gas_lost(start):
            enough_kw = remedy.weighted_kw
    return helpful


def _gas_lost(trial: _RemedyTrial) -> float:
    return sum(trial.preview.after.state.unserved_m3h.values())


def _combined(
    desk: Desk, accepted: list[Command], start: _RemedyTrial, singles: list[_RemedyTrial]
) -> _RemedyTrial:
    """Add remedies by most relief for their loss, then take back those that are not needed."""
    best = start
    for single in sorted(singles, key=lambda t: (t.loss - start.loss) / (start.breach - t.breach)):
        if best.breach:
            more = _try(desk, accepted, (*best.remedies, single.remedies[-1]))
            best = more if more.breach < best.breach * WORTHWHILE else best
    for remedy in sorted(best.remedies, key=lambda each: -each.weighted_kw):
        fewer = _try(desk, accepted, tuple(each for each in best.remedies if each != remedy))
        best = fewer if fewer.breach <= best.breach else best
    return best


def _try(desk: Desk, accepted: list[Command], remedies: tuple[_Remedy, ...]) -> _RemedyTrial:
    """Remedies go first, since an island's source must let go before a closing brings another."""
    undoing = [command for remedy in remedies for command in remedy.commands]
    overruled = set(map(_equipment, undoing))
    commands = [
        *(c for c in undoing if not (isinstance(c, Open) and c.line in desk.world.open_lines)),
        *(c for c in accepted if _equipment(c) not in overruled),
    ]
    preview = desk.preview(commands)
    is_allowed = all(outcome.ok for outcome in preview.outcomes)
    breach = severity(preview.after.violations) if is_allowed else float("inf")
    return _RemedyTrial(
        remedies, commands, preview, breach, loss_rates(desk.case, preview.after.state)[2]
    )


def _equipment(command: Command) -> tuple[str, str | None] | None:
    if isinstance(command, SetOutput):
        return "output", command.source
    return ("line", command.line) if isinstance(command, Open | Close) else None


def _remedies(desk: Desk, preview: Preview) -> Iterator[_Remedy]:
    """Stop any source, or cut any branch of a feeder in trouble, but none that an operator set."""
    running = (desk.case.local_source[each.name] for each in preview.after.point.injections)
    stops = (SetOutput.of(source.role, source.name, on=False) for source in running)
    for remedy in (*(_Remedy((stop,)) for stop in stops), *_cuts(desk, preview)):
        if desk.world.taken_over.isdisjoint(map(_equipment, remedy.commands)):
            yield remedy


def _cuts(desk: Desk, preview: Preview) -> Iterator[_Remedy]:
    grid, point = desk.case.grid, preview.after.point
    islands = point.islands
    fed_by = grid.trace([*grid.source_buses, *islands.values()], point.open_lines)
    parent = {bus: line.other_end(bus) for bus, line in fed_by.items() if line}
    feeder: dict[str, str] = {}
    for bus in fed_by:  # a substation holds its voltage, so each of its feeders stands alone
        is_head = bus not in parent or parent[bus] in grid.source_buses
        feeder[bus] = bus if is_head else feeder[parent[bus]]
    places = set()
    for name in {violation.element for violation in preview.after.violations}:
        line = grid.line.get(name)
        places |= {name, islands.get(name, name), *((line.from_bus, line.to_bus) if line else ())}
    troubled = {feeder[bus] for bus in places if bus in feeder}
    operable = grid.switches.union(desk.world.repaired)
    behind_kw = {bus: grid.bus[bus].weight * grid.bus[bus].p_kw for bus in fed_by}
    for bus in reversed(parent):
        behind_kw[parent[bus]] += behind_kw[bus]
        circuits = [line.name for line in grid.circuits(bus, parent[bus], point.open_lines)]
        if feeder[bus] in troubled and operable.issuperset(circuits):
            yield _Remedy(tuple(Open(line=name) for name in circuits), behind_kw[bus])
