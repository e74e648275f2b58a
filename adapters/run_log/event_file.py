"""`events.jsonl`, read from the disk on demand, so that a long run takes no more memory."""

import os
from bisect import bisect_right
from collections.abc import Container, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, BinaryIO, NamedTuple, Union

from pydantic import Field, TypeAdapter
from pydantic_core import from_json

from adapters.run_log.by_exception import Unpacker, starts_by_exception
from adapters.run_log.lines import append, whole_lines
from scenarios import InputError
from scenarios.messages.events import Event

EVENTS_FILE = "events.jsonl"
PAGE_EVENTS = 1000
PAGE_BYTES = 256 * 1024
_BOOKMARK_BYTES = 4 * 2**20
"""How much of a log by exception must be read, at most, to start in the middle of it."""


def event_kinds() -> list[type[Event]]:
    return [kind for kind in Event.__subclasses__() if kind.__module__ == Event.__module__]


def parse_event(line: bytes) -> Event:
    return _any_event().validate_json(line)


@cache
def _any_event() -> TypeAdapter[Event]:
    kinds: Any = Union[tuple(event_kinds())]  # noqa: UP007
    return TypeAdapter(Annotated[kinds, Field(discriminator="type")])


class _Bookmark(NamedTuple):
    seq: int
    offset: int
    unpacker: Unpacker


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
        self._at_end = Unpacker()
        self._bookmarks = [_Bookmark(0, 0, Unpacker())]
        self._last_read = self._bookmarks[0]
        for end, event in whole_lines(path):
            self._check(event)
            with self._making_sense(self.last_seq + 1):
                self._at_end.take(event)
            self._size, self.last_seq, self.last = end, self.last_seq + 1, event
            self._leave_bookmark()

    @property
    def is_by_exception(self) -> bool:
        return self._at_end.is_by_exception

    def unpacker(self, after: int) -> Unpacker:
        """One that is ready for the lines that follow this `seq`."""
        if after >= self.last_seq:
            return self._at_end.copy()
        marks = (mark for mark in (*self._bookmarks, self._last_read) if mark.seq <= after)
        start = max(marks, key=lambda mark: mark.seq)
        unpacker = start.unpacker.copy()
        if self.is_by_exception:
            for line in islice(self.lines(start.seq), after - start.seq):
                unpacker.skip(line)
        return unpacker

    def lines(self, after: int = 0) -> Iterator[bytes]:
        """The events that follow this `seq`, as they were written."""
        with self.path.open("rb") as file:
            file.seek(self._end_of(after, file))
            while file.tell() < self._size and (line := file.readline()):
                yield line.rstrip()

    def page(
        self, after: int, most: int = PAGE_EVENTS, as_written: bool = False
    ) -> list[dict[str, Any]]:
        """The next few events, each whole; none only if there are no more."""
        events, size = [], 0
        unpacker = self.unpacker(after) if self.is_by_exception and not as_written else None
        for line in self.lines(after):
            events.append(from_json(whole := unpacker.line(line) if unpacker else line))
            size += len(whole)
            if len(events) >= min(most, PAGE_EVENTS) or size >= PAGE_BYTES:
                break
        if unpacker and events:
            self._last_read = _Bookmark(after + len(events), 0, unpacker)
        return events

    def read(self, without: Container[str] = ()) -> Iterator[Event]:
        """The events as values, less those of some topics."""
        if not self.is_by_exception:
            yield from (e for e in map(parse_event, self.lines()) if e.type not in without)
            return
        unpacker = Unpacker()
        for seq, line in enumerate(self.lines(), 1):
            with self._making_sense(seq):
                event = from_json(line)
                if event["type"] in without:
                    unpacker.take(event)
                elif event["type"] == "telemetry.state":
                    yield unpacker.solved(event)
                else:
                    yield parse_event(unpacker.line(line))

    def extend(self, lines: list[bytes]) -> None:
        append(self.path, lines)
        for line in lines:
            self._at_end.skip(line)
            self._size, self.last_seq = self._size + len(line) + 1, self.last_seq + 1
            self._leave_bookmark()

    def cut(self, after: int) -> None:
        """Drop all that follows this `seq`, a torn line included."""
        self._at_end = self.unpacker(after)
        self._bookmarks = [mark for mark in self._bookmarks if mark.seq <= after]
        self._last_read = self._bookmarks[0]
        with self.path.open("rb") as file:
            self._size, self.last_seq = self._end_of(after, file), min(after, self.last_seq)
        os.truncate(self.path, self._size)
        self.last = from_json(next(self.lines(self.last_seq - 1))) if self.last_seq else {}

    def _leave_bookmark(self) -> None:
        if self.is_by_exception and self._size - self._bookmarks[-1].offset > _BOOKMARK_BYTES:
            self._bookmarks.append(_Bookmark(self.last_seq, self._size, self._at_end.copy()))

    @contextmanager
    def _making_sense(self, seq: int) -> Iterator[None]:
        try:
            yield
        except (LookupError, TypeError, ValueError, AttributeError):
            raise InputError(f"{self.path}, line {seq}: this is not a whole event") from None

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
        if seq == 1 and event.get("format", 1) != 1 and not starts_by_exception(event):
            raise InputError(f"{where}: format {event['format']} needs a newer Stormtwin")
        is_timed = isinstance(event.get("time_h"), int | float)
        if event.get("seq") != seq or not is_timed or not isinstance(event.get("type"), str):
            raise InputError(f"{where}: expected an event with seq {seq}, a time_h and a type")
