"""Finished work, kept on disk so that an interrupted job can resume.

The file has one JSON value on each line: first `{"format": 1}`, then pairs of key and result.
A key must stand for all that its result depends on.
"""

import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from adapters.results_folder import write_text, writing
from scenarios import InputError

FORMAT = 1
CHECKPOINT_FILE = "checkpoint.jsonl"


class Checkpoint:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._has_failed = False
        self.results: dict[str, Any] = _read(path) if path.exists() else {}

    def add(self, results: Mapping[str, Any]) -> None:
        """A disk that takes no more does not stop the work, whose figures can still be shown."""
        self.results.update(results)
        try:
            with writing(self._path):
                self._append(results)
        except OSError as error:
            if not self._has_failed:
                logging.getLogger(__name__).warning("Going on with no checkpoint: %s", error)
            self._has_failed = True

    def _append(self, results: Mapping[str, Any]) -> None:
        if not self._path.exists():
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_text(self._path, json.dumps({"format": FORMAT}))
        # The line break goes first, to end whatever an interruption left half written.
        with self._path.open("a", encoding="utf-8") as file:
            file.write("".join(f"\n{json.dumps(pair)}" for pair in results.items()))


def holds_only_checkpoint(folder: Path) -> bool:
    return folder.is_dir() and [path.name for path in folder.iterdir()] == [CHECKPOINT_FILE]


def _read(path: Path) -> dict[str, Any]:
    header, *pairs = map(_parsed, path.read_bytes().split(b"\n"))
    version = header.get("format") if isinstance(header, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path} is not a checkpoint; move it away, or choose another folder")
    if version != FORMAT:
        raise InputError(f"{path} has format {version}, and this Stormtwin reads format {FORMAT}")
    return {str(pair[0]): pair[1] for pair in pairs if isinstance(pair, list) and len(pair) == 2}


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except ValueError:
        return None
