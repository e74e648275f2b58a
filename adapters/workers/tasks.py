"""What all kinds of workers have in common, and the part that runs inside a worker."""

import pickle
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property
from typing import Any, Protocol, TypeVar
from uuid import uuid4

Key = TypeVar("Key", bound=Hashable)

_held = threading.local()  # Dask runs tasks in threads, which must not share a function's state


class WorkerError(OSError):
    """The workers cannot do the work, through no fault of the input."""


class TaskRunner:
    """A function for many tasks. Each worker keeps one copy, and with it whatever it learns."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function
        self.token = uuid4().hex

    @cached_property
    def pickled(self) -> bytes:
        return pickle.dumps(self.function)


class Workers(Protocol):
    def run(self, job: TaskRunner, tasks: Mapping[Key, Any]) -> Iterator[tuple[Key, Any]]:
        """Each task's key and result, as they finish. Tasks start in their order.

        A task goes by preference to the worker that last had its key. It is run again if its
        worker dies.
        """

    def close(self) -> None: ...


class InProcess:
    def run(self, job: TaskRunner, tasks: Mapping[Key, Any]) -> Iterator[tuple[Key, Any]]:
        return ((key, job.function(task)) for key, task in tasks.items())

    def close(self) -> None:
        """There is nothing to stop."""


def serve(token: str, pickled: bytes, task: Any) -> Any:
    """Run one task, inside a worker."""
    if getattr(_held, "token", None) != token:
        _held.function, _held.token = pickle.loads(pickled), token
    return _held.function(task)
