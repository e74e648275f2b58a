"""What a plan's switching costs. It is weighed against the loss, and is no part of it."""

from collections.abc import Set

from scenarios import Case, Plan


def switching_cost(case: Case, plan: Plan, open_lines: Set[str] | None = None) -> float:
    """For each tie that it closes, and each other line that it opens.

    `open_lines` are those before its first step: by default the ties, and all that it starts with.
    """
    if not (case.rules.switching_cost and plan.steps):
        return 0.0
    grid, count = case.grid, 0
    before = grid.ties | plan.steps[0].open_lines(grid, plan.faults)
    before = before if open_lines is None else frozenset(open_lines)
    for after in (step.open_lines(grid, plan.faults) for step in plan.steps):
        count += len((before - after) & grid.ties) + len(after - before - grid.ties)
        before = after
    return case.rules.switching_cost * count
