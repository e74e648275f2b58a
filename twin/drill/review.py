"""Which of a trainee's decisions cost most.

The optimiser takes the drill over at a number of moments, and plays it to the end. If it does worse
from a later moment than from an earlier one, the difference was lost between the two.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

from scenarios.messages.commands import (
    Acknowledge,
    Close,
    Estimate,
    HandBack,
    NextStep,
    Open,
    Order,
    OrderWork,
    SendCrew,
    SendStorage,
    SetOutput,
    WriteOrder,
)
from scenarios.messages.events import CommandRefused, OrderChanged, PlanAdopted
from twin.drill.lessons import what_it_changes, what_was_known
from twin.drill.play import Play, Played, Stage, commands_among, given_by_people, incidents_among
from twin.drill.scoring import Score, score
from twin.drill.words import entry
from twin.drill.yardstick import Optimiser, Yardstick
from twin.progress import Progress, silent

PLANS = 150
"""About how many plans a review may make, which sets how many take-overs it can afford."""
TAKE_OVERS = range(2, 11)
WORTH_TELLING = 0.5
"""In points."""


@dataclass(frozen=True)
class Decision:
    from_h: float
    until_h: float
    points: float
    given: tuple[Order, ...]
    """What the trainee did in this time."""
    better: tuple[Order, ...]
    """What the optimiser does in it, from the same state."""
    known: tuple[str, ...] = ()
    """What the control room showed as this time began, in sentences."""
    why: tuple[str, ...] = ()
    """What the better move changes, in sentences."""


def costly_decisions(
    optimiser: Optimiser,
    stage: Stage,
    result: Played,
    yardstick: Yardstick,
    progress: Progress = silent,
) -> list[Decision]:
    """The dearest first."""
    moments = _moments(result)
    runs = {moments[0]: yardstick.best, moments[-1]: result}
    budget = PLANS // max(sum(1 for _ in yardstick.best.of(PlanAdopted)), 1)
    budget = min(max(budget, TAKE_OVERS[0]), TAKE_OVERS[-1])

    @cache
    def marks(time_h: float) -> Score:
        return score(runs[time_h], yardstick, 0, stage.drill.brief.penalties)

    def explained(decision: Decision) -> Decision:
        span = decision.from_h, decision.until_h
        known = what_was_known(_replayed(stage, result, decision.from_h))
        why = what_it_changes(runs[span[0]], runs[span[1]], marks(span[0]), marks(span[1]))
        return replace(decision, known=tuple(known), why=tuple(why))

    def points(span: tuple[float, float]) -> float:
        return marks(span[0]).for_operation - marks(span[1]).for_operation

    def inside(span: tuple[float, float]) -> list[float]:
        return [time_h for time_h in moments if span[0] < time_h < span[1]]

    for done in range(budget):
        spans = [s for s in pairwise(sorted(runs)) if inside(s) and points(s) >= WORTH_TELLING]
        if not spans:
            break
        choices = inside(max(spans, key=points))
        time_h = choices[(len(choices) - 1) // 2]
        play = _replayed(stage, result, time_h)
        runs[time_h] = optimiser.take_over(stage, play, _part(progress, done, budget))
    progress("Reviewing", budget, budget)
    decisions = [
        Decision(*span, points(span), _within(result, *span), _within(runs[span[0]], *span))
        for span in pairwise(sorted(runs))
        if points(span) >= WORTH_TELLING
    ]
    return sorted(map(explained, _merged(decisions)), key=lambda decision: -decision.points)


def _part(progress: Progress, done: int, total: int) -> Progress:
    return lambda stage, step, steps: progress("Reviewing", done, total)


def _moments(result: Played) -> list[float]:
    """The start, the end, and the steps' edges around each order and each piece of news."""
    horizon = result.case.horizon
    times_h = [event.time_h for event in result.events if (e := entry(event)) and e.tone != "plain"]
    steps = {horizon.first_step_from(time_h) for time_h in times_h}
    steps |= {max(horizon.step_at(o.time_h), 1) + side for o in result.orders for side in (0, 1)}
    return sorted({result.events[0].time_h, *map(horizon.start_h, steps), horizon.end_h})


def _replayed(stage: Stage, result: Played, time_h: float) -> Play:
    """As things stood when this time came."""
    play = Play(stage, incidents_among(given_by_people(result.orders)))
    play.give(order for order in commands_among(result.orders) if order.time_h < time_h)
    play.advance(time_h)
    return play


def _within(run: Played, from_h: float, until_h: float) -> tuple[Order, ...]:
    """What was done to the networks and the fleet, less what was revised in the same moment."""
    latest = {
        (order.time_h, _subject(order.command) or number): order
        for number, order in enumerate(sorted(_carried_out(run), key=lambda order: order.time_h))
        if from_h <= order.time_h < until_h
        and not isinstance(order.command, HandBack | Acknowledge | Estimate)
    }
    return tuple(latest.values())


def _carried_out(run: Played) -> Iterator[Order]:
    """The commands that were not refused. A written order stands as the steps that were done."""
    refused = [(event.time_h, event.command) for event in run.of(CommandRefused)]
    accepted = [o for o in commands_among(run.orders) if (o.time_h, o.command) not in refused]
    writings = (order.command for order in accepted if isinstance(order.command, WriteOrder))
    written: dict[str, WriteOrder] = {}
    names: deque[str] = deque()
    done: dict[str, deque[Order]] = defaultdict(deque)
    for event in run.of(OrderChanged):
        if event.type == "order.written":
            written[event.order] = next(writings)
            names.append(event.order)
        elif event.type == "order.step_done":
            step = written[event.order].steps[event.done - 1]
            done[event.order].append(Order(time_h=event.time_h, by=event.by, command=step))
    for order in accepted:
        command = order.command
        if not isinstance(command, OrderWork):
            yield order
            continue
        if isinstance(command, WriteOrder):
            steps, count = done[names.popleft()], None if command.run else 0
        else:
            steps, count = done[command.order], 1 if isinstance(command, NextStep) else None
        yield from [steps.popleft() for _ in list(steps)[:count]]


def _merged(decisions: Iterable[Decision]) -> list[Decision]:
    """A move that is left undone costs in span after span, but is one decision."""
    merged: list[Decision] = []
    for decision in decisions:
        last = merged[-1] if merged else None
        if last and last.until_h == decision.from_h and _is_the_same_lapse(last, decision):
            merged[-1] = replace(
                last, until_h=decision.until_h, points=last.points + decision.points
            )
        else:
            merged.append(decision)
    return merged


def _is_the_same_lapse(earlier: Decision, later: Decision) -> bool:
    return not later.given and bool(set(_moves(earlier.better)) & set(_moves(later.better)[:1]))


def _moves(orders: Sequence[Order]) -> list[tuple[str, ...]]:
    return [move for order in orders if (move := _gist(order.command))]


def _subject(command: object) -> tuple[str, ...]:
    return (command.op, command.unit) if isinstance(command, SendStorage) else _gist(command)


def _gist(command: object) -> tuple[str, ...]:
    match command:
        case Open(line=line) | Close(line=line):
            return command.op, line
        case SendCrew(crew=crew):
            return command.op, crew
        case SendStorage(bus=bus):
            return command.op, bus
        case SetOutput():
            return command.op, str(command.unit or command.generator)
    return ()
