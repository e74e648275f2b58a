"""Files of one JSON object a line, whose last line a crash may have torn."""

import os
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

from pydantic_core import from_json

from adapters.results_folder import writing
from scenarios import InputError


def whole_lines(path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each object, with the offset at which its line ends. Only the last line may be broken."""
    with path.open("rb") as file:
        for number in count(1):
            line = file.readline()
            try:
                data = from_json(line) if line.endswith(b"\n") else None
            except ValueError:
                data = None
            if isinstance(data, dict):
                yield file.tell(), data
            elif line.endswith(b"\n") and file.read(1):
                raise InputError(f"{path}, line {number}: this is not a JSON object")
            else:
                return


def append(path: Path, lines: list[bytes], durably: bool = False) -> None:
    """What is appended outlives the process. `durably`, it outlives a power cut too."""
    with writing(path), path.open("ab") as file:
        file.write(b"\n".join([*lines, b""]))
        if durably:
            file.flush()
            os.fsync(file.fileno())
