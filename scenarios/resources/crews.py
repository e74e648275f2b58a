"""Crews, their shifts, and the depots that they set out from."""

from math import ceil, floor, isinf
from typing import Literal

from scenarios.values import TIME_TOLERANCE_H, Name, NonNegative, Positive, value


@value
class Depot:
    name: Name
    x_km: float
    y_km: float


@value
class Shift:
    """From `start_h` on, work for `work_h` and rest for `rest_h`, over and over."""

    start_h: NonNegative = 0.0
    work_h: Positive = 16.0
    rest_h: NonNegative = 8.0

    def on_duty(self, time_h: float) -> tuple[float, float]:
        """The rest of the spell of work that holds `time_h`, or else the next spell."""
        period_h = self.work_h + self.rest_h
        spell = floor((time_h + TIME_TOLERANCE_H - self.start_h - self.work_h) / period_h) + 1
        begin_h = self.start_h + max(spell, 0) * period_h
        return max(begin_h, time_h), begin_h + self.work_h


@value
class Crew:
    name: Name
    depot: Name
    skill: Literal["line", "gas", "patrol"] = "line"
    """Line crews patrol too."""
    shift: Shift | None = None
    """Off shift, a crew stops where it is, driving or working. None works round the clock."""

    def finish_h(self, start_h: float, busy_h: float) -> float:
        """When `busy_h` of driving and work that begins at `start_h` ends, rests included."""
        if self.shift is None or isinf(start_h + busy_h):
            return start_h + busy_h
        start_h, end_h = self.shift.on_duty(start_h)
        rests = ceil((start_h + busy_h - end_h - TIME_TOLERANCE_H) / self.shift.work_h)
        return start_h + busy_h + max(rests, 0) * self.shift.rest_h
