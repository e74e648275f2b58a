"""Simulated time against the wall clock."""

import time
from collections.abc import Callable
from math import inf

from scenarios import InputError


def checked_speed(speed: float) -> float:
    if not 0 < speed < inf:
        raise InputError(f"the speed must be a number above 0, not {speed:g}")
    return speed


class Pacer:
    """Says where the simulated clock is due to stand. It never sleeps, and moves nothing itself.

    Whatever changes the pace takes the time that the run has really reached, and counts from there.
    """

    def __init__(
        self,
        time_h: float,
        speed: float,
        paused: bool = False,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """`speed` is in simulated seconds for each real second."""
        self.speed = checked_speed(speed)
        self.paused = paused
        self._clock = clock
        self.restart(time_h)

    @property
    def due_h(self) -> float:
        elapsed_s = 0.0 if self.paused else self._clock() - self._from_s
        return self._from_h + elapsed_s * self.speed / 3600

    def wait_s(self, time_h: float) -> float:
        """Real seconds until this moment is due; infinite while paused."""
        return inf if self.paused else max(self._ahead_s(time_h), 0.0)

    def behind_s(self, time_h: float) -> float:
        """Real seconds since this moment was due."""
        return 0.0 if self.paused else max(-self._ahead_s(time_h), 0.0)

    def restart(self, time_h: float) -> None:
        """This moment is due now, as after a skip or a rewind."""
        self._from_h, self._from_s = time_h, self._clock()

    def pause(self, time_h: float) -> None:
        self.paused = True
        self.restart(time_h)

    def resume(self, time_h: float) -> None:
        if self.paused:
            self.paused = False
            self.restart(time_h)

    def set_speed(self, speed: float, time_h: float) -> None:
        self.speed = checked_speed(speed)
        self.restart(time_h)

    def _ahead_s(self, time_h: float) -> float:
        return (time_h - self._from_h) * 3600 / self.speed - (self._clock() - self._from_s)
