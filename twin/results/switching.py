"""A run's switching order and planned interruptions, read from its events."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, get_args

from scenarios import Case
from scenarios.messages.events import Event, OutputLost, OutputSet, Switched, VehicleMoved
from scenarios.switching import Action, Operation, PlannedInterruption, Purpose


def operations(case: Case, events: Iterable[Event]) -> Iterator[Operation]:
    """Those that were given with a purpose, as controllers give all of theirs."""
    for event, action in actions(events):
        if event.purpose:
            yield Operation(
                step=case.horizon.step_at(event.time_h),
                time_h=event.time_h,
                action=action,
                element=event.line if isinstance(event, Switched) else event.name,
                purpose=event.purpose,
                **event.model_dump(include={"p_kw", "q_kvar"}) if action == "set_output" else {},
            )


def actions(events: Iterable[Event]) -> Iterator[tuple[Switched | OutputSet, Action]]:
    """What each switching and each set-point did."""
    forming: set[str] = set()
    for event in events:
        if isinstance(event, Switched):
            yield event, "close" if event.type == "switch.closed" else "open"
        elif isinstance(event, OutputSet) and event.forms_grid:
            forming.add(event.name)
            yield event, "start_island"
        elif isinstance(event, OutputSet) and event.name in forming:
            forming.remove(event.name)
            yield event, "stop_island"
        elif isinstance(event, OutputSet):
            yield event, "set_output" if event.on else "stop"
        elif isinstance(event, OutputLost):
            forming.discard(event.name)
        elif isinstance(event, VehicleMoved):
            forming.discard(event.vehicle)


def switching_summary(
    order: Iterable[Operation], interruptions: Sequence[PlannedInterruption]
) -> dict[str, Any]:
    """The keys of `summary.json`. Set-points are no switching operations."""
    counts = Counter(each.purpose for each in order if each.action not in ("set_output", "stop"))
    return {
        "switching_operations": {purpose: counts[purpose] for purpose in get_args(Purpose)},
        "planned_interruptions": [each.model_dump(mode="json") for each in interruptions],
    }
