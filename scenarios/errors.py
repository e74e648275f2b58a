"""The errors that bad input raises. The command line turns them into exit status 2."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

from pydantic import ValidationError


class InputError(ValueError):
    """Something a user gave cannot be used; the message names the cause."""


@dataclass(frozen=True)
class Problem:
    """One thing wrong in a user's file, and where."""

    message: str
    file: str | None = None
    row: int | None = None
    field: str | None = None

    def __str__(self) -> str:
        parts = (self.file, self.row and f"row {self.row}", self.field)
        where = ", ".join(str(part) for part in parts if part)
        return f"{where}: {self.message}" if where else self.message


class FileProblems(InputError):
    """Everything found wrong in one pass over a user's files."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest ones as a hint."""
    near = get_close_matches(str(name), list(known), n=3)
    hint = f" (nearest: {', '.join(near)})" if near else ""
    return InputError(f"unknown {what} '{name}'{hint}")


def field_path(location: Iterable[str | int]) -> str:
    """A field's place in a document, such as `steps[3].storage[0].p_kw`."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(parts).removeprefix(".")


def invalid_fields(error: ValidationError, file: str | None = None) -> list[Problem]:
    return [
        Problem(item["msg"].removeprefix("Value error, "), file, field=field_path(item["loc"]))
        for item in error.errors()
    ]


def describe_invalid(error: ValidationError) -> str:
    return "; ".join(map(str, invalid_fields(error)))


def listing(names: Iterable[object], shown: int = 8) -> str:
    """The first few names for a message, and how many more there are."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - shown:,} more" if len(texts) > shown else ""
    return ", ".join(texts[:shown]) + more
