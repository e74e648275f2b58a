"""A run's log. Orders reach the disk before their events, so a crash never leaves an event that
the orders cannot give again.
"""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json, to_json

from adapters.case_folder import load_case, save_case
from adapters.held_folders import holding
from adapters.results_folder import write_text
from adapters.run_log.by_exception import Packer, packed_order, unpack_order
from adapters.run_log.event_file import EVENTS_FILE, EventFile
from adapters.run_log.lines import append, whole_lines
from scenarios import Case, InputError
from scenarios.errors import describe_invalid
from scenarios.messages.commands import Order
from scenarios.messages.events import Event
from scenarios.network.grid import Grid
from scenarios.setup import Setup

M = TypeVar("M", bound=BaseModel)

RECORD_FOLDER = "record"
_CASE, _SETUP, _ORDERS = "case", "setup.json", "orders.jsonl"


class _Writer:
    def __init__(self, large_grid: Grid | None) -> None:
        """With a grid, it writes by exception."""
        self.packer = large_grid and Packer(large_grid)

    def event(self, event: Event) -> bytes:
        return self.packer.line(event) if self.packer else event.model_dump_json().encode()

    def order(self, order: Order) -> dict[str, Any]:
        return packed_order(order) if self.packer else order.model_dump(mode="json")


def write_log(
    folder: Path,
    case: Case,
    setup: Setup,
    orders: Iterable[Order] = (),
    events: Iterable[Event] = (),
) -> None:
    """Write a whole log at once, into a folder that is the run's own."""
    record = folder / RECORD_FOLDER
    save_case(case, record / _CASE, overwrite=True)
    writer = _Writer(case.grid if case.grid.is_large else None)
    for path, lines in (
        (record / _ORDERS, (to_json(writer.order(order)) for order in orders)),
        (folder / EVENTS_FILE, map(writer.event, events)),
    ):
        write_text(path, (line.decode() + "\n" for line in lines))
    write_text(record / _SETUP, setup.model_dump_json(indent=2) + "\n")


class RunLog:
    """A log that grows. Give a twin `add_event` and `add_order`, and `commit` as it goes.

    To carry a run on, open its folder and have a new twin replay `orders()`: what the log holds
    already is checked and not written twice. Only one process at a time can have it open.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._record = folder / RECORD_FOLDER
        self._orders = self._record / _ORDERS
        if not (self._record / _SETUP).is_file():
            raise InputError(
                f"{folder} holds no run to carry on: it has no {RECORD_FOLDER}/{_SETUP}"
            )
        self.setup = read_stored(Setup, self._record / _SETUP)
        self._new_orders: list[dict[str, Any]] = []
        self._new_events: list[bytes] = []
        self._large_grid: Grid | None = None
        with ExitStack() as stack:
            lock = stack.enter_context(self._orders.open("rb"))
            lock_file(lock.fileno(), f"the run in {folder} is still going, in another process")
            stack.enter_context(holding(folder, self._record, self._record / _CASE))
            self.events = EventFile(folder / EVENTS_FILE)
            self.setup = _as_logged(self.setup, self.events)
            self.rewind(events=self.events.last_seq)
            self._held = stack.pop_all()

    @classmethod
    def create(cls, folder: Path, case: Case, setup: Setup) -> Self:
        write_log(folder, case, setup)
        return cls(folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._held.close()

    def record_by_exception(self, grid: Grid) -> bool:
        """Where the grid is large, unless the log was begun whole. Call it before any event."""
        if grid.is_large and (self.events.is_by_exception or not self.events.last_seq):
            self._large_grid = grid
            self._writer = _Writer(grid)
        return self._large_grid is not None

    def read_case(self) -> Case:
        return load_case(self._record / _CASE)

    def orders(self) -> Iterator[Order]:
        for number, (_, entry) in enumerate(whole_lines(self._orders), 1):
            entry.pop("receipt", None)
            try:
                if self.events.is_by_exception or self._large_grid:
                    unpack_order(entry)
                yield Order.model_validate_json(to_json(entry))
            except ValidationError as error:
                problem = describe_invalid(error)
                raise InputError(f"{self._orders}, line {number}: {problem}") from None
            except (LookupError, TypeError):
                raise InputError(f"{self._orders}, line {number}: its plan is not whole") from None

    def receipts(self) -> Iterator[dict[str, Any]]:
        return (entry["receipt"] for _, entry in whole_lines(self._orders) if "receipt" in entry)

    def add_order(self, order: Order) -> None:
        if self._orders_to_skip:
            self._orders_to_skip -= 1
        else:
            self._new_orders.append(self._writer.order(order))

    def add_event(self, event: Event) -> None:
        if event.seq > self.events.last_seq:
            self._new_events.append(self._writer.event(event))
            return
        if self._writer.packer:  # later events are told as changes from this one
            self._writer.event(event)
        logged = from_json(next(self._logged))
        if (logged["type"], logged["time_h"]) != (event.type, event.time_h):
            raise InputError(
                f"{self.events.path}, line {event.seq}: the run's record gives {event.type} at "
                f"{event.time_h:g} h here; it was edited, or made by another version"
            )

    def commit(self, receipt: Mapping[str, Any] | None = None) -> list[bytes]:
        """Write what was added, and return the new events' lines.

        A receipt is kept with the last order, in the same write.
        """
        orders, self._new_orders = self._new_orders, []
        lines, self._new_events = self._new_events, []
        if receipt:
            orders[-1]["receipt"] = receipt
        if orders:
            append(self._orders, [to_json(order) for order in orders], durably=True)
        if lines:
            self.events.extend(lines)
        return lines

    def rewind(self, orders: int | None = None, events: int = 0) -> None:
        """Keep only so many orders (by default all) and events. Then replay into a new twin."""
        size = self._orders_to_skip = 0
        for end, _ in islice(whole_lines(self._orders), orders):
            size, self._orders_to_skip = end, self._orders_to_skip + 1
        self.events.cut(events)
        os.truncate(self._orders, size)
        self._logged, self._writer = self.events.lines(), _Writer(self._large_grid)
        self._new_orders, self._new_events = [], []


def _as_logged(setup: Setup, events: EventFile) -> Setup:
    """A set-up that leaves its times to the wind model takes them from the events instead."""
    if not setup.through_storm or setup.start_h is not None:
        return setup
    timing: dict[str, float] = {}
    for event in map(from_json, events.lines()):
        timing.setdefault("start_h", event["time_h"])
        if event["type"] == "storm.arrived":
            timing["storm_arrives_h"] = event["time_h"]
            break
    return setup.model_copy(update=timing)


def read_stored(kind: type[M], path: Path) -> M:
    """One of the record's JSON files."""
    try:
        return kind.model_validate_json(path.read_bytes())
    except ValidationError as error:
        if any(problem["loc"] == ("format",) for problem in error.errors()):
            raise InputError(f"{path} has a format that needs a newer Stormtwin") from None
        raise InputError(f"{path}: {describe_invalid(error)}") from None


def lock_file(descriptor: int, refusal: str) -> None:
    """The system lets go of this lock however the process ends."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(refusal) from None
