"""Making typed values from what a file holds, with a plain word on all that is wrong."""

from collections.abc import Mapping
from dataclasses import dataclass, field, is_dataclass, replace
from functools import cache
from typing import Any, TypeVar, get_args, get_type_hints

from pydantic import BaseModel, TypeAdapter, ValidationError

from scenarios.errors import Problem, field_path, unknown

T = TypeVar("T")
Key = tuple[str | int, ...]


@dataclass(frozen=True)
class Place:
    """Where something stands in a user's file: on a table's row, or under a TOML key."""

    file: str | None = None
    row: int | None = None
    key: Key = ()
    key_rows: Mapping[Key, int] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    """By field, the heading that the user gave its column."""

    def under(self, *key: str | int) -> "Place":
        return replace(self, key=self.key + key)

    def problem(self, message: str, *key: str | int) -> Problem:
        key = self.key + key
        rows = (self.key_rows.get(key[:end]) for end in range(len(key), 0, -1))
        path = field_path(self.columns.get(str(part), part) for part in key)
        return Problem(message, self.file, next(filter(None, rows), self.row), path or None)


def checked(kind: type[T], data: Any, place: Place, problems: list[Problem]) -> T | None:
    """`data` as a value of this kind; or None, with what is wrong added to `problems`."""
    try:
        return adapter(kind).validate_python(data)
    except ValidationError as error:
        problems += [place.problem(_explain(kind, bad), *bad["loc"]) for bad in error.errors()]
        return None


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def adapter(kind: type[T]) -> TypeAdapter[T]:
    return _adapter(kind)  # type: ignore[arg-type]


def _explain(kind: type, error: Mapping[str, Any]) -> str:
    given = repr(error["input"])[:60]
    match error["type"]:
        case "missing" | "missing_argument":
            return "a value is needed"
        case "unexpected_keyword_argument" | "extra_forbidden":
            *parents, key = error["loc"]
            return str(unknown("key", key, _keys_under(kind, parents)))
        case "dataclass_type" | "dict_type" | "model_type":
            return f"should be a table of keys, not {given}"
        case "tuple_type" | "list_type":
            return f"should be a list, not {given}"
        case "value_error":
            return str(error["ctx"]["error"])
    demand = error["msg"].removeprefix("Input ").split(", unable to")[0]
    return f"{demand[0].lower()}{demand[1:]}, not {given}"


def _keys_under(kind: Any, parents: list[str | int]) -> list[str]:
    """The keys that belong in the table at this path below a value of `kind`."""
    if not (is_dataclass(kind) or (isinstance(kind, type) and issubclass(kind, BaseModel))):
        return [key for inner in get_args(kind) for key in _keys_under(inner, parents)]
    hints = get_type_hints(kind)
    names = [parent for parent in parents if isinstance(parent, str)]
    return _keys_under(hints.get(names[0]), [*names[1:]]) if names else list(hints)
