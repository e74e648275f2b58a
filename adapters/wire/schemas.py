"""The JSON Schemas of the wire. `python -m adapters.wire.schemas docs/schemas` writes them."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from adapters.results_folder import write_json
from adapters.run_log import event_kinds
from adapters.wire.messages import OPS, Heartbeat
from adapters.wire.requests import MAX_NAME_LENGTH

_LABEL = {"type": ["string", "number"], "maxLength": MAX_NAME_LENGTH}


def schemas() -> dict[str, dict[str, Any]]:
    """By file name."""
    published: list[type[BaseModel]] = [*event_kinds(), Heartbeat]
    topics = _one_of("What the twin publishes", published, "serialization")
    for kind in published:
        topic = topics["$defs"][kind.__name__]
        topic["required"] = [
            key for key in topic["properties"] if not kind.model_fields[key].exclude_if
        ]
    ops = _one_of("What a client may request", OPS.values(), "validation")
    for kind in OPS.values():
        op = ops["$defs"][kind.__name__]
        op["properties"] = {"id": _LABEL, "client": _LABEL} | op["properties"]
        op["required"] = ["id", "op", *op.get("required", ())]
    return {"topics.schema.json": topics, "ops.schema.json": ops}


def _one_of(title: str, kinds: Iterable[type[BaseModel]], mode: JsonSchemaMode) -> dict[str, Any]:
    references, schema = models_json_schema([(kind, mode) for kind in kinds], title=title)
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, "title": title, "oneOf": list(references.values())} | schema


if __name__ == "__main__":
    for name, content in schemas().items():
        write_json(Path(sys.argv[1], name), content)
