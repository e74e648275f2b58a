"""A wind field fitted, quadrant by quadrant, to a track's strongest wind and its wind radii."""

from cmath import phase
from dataclasses import dataclass, replace
from functools import lru_cache
from math import copysign, pi, radians

import numpy as np

from scenarios.storm.holland import Floats, HollandField, Places, vortex
from scenarios.storm.track import Storm, TrackPoint

MOTION_SHARE = 0.55
"""How much of the storm's motion adds to its surface wind."""
MOTION_TURN = radians(20)
"""How far that wind is turned from the motion, in the sense in which the storm spins."""
_MOST_ASYMMETRY = 0.25  # of the strongest wind, for a weak storm that moves fast
_SHORT_OF = 0.95  # a quadrant that lacks a wind stays at this share of it
_AT_ONCE = 100_000  # speeds: a whole territory's would need gigabytes of scratch arrays
_QUADRANTS = np.radians([45, -45, -135, 135])  # the middles of NE, SE, SW and NW, from east
_RINGS = np.linspace(np.log(0.05), np.log(400), 1024)
"""Where profiles are tabled: logarithms of the distance, in radii of the strongest wind."""


@dataclass(frozen=True, eq=False)
class QuadrantField:
    """A storm at a series of moments. Between the middles of two quadrants, it blends them."""

    eye: Places
    radius_km: Floats
    profiles_ms: Floats
    """By moment, quadrant and ring."""
    strength: float = 1.0

    @classmethod
    def of(cls, storm: Storm, times_h: Floats) -> "QuadrantField":
        round_field, profiles_ms = HollandField.of(storm, times_h), _profiles_ms(storm)
        known_h = [point.time_h for point in storm.track]
        before, share = _split(np.interp(times_h, known_h, range(len(known_h))), len(known_h))
        blended_ms = _blend(profiles_ms[before], profiles_ms[before + 1], share[:, None, None])
        return cls(round_field.eye, round_field.radius_km, blended_ms)

    def strayed(self, shift_km: complex, strength: float) -> "QuadrantField":
        """The same storm on a parallel track, with its winds `strength` times as fast."""
        return replace(self, eye=self.eye + shift_km, strength=self.strength * strength)

    def speeds_ms(self, places: Places) -> Floats:
        """The sustained surface wind, with a row for each moment and a column for each place."""
        batches = np.array_split(places, 1 + len(places) * len(self.eye) // _AT_ONCE)
        return np.hstack([self._speeds_ms(batch) for batch in batches])

    def _speeds_ms(self, places: Places) -> Floats:
        offset = (places - self.eye[:, None]) / self.radius_km[:, None]
        rings_out = (np.log(np.abs(offset) + 1e-9) - _RINGS[0]) / (_RINGS[1] - _RINGS[0])
        ring, outward = _split(rings_out, len(_RINGS))
        quadrant, onward = _split((_QUADRANTS[0] - np.angle(offset)) / (pi / 2) % 4, 5)
        moment, table = np.arange(len(self.eye))[:, None], self.profiles_ms
        this_ms, next_ms = (
            _blend(table[moment, each, ring], table[moment, each, ring + 1], outward)
            for each in (quadrant, (quadrant + 1) % 4)
        )
        return self.strength * _blend(this_ms, next_ms, onward)


def _split(position: Floats, length: int) -> tuple[np.ndarray, Floats]:
    """The entry of a table before this position, and the share of the way to the next."""
    position = np.clip(position, 0, length - 1)
    before = np.minimum(position.astype(int), length - 2)
    return before, position - before


def _blend(first: Floats, second: Floats, share: Floats) -> Floats:
    return first + share * (second - first)


@lru_cache(maxsize=4)
def _profiles_ms(storm: Storm) -> Floats:
    """By point of the track, quadrant and ring."""
    eyes_km = np.array([complex(point.x_km, point.y_km) for point in storm.track])
    motions_ms = np.gradient(eyes_km, [point.time_h for point in storm.track]) / 3.6
    profiles = []
    for point, motion_ms in zip(storm.track, motions_ms, strict=True):
        peaks_ms = _peaks_ms(point, motion_ms, storm.latitude)
        profiles.append([_profile_ms(storm, point, *each) for each in enumerate(peaks_ms)])
    return np.array(profiles)


def _peaks_ms(point: TrackPoint, motion_ms: complex, latitude: float) -> Floats:
    """Each quadrant's strongest wind: what the motion suggests, held to what the radii say."""
    strongest_side = phase(motion_ms) - copysign(pi / 2 - MOTION_TURN, latitude)
    swing_ms = min(MOTION_SHARE * abs(motion_ms), _MOST_ASYMMETRY * point.max_wind_ms)
    peaks_ms = swing_ms * np.cos(_QUADRANTS - strongest_side)
    least_ms, most_ms = np.zeros(4), np.full(4, point.max_wind_ms)
    for wind_ms, radii_km in point.wind_radii_km.items():
        reached = np.array(radii_km) > 0
        least_ms[reached] = min(wind_ms / _SHORT_OF, point.max_wind_ms)
        most_ms[~reached] = np.minimum(most_ms[~reached], _SHORT_OF * wind_ms)
    peaks_ms += point.max_wind_ms - peaks_ms[least_ms == least_ms.max()].max()
    return np.maximum(np.minimum(peaks_ms, most_ms), least_ms)


def _profile_ms(storm: Storm, point: TrackPoint, quadrant: int, peak_ms: float) -> Floats:
    """Power laws from the peak through each recorded radius; Holland's shape inside and beyond."""
    radius_km, _, _ = vortex(point, storm.latitude)
    knots: list[tuple[float, float]] = []  # from the eye outward
    for wind_ms, radii_km in point.wind_radii_km.items():
        if radii_km[quadrant]:  # radii are rounded, so two winds may share one
            inside_km = 0.95 * knots[0][0] if knots else np.inf
            knots.insert(0, (min(radii_km[quadrant], inside_km), wind_ms))
    peak_km = min(radius_km, 0.8 * knots[0][0]) if knots else radius_km
    knots_km, knots_ms = np.array([(peak_km, peak_ms), *knots]).T

    still = replace(point, x_km=0.0, y_km=0.0, radius_km=peak_km)
    holland = HollandField.of(replace(storm, track=(still,)), np.zeros(1))
    rings_km = radius_km * np.exp(_RINGS)
    held_km = np.clip(rings_km, knots_km[0], knots_km[-1])
    shape_ms, held_ms = (holland.speeds_ms(km.astype(complex))[0] for km in (rings_km, held_km))
    logs = np.interp(np.log(held_km), np.log(knots_km), np.log(np.maximum(knots_ms, 1e-9)))
    return np.exp(logs) * np.minimum(shape_ms / np.maximum(held_ms, 1e-9), 1.0)
