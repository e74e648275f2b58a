"""A command that Ctrl-C ends still shows and saves the best that it has found."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from typer import Exit

Found = TypeVar("Found")

INTERRUPTED_STATUS = 130


@contextmanager
def best_found(solve: Callable[[], Found]) -> Iterator[Found]:
    """What `solve` returns, or its best so far. After that one, the command ends as interrupted."""
    from optimizer.interruption import Interrupted

    try:
        found = solve()
    except Interrupted as interruption:
        with suppress(Exit):
            yield interruption.best
        _leave()
    else:
        yield found


def _leave() -> None:
    """Python would wait for a solver that has yet to notice that it was stopped."""
    if any(thread.name == "HiGHS" for thread in threading.enumerate()):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(INTERRUPTED_STATUS)
    raise Exit(INTERRUPTED_STATUS)
