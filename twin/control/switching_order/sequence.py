"""An order for one piece of work in which every state on the way keeps the limits.

Set-points that follow one another are ramped together, so they count as one move.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import inf

from scenarios import Violation
from scenarios.messages.commands import Command, SetOutput, ShedGas
from twin.control.severity import severity
from twin.control.switching_order.work import (
    SetPoint,
    Switch,
    Work,
    buses_of,
    element,
    makes,
    output_command,
)
from twin.engine import Preview

Trial = Callable[[Sequence[Command]], Preview]
"""What some commands would do from the present state."""

_PARTS = (0.5, 0.75, 0.25)
"""The shares of their way at which set-points may pause while a switch is operated."""
_TRIALS_PER_SWITCH = 40
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class Move:
    """A switch operation, after the set-points that prepare for it."""

    set_points: tuple[SetPoint, ...]
    switch: Switch


@dataclass(frozen=True, order=True)
class Breach:
    severity: float = 0.0
    violation: Violation | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Sequenced:
    moves: list[Move]
    last_set_points: list[SetPoint]
    breach: Breach = Breach()
    """The worst on the way, where no safe order was found."""


def in_safe_order(work: Work, trial: Trial) -> Sequenced:
    """Where an island cannot be rearranged live, it is stopped for the work and started again."""
    switches = _by_custom(work)
    if work.has_only_load:  # each state on the way is a part of the first or of the last
        return Sequenced([Move((), switch) for switch in switches], [])
    best = _Search(work, trial, switches).run()
    lasting = [name for name in work.islands if name not in map(element, switches)]
    if best.breach.violation and lasting:
        stops, starts = (
            [output_command(work.world, name, forms_grid=forms) for name in lasting]
            for forms in (False, True)
        )
        dead = _Search(work, trial, [*stops, *switches, *starts]).run()
        best = min(best, dead, key=lambda each: each.breach)
    return best


def _by_custom(work: Work) -> list[Switch]:
    """Break before make: drop load from the far end inwards, then pick it up from the source."""
    before, after = ({bus: i for i, bus in enumerate(live)} for live in (work.before, work.after))

    def rank(switch: Switch) -> tuple[int, float]:
        buses, is_island = buses_of(work.world, switch), isinstance(switch, SetOutput)
        if not makes(switch):
            place = max(before.get(bus, inf) for bus in buses)
            return (0, 0) if place == inf else (1 if is_island else 2, -place)
        return 4 if is_island else 3, max(after.get(bus, inf) for bus in buses)

    return sorted(work.switches, key=rank)


class _Search:
    """Takes the first move by custom that physics passes; if none does, the least bad."""

    def __init__(self, work: Work, trial: Trial, switches: Sequence[Switch]) -> None:
        self._work, self._trial = work, trial
        self._switches = list(switches)
        self._set_points = sorted(work.set_points, key=lambda each: not self._supports(each))
        self._end: list[Command] = [*switches, *self._set_points]
        self._moves: list[Move] = []
        self._given: list[Command] = []
        self._trials_left = _TRIALS_PER_SWITCH * len(switches)

    def run(self) -> Sequenced:
        worst = Breach()
        while self._switches:
            breach, move = self._next()
            worst = max(worst, breach)
            self._moves.append(move)
            self._given += (*move.set_points, move.switch)
            self._switches.remove(move.switch)
            self._set_points = [each for each in self._set_points if each not in move.set_points]
        return Sequenced(self._moves, self._set_points, worst)

    def _next(self) -> tuple[Breach, Move]:
        done = [move.switch for move in self._moves]
        live = self._work.live_after(done).keys()
        tried: list[tuple[Breach, Move]] = []
        for index, switch in enumerate(self._switches):
            live_next = self._work.live_after([*done, switch]).keys()
            waits = element(switch) in map(element, self._switches[:index])
            if waits or not live_next - live <= self._work.after.keys():
                continue
            if live.isdisjoint(buses_of(self._work.world, switch)) and live == live_next:
                return Breach(), Move((), switch)
            for set_points in dict.fromkeys(self._preparations(set(live), set(live_next))):
                breach = self._breach([*set_points, switch])
                if set_points and not breach.violation:
                    breach = self._breach(set_points)
                tried.append((breach, Move(set_points, switch)))
                if not breach.violation or (self._trials_left <= 0 and breach.severity < inf):
                    return self._least_bad(tried)
        return self._least_bad(tried)

    def _least_bad(self, tried: list[tuple[Breach, Move]]) -> tuple[Breach, Move]:
        """A move that failed after its switch was not yet judged before it."""
        breach, move = min(tried, key=lambda each: each[0])
        if breach.violation and move.set_points:
            breach = max(breach, self._breach(move.set_points))
        return breach, move

    def _preparations(self, live: set[str], live_next: set[str]) -> Iterator[tuple[SetPoint, ...]]:
        """First what is customary: a source stops before it is cut off, and rises before a pick-up.

        Only where nothing else will do is a set-point made ready on a bus that is still dark.
        """
        world, waiting = self._work.world, set(map(element, self._switches))
        free = [
            each
            for each in self._set_points
            if not (isinstance(each, SetOutput) and element(each) in waiting)
        ]

        def where(is_there: Callable[[str], bool], otherwise: bool) -> tuple[SetPoint, ...]:
            return tuple(
                each
                for each in free
                if (is_there(*buses_of(world, each)) if isinstance(each, SetOutput) else otherwise)
            )

        dark = where(lambda bus: bus in self._work.grid.bus and bus not in live_next, False)
        stopping = tuple(each for each in dark if isinstance(each, SetOutput) and not each.on)
        now = where(lambda bus: bus in live or bus not in self._work.grid.bus, True)
        soon = where(lambda bus: bus in live_next or bus not in self._work.grid.bus, True)
        rising, rising_soon = (tuple(filter(self._supports, some)) for some in (now, soon))
        yield (*stopping, *rising) if live_next - live else stopping
        yield from ((), now, rising, soon, rising_soon)
        for share in _PARTS:
            yield from (tuple(self._part_way(some, share)) for some in (now, soon))

    def _supports(self, set_point: SetPoint) -> bool:
        """Whether it gives the network more, or asks less of it."""
        world = self._work.world
        if isinstance(set_point, ShedGas):
            return set_point.m3h > world.gas_shed_m3h.get(set_point.node, 0.0)
        if not isinstance(set_point, SetOutput):
            return True
        present = world.outputs.get(element(set_point))
        return set_point.p_kw + set_point.q_kvar > (present.p_kw + present.q_kvar if present else 0)

    def _part_way(self, set_points: Iterable[SetPoint], share: float) -> Iterator[SetPoint]:
        for wanted in set_points:
            if not isinstance(wanted, SetOutput):
                yield wanted
                continue
            present = self._work.world.outputs.get(element(wanted))
            p_kw, q_kvar = (present.p_kw, present.q_kvar) if present else (0.0, 0.0)
            between = {
                "p_kw": round(p_kw + share * (wanted.p_kw - p_kw), 1),
                "q_kvar": round(q_kvar + share * (wanted.q_kvar - q_kvar), 1),
            }
            yield wanted.model_copy(update={"on": True, **between})

    def _breach(self, commands: Sequence[Command]) -> Breach:
        """How far the state after these is worse than both the first state and the last."""
        self._trials_left -= 1
        preview = self._trial([*self._given, *commands])
        if refusal := next((each.refusal for each in preview.outcomes if each.refusal), None):
            return Breach(inf, refusal)
        for command, outcome in zip(commands, preview.outcomes[len(self._given) :], strict=True):
            if outcome.clipped and command not in self._end:  # no source can pause there
                return Breach(inf, outcome.clipped[0])
        breaches = (
            Breach(severity([each]) - self._inherited.get((each.kind, each.element), 0.0), each)
            for each in preview.violations
            if each.kind != "dark_bus"
        )
        return max((each for each in breaches if each.severity > _ROUND_OFF), default=Breach())

    @cached_property
    def _inherited(self) -> dict[tuple[str, str], float]:
        """What is broken before the work or after it is no fault of the order."""
        found = (*self._trial(()).violations, *self._trial(self._end).violations)
        ranked = sorted(found, key=lambda each: severity([each]))
        return {(each.kind, each.element): severity([each]) for each in ranked}
