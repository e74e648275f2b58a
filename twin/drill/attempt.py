"""One attempt at a drill: its clock, and what trainees and the instructor can do to it."""

from collections.abc import Sequence
from itertools import count, cycle
from pathlib import Path

from scenarios import InputError
from scenarios.messages.commands import Command, Incident, Order, Step, WriteOrder
from scenarios.messages.events import Alarm
from scenarios.values import TIME_TOLERANCE_H
from twin.control.switching_order.remote_first import needs_switcher
from twin.drill.display import Display
from twin.drill.hints import Hint
from twin.drill.play import Play, Stage, given_by_people, incidents_among
from twin.drill.records import Moment, Session
from twin.drill.sections import unpatrolled_sections
from twin.drill.words import entry
from twin.engine import Outcome
from twin.live.pacer import Pacer
from twin.results.reports.wording import clock

INSTRUCTOR = "instructor"
LONGEST_SKIP_H = 2.0
"""So that a skip with nothing under way cannot throw the whole drill away."""
_HAIR_H = 1e-8
MOST_SNAPSHOTS = 100
BEFORE_REWIND = "Before the last rewind"


class Attempt:
    """It starts paused, at the session's last moment. `save` puts it on disk."""

    def __init__(self, stage: Stage, folder: Path, session: Session) -> None:
        self.stage = stage
        self.folder = folder
        self.session = session
        self._editions = count(1)
        self._begin()
        self.pacer = Pacer(self.play.start_h, session.speed, paused=True)
        self.hints: list[Hint] = []
        if session.now:
            self._go_to(session.now)

    @property
    def time_h(self) -> float:
        return self.play.twin.time_h

    @property
    def is_over(self) -> bool:
        return self.play.twin.finished

    @property
    def has_begun(self) -> bool:
        return bool(self.orders) or self.time_h > self.play.start_h

    @property
    def orders(self) -> tuple[Order, ...]:
        """All that people did; the drill's own surprises come again by themselves."""
        return given_by_people(self.play.orders)

    @property
    def incidents(self) -> tuple[Order, ...]:
        return incidents_among(self.orders)

    def save(self) -> None:
        self.session.now, self.session.speed = self._moment(), self.pacer.speed
        self.session.save(self.folder)

    def keep_time(self) -> None:
        if not self.pacer.paused:
            self._advance(self.pacer.due_h)

    def skip(self) -> None:
        """Pause at the next piece of news, or at a breach that has not yet lasted any time."""
        play, twin = self.play, self.play.twin
        limit_h = max(self.time_h + LONGEST_SKIP_H, 0.0)
        # What is due next is known only once the clock has stirred, which puts physics on record.
        for only_stir in cycle((True, False)):
            if self.is_over or self.time_h > limit_h - TIME_TOLERANCE_H:
                break
            heard, breaches, work = len(play.events), self._breaches(), self._work_in_hand()
            self._advance(self.time_h + _HAIR_H if only_stir else min(play.next_due_h, limit_h))
            lines = (entry(event) for event in play.events[heard:] if not isinstance(event, Alarm))
            has_news = any(line and line.is_news for line in lines)
            is_stormy = twin.world.storm_arrives_h < self.time_h < 0
            if not is_stormy and (
                has_news or self._breaches() - breaches or work - self._work_in_hand()
            ):
                break
        self.pacer.pause(self.time_h)

    def finish(self) -> None:
        self._advance(self.play.end_h)

    def give(self, command: Command | Incident, by: str) -> Outcome:
        return self.play.twin.submit(command, by)

    def would_accept(self, commands: Sequence[Command]) -> bool:
        return all(outcome.ok for outcome in self.play.twin.preview(commands).outcomes)

    def give_all(self, commands: Sequence[Command], by: str) -> None:
        """It is carried out whole, or not at all. One with a manual switch in it takes time."""
        for number, outcome in enumerate(self.play.twin.preview(commands).outcomes, start=1):
            if not outcome.ok:
                raise InputError(f"step {number} cannot be done, so none was: {outcome.reason}")
        if any(needs_switcher(self.stage.drill.case, command) for command in commands):
            steps = tuple(command for command in commands if isinstance(command, Step))
            desk_work = (command for command in commands if not isinstance(command, Step))
            commands = [*desk_work, WriteOrder(steps=steps, run=True)]
        for command in commands:
            if reason := self.give(command, by).reason:
                raise InputError(reason)

    def snapshot(self, label: str) -> None:
        if len(self.session.snapshots) >= MOST_SNAPSHOTS:
            raise InputError(f"an attempt keeps {MOST_SNAPSHOTS} snapshots at most")
        self.session.snapshots.append(self._moment(label))

    def snapshot_numbered(self, number: int | None) -> Moment:
        if number is None or not 0 <= number < len(self.session.snapshots):
            raise InputError(
                f"give a snapshot's number, from 0; there are {len(self.session.snapshots)}"
            )
        return self.session.snapshots[number]

    def moment_at(self, time_h: float) -> Moment:
        """As things stood when this time came, before anything that was done at it."""
        if time_h > self.time_h:
            raise InputError(
                f"{clock(time_h)} is yet to come; the clock is at {clock(self.time_h)}"
            )
        time_h = max(time_h, self.play.start_h)
        return Moment(
            time_h=time_h,
            orders=tuple(order for order in self.orders if order.time_h < time_h),
            hints=tuple(hint for hint in self.hints if hint.time_h < time_h),
        )

    def rewind(self, moment: Moment) -> None:
        """What is undone is kept as a snapshot, so that a rewind can itself be undone."""
        others = [each for each in self.session.snapshots if each.label != BEFORE_REWIND]
        self.session.snapshots = [*others, self._moment(BEFORE_REWIND)]
        self.session.rewinds += 1
        self._go_to(moment)

    def _breaches(self) -> set[str]:
        return {violation.kind for violation in self.play.twin.now().violations}

    def _work_in_hand(self) -> set[tuple[str, str]]:
        world = self.play.twin.world
        busy = {("crew", crew.name) for crew in world.crews.values() if crew.job or crew.route}
        busy |= {("switch", line) for line in world.awaited}
        return busy | {("section", section.name) for section in unpatrolled_sections(world)}

    def _moment(self, label: str = "") -> Moment:
        return Moment(label=label, time_h=self.time_h, orders=self.orders, hints=tuple(self.hints))

    def _begin(self) -> None:
        self.play = Play(self.stage)
        self.display = Display(self.stage, self.play, self._editions)

    def _go_to(self, moment: Moment) -> None:
        self._begin()
        self.play.give(moment.orders)
        self.hints = list(moment.hints)
        self._advance(moment.time_h)
        self.pacer.pause(self.time_h)

    def _advance(self, time_h: float) -> None:
        self.play.advance(min(time_h, self.play.end_h))
        if time_h >= self.play.end_h:
            self.play.twin.finish()
            self.pacer.pause(self.time_h)
