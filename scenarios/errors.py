"""The errors that bad input raises. The command line turns them into exit status 2."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

from pydantic import ValidationError

_SHOWN_OF_A_KIND = 5
_SHOWN_OF_A_FIELD = 15
_SHOWN_IN_ALL = 100
_PARTICULARS = re.compile(r"'.*'|\(.*\)|\S*[\dA-Z]\S*|[\s,]+")
"""The values and names in a message, without which those of one kind read the same."""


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
        return "\n".join(digest(self.problems))


def digest(problems: Iterable[Problem]) -> list[str]:
    """A line for each of the first few of a kind, and one with the count of the rest."""
    shown: list[tuple[Problem, object]] = []
    counts: Counter[object] = Counter()
    hidden: Counter[object] = Counter()
    latest_kind: dict[object, object] = {}
    for problem in problems:
        field = (problem.file, re.sub(r"\[\d+\]", "", problem.field or ""))
        kind: object = (field, _PARTICULARS.sub("", problem.message))
        has_room = counts[field] < _SHOWN_OF_A_FIELD and len(shown) < _SHOWN_IN_ALL
        if has_room and counts[kind] < _SHOWN_OF_A_KIND:
            shown.append((problem, kind))
            counts.update((field, kind))
            latest_kind[field] = kind
        else:
            hidden[kind if counts[kind] else latest_kind.get(field)] += 1
    lines = []
    for problem, kind in shown:
        counts[kind] -= 1
        more = f" (and {hidden[kind]:,} more like it)" if hidden[kind] and not counts[kind] else ""
        lines.append(f"{problem}{more}")
    return [*lines, f"and {hidden[None]:,} more"] if hidden[None] else lines


class UnknownName(InputError):
    """Its hint is worked out only when it is shown, since that is slow among many names."""

    def __init__(self, plain: str, name: str = "", known: Iterable[str] = ()) -> None:
        super().__init__(plain)
        self.plain, self._name, self._known = plain, name, tuple(known)

    def __str__(self) -> str:
        near = get_close_matches(self._name, self._known, n=3)
        return self.plain + (f" (nearest: {', '.join(near)})" if near else "")


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest ones as a hint."""
    return UnknownName(f"unknown {what} '{name}'", str(name), known)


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
    return "; ".join(digest(invalid_fields(error)))


def listing(names: Iterable[object], shown: int = 8) -> str:
    """The first few names for a message, and how many more there are."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - shown:,} more" if len(texts) > shown else ""
    return ", ".join(texts[:shown]) + more
