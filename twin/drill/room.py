"""The control room: the attempt that is under way in it, and the people who are present."""

import logging
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from threading import RLock

from adapters.files.drill_file import built_in_drills, load_drill, read_briefing
from adapters.held_folders import holding
from adapters.results_folder import next_folder
from scenarios import InputError
from scenarios.drill import Briefing, Drill
from twin.drill.attempt import Attempt
from twin.drill.broadcast import Broadcast
from twin.drill.coach import Coach
from twin.drill.editing import Draft, save_draft, saved_drills
from twin.drill.kept_drill import (
    KEPT_CASE,
    is_file_drill,
    keep_drill,
    keeps_drill,
    kept_drill,
    was_edited,
)
from twin.drill.play import Stage
from twin.drill.records import Moment, Session, finished_session, open_sessions
from twin.drill.roles import Role

SAVE_EVERY_S = 1.0
PRESENT_FOR_S = 5.0
MOST_TRAINEES = 50


class Room:
    """Hold `lock` around every use."""

    def __init__(
        self, records: Path, out: Path | None = None, broadcast: Broadcast | None = None
    ) -> None:
        self.records = records
        self.lock = RLock()
        self.drills: dict[str, Briefing] = built_in_drills() | saved_drills(records)
        """What may be opened from the browser, by name or by full path."""
        self.notes: list[str] = []
        """What people should know of earlier attempts at the drill that was last opened."""
        self._out = out
        self._broadcast = broadcast
        self._attempt: Attempt | None = None
        self._coaches: list[Coach] = []
        self._seen_s: dict[str, float] = {}
        self._saved_s = 0.0
        self._held = ExitStack()

    @property
    def is_open(self) -> bool:
        return self._attempt is not None

    @property
    def attempt(self) -> Attempt:
        if self._attempt is None:
            raise InputError("no drill is open")
        return self._attempt

    @property
    def coach(self) -> Coach:
        return self._coaches[-1]

    @property
    def people(self) -> list[str]:
        since_s = time.monotonic() - PRESENT_FOR_S
        return [name for name, seen_s in self._seen_s.items() if seen_s > since_s]

    @property
    def roles(self) -> dict[str, tuple[Role, ...]]:
        """Of those who are present. Whoever leaves gives up their desks."""
        return {name: self.attempt.session.roles.get(name, ()) for name in self.people}

    def open(self, name_or_file: str | Path, fresh: bool = False) -> None:
        """Carry on the drill's unfinished attempt, or else begin one."""
        drill = load_drill(name_or_file)
        is_file = Path(name_or_file).is_file()
        source = str(Path(name_or_file).resolve()) if is_file else drill.name
        self.drills[source] = drill.brief
        if self._attempt:
            self.settle()
        self.notes.clear()
        attempt = self._unfinished(source, drill, fresh)
        if attempt is None:
            session = Session(drill=source, speed=drill.brief.speed)
            attempt = Attempt(Stage.of(drill), next_folder(drill.name, self.records), session)
        self._seat(attempt)

    def carry_on(self) -> None:
        """Open the attempt that was last under way, from its own copy if its drill is gone."""
        for folder, session in open_sessions(self.records):
            if session.drill in self.drills or Path(session.drill).is_file():
                return self.open(session.drill)
            if attempt := self._reopened(folder, session):
                return self._seat(attempt)
        return None

    def save(self, draft: Draft, overwrite: bool) -> Path:
        path = save_draft(draft, self.attempt, self.records, overwrite)
        self.drills[str(path)] = read_briefing(path)
        return path

    def take_roles(self, name: str, roles: tuple[Role, ...]) -> None:
        self.greet(name)
        if name in self.attempt.session.trainees:
            self.attempt.session.roles[name] = roles

    def greet(self, name: str) -> None:
        trainees = self.attempt.session.trainees
        if name not in trainees and not self.attempt.is_over and len(trainees) < MOST_TRAINEES:
            trainees.append(name)
        if name in trainees:
            self._seen_s[name] = time.monotonic()

    def rewind(self, moment: Moment) -> None:
        """A finished attempt keeps its debrief, and a copy of it is rewound."""
        if self.attempt.is_over:
            self._seat(self._copy_of(self.attempt, moment))
        else:
            self.attempt.rewind(moment)
            self.coach.hint = None

    def replay(self, name: str, time_h: float) -> None:
        """Begin a new attempt at one moment of a finished one."""
        folder = self.records / name
        session = finished_session(self.records, name)
        stage = Stage.of(kept_drill(folder, session.drill))
        finished = Attempt(stage, folder, session)
        moment = finished.moment_at(time_h)
        if self._attempt:
            self.settle()
        self.notes.clear()
        self._seat(self._copy_of(finished, moment))

    def tick(self) -> None:
        """Move the clock, and see to whatever has come of that."""
        if self._attempt is None:
            return
        attempt = self._attempt
        attempt.keep_time()
        hint = None if attempt.is_over else self.coach.take_hint()
        if hint and not attempt.would_accept(hint.commands):  # things moved on while it was made
            self.coach.ask_for_hint(attempt)
        elif hint and hint not in attempt.hints[-1:]:
            attempt.hints.append(hint)
        is_due = not attempt.pacer.paused and time.monotonic() > self._saved_s + SAVE_EVERY_S
        if hint or is_due or (attempt.is_over and self.coach.debrief is None):
            self.settle()
        if self._broadcast:
            self._broadcast.show(attempt)

    def settle(self) -> None:
        """After any change: put it on disk, and set the optimiser to work on it."""
        attempt, coach = self.attempt, self.coach
        if coach.debrief:
            return
        attempt.session.stage = "over" if attempt.is_over else "playing"
        attempt.save()
        self._saved_s = time.monotonic()
        coach.follow(attempt.incidents)
        if attempt.is_over:
            self._held.close()
            coach.write_debrief(attempt, self._out)

    def close(self) -> None:
        try:
            if self._attempt:
                self.settle()
        finally:
            self._held.close()
            for coach in self._coaches:
                coach.leave(at_once=True)
            if self._broadcast:
                self._broadcast.close()

    def _copy_of(self, finished: Attempt, moment: Moment) -> Attempt:
        folder = next_folder(finished.stage.drill.name, self.records)
        session = finished.session.model_copy(deep=True, update={"stage": "playing"})
        attempt = Attempt(finished.stage, folder, session)
        attempt.rewind(moment)
        return attempt

    def _unfinished(self, source: str, drill: Drill, fresh: bool) -> Attempt | None:
        for folder, session in open_sessions(self.records):
            is_being_judged = session.stage == "over" and self._attempt is not None
            if session.drill != source:
                continue
            if fresh and session.stage == "playing":
                session.stage = "closed"
                session.save(folder)
            elif not (fresh or is_being_judged) and (
                attempt := self._reopened(folder, session, drill)
            ):
                return attempt
        return None

    def _reopened(
        self, folder: Path, session: Session, present: Drill | None = None
    ) -> Attempt | None:
        """The attempt as it was played, in the drill's present wording; or else a note says why."""
        try:
            drill = kept_drill(folder, session.drill)
            if present and was_edited(folder, session.drill, drill, present):
                raise InputError("the drill's case, damage or surprises have been changed")
            if present and is_file_drill(session.drill):
                drill = replace(drill, brief=present.brief, forecasts=present.forecasts)
            attempt = Attempt(Stage.of(drill), folder, session)
        except InputError as error:
            self._tell(f"{folder.name} cannot be carried on, and stays in the records", error)
            return None
        if is_file_drill(session.drill) and not keeps_drill(folder):
            self._tell(
                f"{folder.name} has no copy of its drill, so it is carried on with the drill file "
                "as it stands. Start over if that file has been edited"
            )
        return attempt

    def _tell(self, note: str, cause: Exception | None = None) -> None:
        """Only the terminal gets the cause, which could name damage that trainees must not see."""
        logging.getLogger(__name__).warning("%s", f"{note}: {cause}" if cause else note)
        self.notes.append(note)

    def _seat(self, attempt: Attempt) -> None:
        if not keeps_drill(attempt.folder):
            timed = replace(attempt.stage.drill, setup=attempt.play.twin.setup)
            keep_drill(attempt.folder, timed, attempt.session.drill)
        self._held.close()
        self._held.enter_context(holding(attempt.folder, attempt.folder / KEPT_CASE))
        if self._coaches:
            self.coach.leave(at_once=False)
        busy = [
            coach for coach in self._coaches if coach.debrief and not coach.debrief.future.done()
        ]
        self._attempt, self._coaches = attempt, [*busy, Coach(attempt.stage.drill)]
        self.settle()
