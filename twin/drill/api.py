"""What the pages may ask of the room. Every answer carries the state that the asker may see."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any

from pydantic import Field, StringConstraints, ValidationError

from adapters.files.drill_file import checked_command, checked_incident
from scenarios import InputError
from scenarios.drill import Speed
from scenarios.errors import describe_invalid, unknown
from scenarios.messages.commands import Command
from scenarios.values import Message
from twin.drill.attempt import INSTRUCTOR, Attempt
from twin.drill.editing import Draft, draft_of
from twin.drill.roles import Role, check_roles
from twin.drill.room import Room
from twin.drill.scoring import UNSAFE
from twin.drill.state import state, truth
from twin.drill.view import Json

Label = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=60)]
CommandBatch = Annotated[tuple[Any, ...], Field(max_length=200)]

CLOCK = ("pause", "resume", "speed", "skip", "finish")
"""The trainees' too, until the instructor locks the clock."""
TRAINEES = ("view", *CLOCK, "command", "order", "hint", "open", "replay", "roles")
INSTRUCTORS = ("view", *CLOCK, "inject", "snapshot", "rewind", "restore", "lock", "draft", "save")


class Ask(Message):
    """Who asks and what they are looking at; then the fields of the several actions."""

    name: Label = "trainee"
    attempt: str | None = None
    """Refuse to act unless this is still the attempt in the room."""
    study: CommandBatch = ()
    target: str | None = None
    edition: int | None = None

    command: Any = None
    commands: CommandBatch = ()
    incident: Any = None
    speed: Speed | None = None
    time_h: float | None = None
    label: Label = "Snapshot"
    snapshot: int | None = None
    locked: bool = True
    drill: str = ""
    fresh: bool = False
    record: str = ""
    roles: Annotated[tuple[Role, ...], Field(max_length=3)] = ()
    draft: Draft | None = None
    overwrite: bool = False


def answer(room: Room, action: str, body: bytes, is_instructor: bool) -> Json:
    """Raises `InputError` if the body cannot be read. A refusal is an answer with `ok` false."""
    try:
        ask = Ask.model_validate_json(body or b"{}")
    except ValidationError as error:
        raise InputError(describe_invalid(error)) from None
    with room.lock:
        study = _commands(ask.study, room.attempt) if ask.study else []
        room.tick()
        try:
            reply = _act(room, action, ask, is_instructor) or {"ok": True}
        except InputError as error:
            reply = {"ok": False, "reason": str(error)}
        if not room.is_open:
            return reply
        if not is_instructor and action not in ("open", "replay"):
            room.greet(ask.name)
        if action != "view":
            room.settle()
        seen = state(room, study, ask.target, ask.edition)
        return reply | {
            "state": seen | {"instructor": truth(room.attempt)} if is_instructor else seen
        }


def _act(room: Room, action: str, ask: Ask, is_instructor: bool) -> Json | None:
    if action == "view":
        return None
    is_locked = room.is_open and room.attempt.session.is_clock_locked and not room.attempt.is_over
    if is_locked and not is_instructor and action in (*CLOCK, "open", "replay"):
        raise InputError("the instructor runs the clock")
    if action == "open":
        if ask.drill not in room.drills:
            raise unknown("drill", ask.drill, room.drills)
        room.open(ask.drill, ask.fresh)
        return None
    if action == "replay":
        room.replay(ask.record, _given(ask.time_h, "time_h"))
        return None
    attempt = room.attempt
    if ask.attempt not in (None, attempt.folder.name):
        raise InputError("another drill has been opened")
    if action == "draft":
        return {"ok": True, "draft": draft_of(attempt).model_dump(mode="json")}
    if action == "save":
        path = room.save(_given(ask.draft, "draft"), ask.overwrite)
        if ask.fresh:
            room.open(path, fresh=True)
        return {"ok": True, "saved": str(path)}
    if attempt.is_over and action not in ("rewind", "restore"):
        raise InputError("the drill is over")
    if action == "command":
        return _give(attempt, _theirs([ask.command], ask.name, room)[0], ask.name)
    _deeds(room, attempt, ask)[action]()
    return None


def _deeds(room: Room, attempt: Attempt, ask: Ask) -> dict[str, Callable[[], object]]:
    pacer, now_h, session = attempt.pacer, attempt.time_h, attempt.session
    case = attempt.stage.drill.case
    return {
        "pause": lambda: pacer.pause(now_h),
        "resume": lambda: pacer.resume(now_h),
        "speed": lambda: pacer.set_speed(_given(ask.speed, "speed"), now_h),
        "skip": attempt.skip,
        "finish": attempt.finish,
        "order": lambda: attempt.give_all(_theirs(ask.commands, ask.name, room), ask.name),
        "roles": lambda: room.take_roles(ask.name, ask.roles),
        "hint": lambda: room.coach.ask_for_hint(attempt),
        "inject": lambda: attempt.give(checked_incident(ask.incident, case), INSTRUCTOR),
        "snapshot": lambda: attempt.snapshot(ask.label),
        "rewind": lambda: room.rewind(attempt.moment_at(_given(ask.time_h, "time_h"))),
        "restore": lambda: room.rewind(attempt.snapshot_numbered(ask.snapshot)),
        "lock": lambda: setattr(session, "is_clock_locked", ask.locked),
    }


def _commands(given: Iterable[Any], attempt: Attempt) -> list[Command]:
    return [checked_command(command, attempt.stage.drill.case) for command in given]


def _theirs(given: Iterable[Any], name: str, room: Room) -> list[Command]:
    """The commands, unless one is for another trainee's desk."""
    commands = _commands(given, room.attempt)
    room.greet(name)
    check_roles(commands, name, room.roles, room.attempt.stage.drill.case)
    return commands


def _given(value: Any, what: str) -> Any:
    if value is None:
        raise InputError(f"give {what}")
    return value


def _give(attempt: Attempt, command: Command, by: str) -> Json | None:
    refusal = attempt.give(command, by).refusal
    if refusal is None:
        return None
    points = attempt.stage.drill.brief.penalties.unsafe if refusal.kind in UNSAFE else 0
    return {"ok": False, "reason": refusal.message, "remedy": refusal.remedy, "points": points}
