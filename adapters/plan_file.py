"""`plan.json`."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from adapters.results_folder import write_json
from adapters.tables import read_text
from scenarios import InputError, Plan
from scenarios.errors import FileProblems, invalid_fields

MAX_PLAN_MB = 50


def read_plan(path: str | Path) -> Plan:
    text = read_text(path, MAX_PLAN_MB)
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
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
    try:
        return Plan.model_validate({key: data[key] for key in data if key != "$schema"})
    except ValidationError as error:
        raise FileProblems(invalid_fields(error, file)) from None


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
