"""How much work a search may do. The clock is only a safety net."""

from threading import local
from time import perf_counter

from numba.core import event

from optimizer.interruption import interrupted


class _CompilerClock(event.Listener, local):
    """The time that this thread has spent compiling kernels, or loading them from disk.

    It counts as importing. Otherwise the first search on a machine could run into its time
    limit, and give another plan than the second.
    """

    seconds = 0.0
    _depth = 0

    def on_start(self, _: event.Event) -> None:
        self.seconds -= 0.0 if self._depth else perf_counter()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        self.seconds += 0.0 if self._depth else perf_counter()


_COMPILING = _CompilerClock()
event.register("numba:compiler_lock", _COMPILING)


class Budget:
    def __init__(self, effort: float, time_limit_s: float, *, is_final: bool) -> None:
        self.effort, self.is_final = effort, is_final
        self.timed_out = False
        self._start_s, self._limit_s = perf_counter() - _COMPILING.seconds, time_limit_s

    @property
    def elapsed_s(self) -> float:
        return perf_counter() - _COMPILING.seconds - self._start_s

    def is_spent(self) -> bool:
        """Ask only when there is work left that would be dropped."""
        self.timed_out = self.timed_out or self.elapsed_s >= self._limit_s
        return self.timed_out or interrupted()

    def count(self, usual: float) -> int:
        """So many at an effort of 1, and at least one."""
        return max(1, round(usual * self.effort))
