"""`events.jsonl`, read from the disk on demand, so that a long run takes no more memory."""

import os
from bisect import bisect_right
from collections.abc import Container, Iterator
from functools import cache
from pathlib import Path
from typing import Annotated, Any, BinaryIO, Union

from pydantic import Field, TypeAdapter
from pydantic_core import from_json

from adapters.run_log.lines import append, whole_lines
from scenarios import InputError
from scenarios.messages.events import Event

EVENTS_FILE = "events.jsonl"
PAGE_EVENTS = 1000
PAGE_BYTES = 256 * 1024


def event_kinds() -> list[type[Event]]:
    return [kind for kind in Event.__subclasses__() if kind.__module__ == Event.__module__]


def parse_event(line: bytes) -> Event:
    return _any_event().validate_json(line)


@cache
def _any_event() -> TypeAdapter[Event]:
    kinds: Any = Union[tuple(event_kinds())]  # noqa: UP007
    return TypeAdapter(Annotated[kinds, Field(discriminator="type")])


class EventFile:
    """Opening it checks the numbering, and changes nothing."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise InputError(f"{path.parent} is not a recorded run: it has no {path.name}")
        self.path = path
        self.last_seq = 0
        self.last: dict[str, Any] = {}
        """The last whole event that the file held when it was opened or cut."""
        self._size = 0
        for end, event in whole_lines(path):
            self._check(event)
            self._size, self.last_seq, self.last = end, self.last_seq + 1, event

    def lines(self, after: int = 0) -> Iterator[bytes]:
        """The events that follow this `seq`, as they were written."""
        with self.path.open("rb") as file:
            file.seek(self._end_of(after, file))
            while file.tell() < self._size and (line := file.readline()):
                yield line.rstrip()

    def page(self, after: int, most: int = PAGE_EVENTS) -> list[dict[str, Any]]:
        """The next few events; none only if there are no more."""
        events, size = [], 0
        for line in self.lines(after):
            events.append(from_json(line))
            size += len(line)
            if len(events) >= min(most, PAGE_EVENTS) or size >= PAGE_BYTES:
                break
        return events

    def read(self, without: Container[str] = ()) -> Iterator[Event]:
        """The events as values, less those of some topics."""
        return (event for event in map(parse_event, self.lines()) if event.type not in without)

    def extend(self, lines: list[bytes]) -> None:
        append(self.path, lines)
        self._size += sum(map(len, lines)) + len(lines)
        self.last_seq += len(lines)

    def cut(self, after: int) -> None:
        """Drop all that follows this `seq`, a torn line included."""
        with self.path.open("rb") as file:
            self._size, self.last_seq = self._end_of(after, file), min(after, self.last_seq)
        os.truncate(self.path, self._size)
        self.last = self.page(self.last_seq - 1)[0] if self.last_seq else {}

    def _end_of(self, seq: int, file: BinaryIO) -> int:
        """Where this event's line ends, by bisection over the file's bytes."""
        if seq <= 0 or seq >= self.last_seq:
            return self._size if seq > 0 else 0

        def next_line(offset: int) -> int:
            file.seek(offset)
            return offset + len(file.readline())

        def seq_of_next_line(offset: int) -> int:
            if next_line(offset) >= self._size:
                return self.last_seq + 1
            return from_json(file.readline())["seq"]

        return next_line(bisect_right(range(self._size), seq, key=seq_of_next_line))

    def _check(self, event: dict[str, Any]) -> None:
        seq = self.last_seq + 1
        where = f"{self.path}, line {seq}"
        if seq == 1 and event.get("format", 1) != 1:
            raise InputError(f"{where}: format {event['format']} needs a newer Stormtwin")
        is_timed = isinstance(event.get("time_h"), int | float)
        if event.get("seq") != seq or not is_timed or not isinstance(event.get("type"), str):
            raise InputError(f"{where}: expected an event with seq {seq}, a time_h and a type")
