"""Whether a case can carry its own load with nothing broken. Physics has the last word."""

from dataclasses import replace
from typing import TYPE_CHECKING

from optimizer.search import check_intact
from scenarios import Case, InputError, Violation
from twin.results.unsound import UnsoundCase

if TYPE_CHECKING:
    from twin.physics import Physics


def intact_violations(case: Case, physics: "Physics") -> tuple[Violation, ...]:
    """The breaches that `check` finds too, each once; none if the generators can mend them."""
    found: dict[tuple[str, str], Violation] = {}
    for step, point in case.intact_points().items():
        for each in physics.solve(point).violations:
            found.setdefault((each.kind, each.element), each.model_copy(update={"step": step}))
    return () if found and _generators_mend(case) else tuple(found.values())


def refuse_if_unsound(case: Case) -> None:
    """Raise `UnsoundCase` if the model has no plan for the intact case, and physics agrees.

    Physics is imported only if the model objects.
    """
    if not _holds_in_model(case, line_losses=False):
        from twin.physics import Physics

        if violations := intact_violations(case, Physics(case)):
            raise UnsoundCase(case.name, violations)


def _generators_mend(case: Case) -> bool:
    """The model must see the breach, or its word that all is well would say nothing."""
    return (
        bool(case.generators)
        and _holds_in_model(case, line_losses=True)
        and not _holds_in_model(replace(case, generators=()), line_losses=True)
    )


def _holds_in_model(case: Case, line_losses: bool) -> bool:
    try:
        check_intact(case, line_losses=line_losses)
    except InputError:
        return False
    return True
