"""`plan.json`."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from math import isfinite
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from adapters.results_folder import write_json
from adapters.tables import read_text
from scenarios import InputError, Plan
from scenarios.errors import FileProblems, Problem, field_path, invalid_fields
from scenarios.values import ROUND_OFF

MAX_PLAN_MB = 50
_FLAGS = ("forms_grid", "damage_known", "momentary")
_DEEPEST = 8
"""No field of a plan lies this deep, so what does is left for the check of its type."""

_JsonPath = tuple[str | int, ...]


def read_plan(path: str | Path) -> Plan:
    text = read_text(path, MAX_PLAN_MB)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        if found := text[error.pos :].partition("\n")[0][:20].strip():
            where += f", at {found!r}"
        raise InputError(f"{path}: not valid JSON at {where}: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply to be a plan") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValueError:
        raise InputError(f"{path}: holds a number with too many digits") from None
    return plan_from(data, str(path))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON readers keep the last of two values for one key, and say nothing."""
    for key, times in Counter(key for key, _ in pairs).items():
        if times > 1:
            raise InputError(f'the key "{key}" stands twice in one object')
    return dict(pairs)


def plan_from(data: Any, file: str = "plan") -> Plan:
    """A plan from parsed JSON. Each bad field is named by its path."""
    if not isinstance(data, dict):
        raise InputError(f"{file}: a plan is a JSON object, with format, faults, crews and steps")
    if "format" not in data:
        raise InputError(f'{file}, format: missing; a plan starts with "format": 1')
    if type(data["format"]) is int and data["format"] > 1:
        raise InputError(f"{file}, format: {data['format']} is newer than 1; upgrade Stormtwin")
    data = {key: data[key] for key in data if key != "$schema"}
    if problems := [
        Problem("should be a number or a name, not true or false", file, field=field_path(place))
        for place, item in _leaves(data)
        if isinstance(item, bool) and place[-1] not in _FLAGS
    ]:
        raise FileProblems(problems)
    try:
        return _without_round_off(data)
    except ValidationError as error:
        raise FileProblems(invalid_fields(error, file)) from None


def _without_round_off(data: dict[str, Any]) -> Plan:
    """A number that is refused gets a second try as the whole number that it all but equals.

    Every bound of a plan's fields is a whole number, so this covers -1e-9 for 0, 2.9999999 for
    step 3 and 1e-9 for false, and leaves each number that is valid as it was written.
    """
    try:
        return Plan.model_validate(data)
    except ValidationError as error:
        whole = {
            problem["loc"]: round(number)
            for problem in error.errors()
            if isinstance(number := problem["input"], float)
            and isfinite(number)
            and abs(number - round(number)) <= ROUND_OFF
        }
    return Plan.model_validate(_replaced(data, whole))


def _leaves(data: Any, place: _JsonPath = ()) -> Iterator[tuple[_JsonPath, Any]]:
    if not isinstance(data, dict | list | tuple):
        yield place, data
    elif len(place) < _DEEPEST:
        for key, item in data.items() if isinstance(data, dict) else enumerate(data):
            yield from _leaves(item, (*place, key))


def _replaced(data: Any, values: Mapping[_JsonPath, Any], place: _JsonPath = ()) -> Any:
    if isinstance(data, dict) and len(place) < _DEEPEST:
        return {key: _replaced(item, values, (*place, key)) for key, item in data.items()}
    if isinstance(data, list | tuple) and len(place) < _DEEPEST:
        return [_replaced(item, values, (*place, index)) for index, item in enumerate(data)]
    return values.get(place, data)


def write_plan(path: Path, plan: Plan) -> None:
    """The optional keys are written only where they say something."""
    data = plan.model_dump(mode="json", exclude_defaults=True)
    for route in data.get("crews", ()):
        route.setdefault("route", [])
    for step in data.get("steps", ()):
        for key in ("closed", "storage", "generators"):
            step.setdefault(key, [])
        for setting in (*step["storage"], *step["generators"]):
            setting.setdefault("p_kw", 0.0)
            setting.setdefault("q_kvar", 0.0)
    write_json(
        path, {"format": plan.format, "faults": [], "staged": [], "crews": [], "steps": []} | data
    )


def plan_schema() -> dict[str, Any]:
    schema = Plan.model_json_schema(mode="validation")
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "properties": {"$schema": {"type": "string"}, **schema["properties"]},
        "required": ["format"],
    }
