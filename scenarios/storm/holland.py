"""The wind field of a round hurricane, after Holland (1980). Places are complex: x + iy in km."""

from dataclasses import dataclass, replace
from math import e, exp, radians, sin

import numpy as np
from numpy.typing import NDArray

from scenarios.storm.track import Storm, TrackPoint

AIR_KG_M3 = 1.15
AMBIENT_HPA = 1013.0
SURFACE_SHARE = 0.9
"""Of the gradient wind."""
EARTH_RAD_S = 7.2921e-5
MOST_CORIOLIS_LOSS = 0.05
"""The share by which the strongest wind may fall short of the track's."""

Floats = NDArray[np.float64]
Places = NDArray[np.complex128]


def vortex(point: TrackPoint, latitude: float) -> tuple[float, float, float]:
    """The radius of the strongest wind in km, Holland's B, and the pressure drop in Pa."""
    latitude = abs(latitude)
    # Where the track has none: the radius of Willoughby (2006), the B of Vickery and Wadhera (2008)
    radius_km = point.radius_km or 46.4 * exp(-0.0155 * point.max_wind_ms + 0.0169 * latitude)
    shape_times_drop = _shape_times_drop(point.max_wind_ms, radius_km, latitude)
    if point.pressure_hpa and point.pressure_hpa < AMBIENT_HPA:
        shape = _usual_shape(shape_times_drop / (100 * (AMBIENT_HPA - point.pressure_hpa)))
    else:
        shape = _usual_shape(1.881 - 0.00557 * radius_km - 0.01295 * latitude)
    # Where B is held to its usual range, the pressure gives way: it is the wind that does damage.
    return radius_km, shape, shape_times_drop / shape


def _shape_times_drop(max_wind_ms: float, radius_km: float, latitude: float) -> float:
    """What brings this wind. Holland leaves out the Coriolis force, which slows a broad storm."""
    gradient_ms = max_wind_ms / SURFACE_SHARE
    least_ms = (1 - MOST_CORIOLIS_LOSS) * gradient_ms
    balanced = least_ms * (least_ms + 1000 * radius_km * _coriolis(latitude))
    return max(gradient_ms**2, balanced) * e * AIR_KG_M3


def _coriolis(latitude: float) -> float:
    return 2 * EARTH_RAD_S * sin(radians(abs(latitude)))


def _usual_shape(shape: float) -> float:
    return min(max(shape, 1.0), 2.5)


@dataclass(frozen=True, eq=False)
class HollandField:
    """A storm at a series of moments."""

    coriolis: float
    eye: Places
    radius_km: Floats
    shape: Floats
    drop_pa: Floats

    @classmethod
    def of(cls, storm: Storm, times_h: Floats) -> "HollandField":
        """Between the track's points, all varies linearly. Beyond its ends, it stands still."""
        known_h = [point.time_h for point in storm.track]
        eyes = np.array([complex(point.x_km, point.y_km) for point in storm.track])
        radii_km, shapes, drops_pa = np.array([vortex(p, storm.latitude) for p in storm.track]).T
        # The peak wind goes with B times the drop, which would overshoot if each varied alone.
        radius_km, shape, shape_times_drop = (
            np.interp(times_h, known_h, series) for series in (radii_km, shapes, shapes * drops_pa)
        )
        eye = np.interp(times_h, known_h, eyes).astype(np.complex128)
        return cls(_coriolis(storm.latitude), eye, radius_km, shape, shape_times_drop / shape)

    def strayed(self, shift_km: complex, strength: float) -> "HollandField":
        """The same storm on a parallel track, with its winds about `strength` times as fast."""
        return replace(self, eye=self.eye + shift_km, drop_pa=self.drop_pa * strength**2)

    def speeds_ms(self, places: Places) -> Floats:
        """The sustained surface wind, with a row for each moment and a column for each place."""
        eye, radius_km, shape, drop_pa = (
            series[:, None] for series in (self.eye, self.radius_km, self.shape, self.drop_pa)
        )
        distance_km = np.maximum(np.abs(places - eye), 1e-3)
        closeness = (radius_km / distance_km) ** shape
        spin_ms = 1000 * distance_km * self.coriolis / 2
        cyclostrophic = shape / AIR_KG_M3 * closeness * drop_pa * np.exp(-closeness)
        return SURFACE_SHARE * (np.sqrt(cyclostrophic + spin_ms**2) - spin_ms)
