"""Attempts on disk: a folder for each, with its session as it goes and its debrief at the end."""

import json
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from adapters.results_folder import sync, write_text, writing
from scenarios import InputError
from scenarios.drill import Speed
from scenarios.errors import describe_invalid
from scenarios.messages.commands import Order
from scenarios.values import Message
from twin.drill.gate import new_code
from twin.drill.hints import Hint
from twin.drill.roles import Role

SESSION_FILE = "session.json"
_TOKEN_FILE, _CODE_FILE = "instructor-token", "join-code"


class Moment(Message):
    """A drill as it stood. Giving its orders again brings it back."""

    label: str = ""
    time_h: float
    orders: tuple[Order, ...] = ()
    """The trainees' commands and the instructor's incidents."""
    hints: tuple[Hint, ...] = ()


class Session(BaseModel):
    format: Literal[1] = 1
    drill: str
    """A built-in drill's name, or a file's full path."""
    now: Moment | None = None
    speed: Speed
    is_clock_locked: bool = False
    trainees: list[str] = []
    roles: dict[str, tuple[Role, ...]] = {}
    """By trainee."""
    snapshots: list[Moment] = []
    rewinds: int = 0
    stage: Literal["playing", "over", "closed"] = "playing"
    """It is closed once its debrief is written, or when it is given up for a fresh start."""

    def save(self, folder: Path) -> None:
        write_text(folder / SESSION_FILE, self.model_dump_json() + "\n", durable=True)


def open_sessions(records: Path) -> Iterator[tuple[Path, Session]]:
    """The attempts that can be carried on, the latest first."""
    for path in _latest_first(records, SESSION_FILE):
        if (session := _read_session(path)).stage != "closed":
            yield path.parent, session


def finished_session(records: Path, name: str) -> Session:
    if name not in past_scores(records) or not (records / name / SESSION_FILE).is_file():
        raise InputError(f"no finished attempt called '{name}' from this control room")
    return _read_session(records / name / SESSION_FILE)


def _read_session(path: Path) -> Session:
    try:
        return Session.model_validate_json(path.read_bytes())
    except ValidationError as error:
        if any(problem["loc"] == ("format",) for problem in error.errors()):
            raise InputError(f"{path} has a format that needs a newer Stormtwin") from None
        raise InputError(f"{path}: {describe_invalid(error)}; mend or remove it") from None


def past_scores(records: Path) -> dict[str, dict[str, Any]]:
    """By folder name, the summary of each attempt that was scored, the latest first."""
    scores = {}
    for path in _latest_first(records, "summary.json"):
        try:
            summary = json.loads(path.read_bytes())
        except ValueError:
            continue
        if isinstance(summary, dict) and summary.get("format") == 1 and "score" in summary:
            scores[path.parent.name] = summary
    return scores


def instructor_token(records: Path) -> str:
    """It is kept, for its owner's eyes only, so that the instructor's link outlasts a restart."""
    return _kept_secret(records / _TOKEN_FILE, secrets.token_urlsafe(18))


def kept_join_code(records: Path) -> str:
    return _kept_secret(records / _CODE_FILE, new_code())


def _kept_secret(path: Path, new: str) -> str:
    if not (path.is_file() and path.read_text().strip()):
        path.parent.mkdir(parents=True, exist_ok=True)
        with (
            writing(path),
            open(path, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file,
        ):
            file.write(new + "\n")
        sync(path)
    return path.read_text().strip()


def _latest_first(records: Path, name: str) -> list[Path]:
    return sorted(records.glob(f"*/{name}"), key=lambda path: path.stat().st_mtime, reverse=True)
