"""Tells a job when its process has grown so large that it should forget something."""

import ctypes
import gc
import sys

import psutil

LIMIT_MB = 800
_STEP_MB = 40


class MemoryGauge:
    """After a warning, the process must grow again before the next, since it may not shrink."""

    def __init__(self) -> None:
        self._warns_at_mb: float | None = None

    def __call__(self) -> bool:
        if self._warns_at_mb is None:
            _hand_back_free_memory()
            self._warns_at_mb = max(LIMIT_MB, _used_mb() + _STEP_MB)
        elif _used_mb() >= self._warns_at_mb:
            self._warns_at_mb = None
        return self._warns_at_mb is None


def _used_mb() -> float:
    return psutil.Process().memory_info().rss / 2**20


def _hand_back_free_memory() -> None:
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)  # glibc keeps freed arrays to itself until it is asked
