"""How one plan differs from another."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from scenarios import Case, Plan
from scenarios.operating import POWER_TOLERANCE_KW
from scenarios.plan import PlanStep


@dataclass(frozen=True)
class Changes:
    decisions: int
    """Changed routes, and for each step the changed switches, sites and gas settings."""
    output_kva: float
    """The changes of set-points, real and reactive, added up over the steps."""
    sentences: tuple[str, ...]


def changes_between(case: Case, old: Plan, new: Plan) -> Changes:
    steps_of: dict[str, list[int]] = defaultdict(list)
    output_kva = 0.0
    decisions = 0
    for number in range(1, case.horizon.steps + 1):
        before, after = (plan.at(number) or PlanStep(step=number) for plan in (old, new))
        for change in _decisions(case, old, before, after):
            steps_of[change].append(number)
            decisions += 1
        for source, change_kva in _outputs(case, before, after):
            steps_of[f"{source} has a new set-point"].append(number)
            output_kva += change_kva
    routes = {crew.name: crew.route for crew in old.crews}
    rerouted = [crew for crew in new.crews if crew.route != routes.get(crew.name, ())]
    dropped = [bus for bus in old.staged if bus not in new.staged]
    sentences = (
        *(f"nothing is staged at bus {bus}" for bus in dropped),
        *(f"{crew.name} takes the route {', '.join(crew.route) or 'none'}" for crew in rerouted),
        *(f"{change} in {_spans(steps)}" for change, steps in steps_of.items()),
    )
    return Changes(decisions + len(rerouted) + len(dropped), output_kva, sentences)


def _decisions(case: Case, plan: Plan, before: PlanStep, after: PlanStep) -> Iterator[str]:
    was_open, is_open = (step.open_lines(case.grid, plan.faults) for step in (before, after))
    yield from (f"{line} is open" for line in sorted(is_open - was_open))
    yield from (f"{line} is closed" for line in sorted(was_open - is_open))
    was_at, is_at = ({unit.name: unit.bus for unit in step.storage} for step in (before, after))
    for unit, bus in was_at.items():
        if is_at.get(unit) != bus:
            yield f"{unit} is at bus {is_at[unit]}" if unit in is_at else f"{unit} is not connected"
    if before.gas_shed_m3h != after.gas_shed_m3h:
        yield "the gas that is shed differs"
    if before.pump_ratio != after.pump_ratio:
        yield "the pumps choose their own ratios"


def _outputs(case: Case, before: PlanStep, after: PlanStep) -> Iterator[tuple[str, float]]:
    was, now = (
        {name: complex(each.p_kw, each.q_kvar) for name, each in step.injections(case).items()}
        for step in (before, after)
    )
    for source in was | now:
        change = now.get(source, 0j) - was.get(source, 0j)
        if abs(change) > POWER_TOLERANCE_KW / 10:
            yield source, abs(change.real) + abs(change.imag)


def _spans(steps: list[int]) -> str:
    """Such as `steps 2-4, 7`."""
    firsts = [step for step in steps if step - 1 not in steps]
    lasts = [step for step in steps if step + 1 not in steps]
    spans = (f"{a}-{b}" if b > a else str(a) for a, b in zip(firsts, lasts, strict=True))
    return f"{'step' if len(steps) == 1 else 'steps'} {', '.join(spans)}"
