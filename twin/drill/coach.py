"""The optimiser's work for an attempt, on threads of its own so that no click waits for it."""

import logging
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import Generic, TypeVar

from scenarios import InputError
from scenarios.drill import Drill
from scenarios.messages.commands import Order
from twin.drill.attempt import Attempt
from twin.drill.debrief import Debrief, reviewed
from twin.drill.hints import Hint, hint
from twin.drill.play import Stage
from twin.drill.yardstick import Optimiser, Yardstick
from twin.progress import Progress

T = TypeVar("T")


class Task(Generic[T]):
    """Work on a thread. Once it is called off, it stops at its next report of progress."""

    def __init__(self, thread: ThreadPoolExecutor, work: Callable[[Progress], T]) -> None:
        self.progress = (0, 1)
        self._is_wanted = True
        self.future: Future[T] = thread.submit(work, self._report)
        self.future.add_done_callback(self._log_failure)

    @property
    def failure(self) -> str | None:
        error = self.future.exception() if self._is_wanted and self.future.done() else None
        return (str(error) or type(error).__name__) if error else None

    def call_off(self) -> None:
        self._is_wanted = False
        self.future.cancel()

    def _report(self, stage: str, done: int, total: int) -> None:
        if not self._is_wanted:
            raise CancelledError
        self.progress = (done, total)

    def _log_failure(self, future: Future[T]) -> None:
        if self.failure:
            is_explained = isinstance(error := future.exception(), InputError | OSError)
            logging.getLogger(__name__).error(
                "The coach stopped: %s", self.failure, exc_info=None if is_explained else error
            )


class Coach:
    def __init__(self, drill: Drill) -> None:
        self._optimiser = Optimiser(drill)
        self._hinting, self._judging = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._incidents: tuple[Order, ...] | None = None
        self.yardstick: Task[Yardstick] | None = None
        self.hint: Task[Hint] | None = None
        self.debrief: Task[None] | None = None
        self.scored: Debrief | None = None
        """The debrief, from the moment that it is on disk. The review then follows."""

    def follow(self, incidents: tuple[Order, ...]) -> None:
        """Have the optimiser play the drill beside the trainee; again if the incidents change."""
        if incidents != self._incidents:
            self._incidents = incidents
            if self.yardstick:
                self.yardstick.call_off()
            self.yardstick = Task(
                self._judging,
                lambda progress: self._optimiser.yardstick(self._judges_stage, incidents, progress),
            )

    def ask_for_hint(self, attempt: Attempt) -> None:
        if self.hint is None or self.hint.future.done():
            world = attempt.play.twin.world.copy()
            self.hint = Task(
                self._hinting, lambda _: hint(self._optimiser, self._hints_stage, world)
            )

    def take_hint(self) -> Hint | None:
        """The hint that was asked for, once it is ready."""
        if self.hint is None or not self.hint.future.done() or self.hint.failure:
            return None
        ready, self.hint = self.hint.future.result(), None
        return ready

    def write_debrief(self, attempt: Attempt, copy_to: Path | None) -> None:
        self.follow(attempt.incidents)
        assert self.yardstick
        yardstick, result, session = self.yardstick.future, attempt.play.finish(), attempt.session
        folders = [attempt.folder, *([copy_to] if copy_to else [])]

        def write(progress: Progress) -> None:
            debrief = Debrief(
                attempt.stage.drill,
                result,
                yardstick.result(),
                tuple(attempt.hints),
                tuple(session.trainees),
                session.rewinds,
            )
            try:
                for folder in folders:
                    debrief.write(folder, overwrite=True)
            except (OSError, InputError) as error:
                raise InputError(f"the score is {debrief.score:.1f}, but {error}") from None
            self.scored = debrief
            debrief = reviewed(debrief, self._optimiser, self._judges_stage, progress)
            for folder in folders:
                debrief.write_page(folder)
            session.stage = "closed"
            session.save(attempt.folder)

        self.debrief = Task(self._judging, write)

    def leave(self, at_once: bool) -> None:
        """Stop work. Unless it is `at_once`, a debrief that is under way is still written."""
        tasks = (self.debrief, self.yardstick) if at_once or not self.debrief else ()
        for task in (self.hint, *tasks):
            if task:
                task.call_off()
        for thread in (self._hinting, self._judging):
            thread.shutdown(wait=at_once)

    @cached_property
    def _judges_stage(self) -> Stage:
        return Stage.of(self._optimiser.drill)

    @cached_property
    def _hints_stage(self) -> Stage:
        return Stage.of(self._optimiser.drill)
