"""Tells a job when its process has grown so large that it should forget something."""

import gc

import psutil

LIMIT_MB = 600
_STEP_MB = 40


class MemoryGauge:
    """Freed memory seldom goes back to the system, so it warns once for each step of growth."""

    def __init__(self) -> None:
        self._warns_at_mb: float | None = None

    def __call__(self) -> bool:
        is_first = self._warns_at_mb is None
        if self._warns_at_mb is not None and _used_mb() < self._warns_at_mb:
            return False
        gc.collect()
        self._warns_at_mb = max(LIMIT_MB, _used_mb() + _STEP_MB)
        return not is_first


def _used_mb() -> float:
    return psutil.Process().memory_info().rss / 2**20
