"""The last resort, where what was meant to be done now would break a rule or a limit."""

from collections.abc import Iterator, Sequence

from scenarios.commands import Close, Command, Open, SetOutput
from twin.control.planner import severity
from twin.engine import Desk, Preview


def made_safe(desk: Desk, commands: Sequence[Command]) -> list[Command]:
    """The commands less those that are refused, then undone or shed until the limits hold.

    Where nothing can make them hold, this gets as near as it can.
    """
    outcomes = desk.preview(commands).outcomes
    safe = [command for command, outcome in zip(commands, outcomes, strict=True) if outcome.ok]
    preview = desk.preview(safe)
    while preview.after.violations:
        trials = [(desk.preview(trial), trial) for trial in _remedies(desk, safe, preview)]
        helpful = [
            (after, trial)
            for after, trial in trials
            if all(outcome.ok for outcome in after.outcomes)
            and severity(after.after.violations) < severity(preview.after.violations) * 0.99
        ]
        if not helpful:
            break
        preview, safe = min(helpful, key=lambda pair: _cost(desk, pair[0]))
    return safe


def _cost(desk: Desk, preview: Preview) -> tuple[float, float]:
    unserved_kw = preview.after.state.unserved_kw
    weighted_kw = sum(desk.case.grid.bus[bus].weight * kw for bus, kw in unserved_kw.items())
    return severity(preview.after.violations), weighted_kw


def _remedies(desk: Desk, commands: list[Command], preview: Preview) -> Iterator[list[Command]]:
    """Stop one source, or open one switch of a feeder in trouble, but none that an operator set."""
    by_hand = desk.world.taken_over
    point, grid = preview.after.point, desk.case.grid
    troubled = {violation.element for violation in preview.after.violations}
    if troubled.isdisjoint(grid.bus) or any(
        violation.kind == "overvoltage" for violation in preview.after.violations
    ):
        for source in (*point.storage, *point.generators):
            if ("output", source.name) in by_hand:
                continue
            kind = "unit" if source.name in desk.case.unit else "generator"
            others = [c for c in commands if getattr(c, kind, None) != source.name]
            yield [*others, SetOutput.model_validate({kind: source.name, "on": False})]
    operable = grid.switches.union(desk.world.repaired) - {n for k, n in by_hand if k == "line"}
    for line in sorted(operable.intersection(preview.after.state.line_p_kw)):
        if Close(line=line) in commands:
            yield [command for command in commands if command != Close(line=line)]
        elif (
            line in grid.ties
            or line in desk.world.repaired
            or _feeds(desk, preview, line, troubled)
        ):
            yield [*commands, Open(line=line)]


def _feeds(desk: Desk, preview: Preview, line: str, troubled: set[str]) -> bool:
    """Whether a line is in trouble itself, or ends at a bus that is."""
    ends = desk.case.grid.line[line]
    return not troubled.isdisjoint((line, ends.from_bus, ends.to_bus))
