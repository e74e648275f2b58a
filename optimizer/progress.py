"""How a long solve says where it is, to a caller that it knows nothing about."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_WATCHER: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("watcher", default=None)


@contextmanager
def watched_by(progress: Callable[[str, int, int], None]) -> Iterator[None]:
    """It is called with a stage's name, how much is done, and the total, in this thread only."""
    token = _WATCHER.set(progress)
    try:
        yield
    finally:
        _WATCHER.reset(token)


def report(stage: str, done: int, total: int) -> None:
    if progress := _WATCHER.get():
        progress(stage, done, total)
