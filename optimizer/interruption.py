"""Ctrl-C asks a solve to finish with the best that it has. A second one does not wait."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Found = TypeVar("Found")

INTERRUPTED = "The solve was interrupted. This is the best that it had found by then."

_pressed = _may_abandon = False


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a solve. `best` is what the call would have returned, as far as it had come.

    It is raised, not returned, so that Ctrl-C also stops the program that made the call.
    """

    def __init__(self, best: Any) -> None:
        super().__init__(INTERRUPTED)
        self.best = best


class Abandoned(KeyboardInterrupt):
    """Ctrl-C ended work that gives nothing until it is whole. Catch it to use an earlier answer."""


def interrupted() -> bool:
    """Whether to finish now, and begin no work that the answer can do without."""
    return _pressed


def interruptible(solve: Callable[Arguments, Found]) -> Callable[Arguments, Found]:
    """For a function that heeds `interrupted`, and returns a dataclass with a field of that name.

    Only the outermost such call raises `Interrupted`. A program's own handler is left in place.
    """

    @wraps(solve)
    def listening(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Found:
        global _pressed
        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            return solve(*args, **kwargs)
        try:
            signal.signal(signal.SIGINT, _on_ctrl_c)
            found = solve(*args, **kwargs)
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            was_pressed, _pressed = _pressed, False
        if was_pressed:
            best: Any = found
            raise Interrupted(replace(best, interrupted=True))
        return found

    return listening


@contextmanager
def abandonable() -> Iterator[None]:
    """Within an `interruptible` call, work that Ctrl-C ends at once by raising `Abandoned`."""
    global _may_abandon
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before, _may_abandon = _may_abandon, True
    try:
        if _pressed:
            raise Abandoned
        yield
    finally:
        _may_abandon = before


def _on_ctrl_c(*_: object) -> None:
    global _pressed
    if _pressed:
        raise KeyboardInterrupt
    _pressed = True
    if _may_abandon:
        raise Abandoned
