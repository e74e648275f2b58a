"""How much work a search may do. The clock is only a safety net."""

from time import perf_counter


class Budget:
    def __init__(self, effort: float, time_limit_s: float, *, is_final: bool) -> None:
        self.effort, self.is_final = effort, is_final
        self.timed_out = False
        self._start_s, self._limit_s = perf_counter(), time_limit_s

    @property
    def elapsed_s(self) -> float:
        return perf_counter() - self._start_s

    def is_spent(self) -> bool:
        """Ask only when there is work left that would be dropped."""
        self.timed_out = self.timed_out or self.elapsed_s >= self._limit_s
        return self.timed_out

    def count(self, usual: float) -> int:
        """So many at an effort of 1, and at least one."""
        return max(1, round(usual * self.effort))
