"""A storm's passage over one network, on the run's clock: time 0 is when it has passed."""

from functools import cached_property

import numpy as np

from scenarios.damage.exposure import position
from scenarios.network.grid import Grid
from scenarios.storm.holland import Floats
from scenarios.storm.track import GALE_MS, Storm
from scenarios.storm.wind import WindField, wind_field

MIN_WINDOW_H = 2.0
_STEP_H = 1 / 6
_REACH_KM = 600.0  # no storm has gales this much further out, unless its radii say so
_MAX_ERRORS = 3.0  # standard deviations


def middle(grid: Grid) -> complex:
    """Of the box around the buses."""
    places = np.array([position(bus) for bus in grid.buses])
    x_km, y_km = places.real, places.imag
    return complex(x_km.min() + x_km.max(), y_km.min() + y_km.max()) / 2


class Passage:
    def __init__(self, storm: Storm, grid: Grid) -> None:
        self.storm = storm
        self.buses = np.array([position(bus) for bus in grid.buses])
        first_h, last_h = storm.track[0].time_h, storm.track[-1].time_h
        times_h = np.arange(first_h, last_h + _STEP_H / 2, _STEP_H)
        eye = wind_field(storm, times_h).eye
        distance_km = np.abs(eye - middle(grid))
        closest = int(distance_km.argmin())
        heading = eye[min(closest + 1, len(eye) - 1)] - eye[max(closest - 1, 0)]
        self.across = 1j * heading / abs(heading) if heading else 1.0
        self.closest_km = float(distance_km[closest])
        self.closest_h = float(times_h[closest])
        """On the track's own clock."""
        recorded_km = (max(point.radii_34kt_km or (0.0,)) for point in storm.track)
        reach_km = max(_REACH_KM, 1.2 * max(recorded_km))
        self._track_times_h = times_h[distance_km <= self.closest_km + reach_km]
        self.forecast = wind_field(storm, self._track_times_h)

    @cached_property
    def peaks_ms(self) -> Floats:
        """At each moment of `forecast`, the strongest wind on any bus."""
        return self.forecast.speeds_ms(self.buses).max(axis=1)

    @cached_property
    def _gales_h(self) -> tuple[float, float]:
        """The first and last gale on the track's clock, or else the closest approach."""
        gales_h = self._track_times_h[self.peaks_ms >= GALE_MS]
        first_h, last_h = gales_h[[0, -1]] if gales_h.size else (self.closest_h, self.closest_h)
        short_h = max(MIN_WINDOW_H - (last_h - first_h), 0.0)
        return float(first_h - short_h / 2), float(last_h + short_h / 2)

    @property
    def passed_h(self) -> float:
        """Time 0, on the track's own clock."""
        return self._gales_h[1]

    @property
    def window_h(self) -> float:
        first_h, last_h = self._gales_h
        return last_h - first_h

    @property
    def times_h(self) -> Floats:
        """The moments of `forecast`, held within the window so that no damage falls outside it."""
        return np.clip(self._track_times_h - self._gales_h[1], -self.window_h, 0.0)

    def at(self, time_h: float) -> WindField:
        return wind_field(self.storm, np.array([time_h + self._gales_h[1]]))

    def draw_error(self, random: np.random.Generator) -> tuple[complex, float]:
        """How far one outcome strays from the forecast: a shift in km, and a strength."""
        return self.error(*np.clip(random.standard_normal(2), -_MAX_ERRORS, _MAX_ERRORS))

    def error(self, across: float, stronger: float) -> tuple[complex, float]:
        """The same, for so many standard deviations of each."""
        shift_km = self.across * across * self.storm.track_error_km
        return complex(shift_km), max(1 + float(stronger) * self.storm.wind_error, 0.0)
