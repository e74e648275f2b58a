"""A storm's track, and how the network stands up to it."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from scenarios.values import NonNegative, Positive, value

MS_PER_MPH = 0.44704
GALE_MS = 39 * MS_PER_MPH
HURRICANE_MS = 74 * MS_PER_MPH
MAX_WIND_MS = 120.0
MAX_TRACK_H = 2400.0


@value
class TrackPoint:
    time_h: float
    """On any clock; a run counts from when the storm has passed."""
    x_km: float
    y_km: float
    max_wind_ms: Annotated[float, Field(ge=0, le=MAX_WIND_MS)]
    """Sustained, at the surface."""
    pressure_hpa: Annotated[float, Field(ge=800, le=1100)] | None = None
    radius_km: Positive | None = None
    """Of the strongest wind."""


def _check_track(track: tuple[TrackPoint, ...]) -> tuple[TrackPoint, ...]:
    if len(track) < 2:
        raise ValueError("a track needs at least two points")
    if any(later.time_h <= earlier.time_h for earlier, later in pairwise(track)):
        raise ValueError("each point's time_h must be later than the one before")
    if track[-1].time_h - track[0].time_h > MAX_TRACK_H:
        raise ValueError(f"a track may last {MAX_TRACK_H:.0f} hours at most")
    return track


@value
class Storm:
    name: str
    track: Annotated[tuple[TrackPoint, ...], AfterValidator(_check_track)]
    """In the case's own coordinates."""
    latitude: Annotated[float, Field(ge=-90, le=90)] = 27.0
    track_error_km: NonNegative = 20.0
    """The standard deviation of the forecast's error, across the track."""
    wind_error: Annotated[float, Field(ge=0, le=0.5)] = 0.1
    """The same for its strength, as a share of the wind speed."""
    observed: bool = False
    """The track is what really happens. Only the planner's scenarios stray from it."""


Points = tuple[tuple[NonNegative, Annotated[float, Field(ge=0, le=1)]], ...]


def _check_curve(curve: str | Points) -> str | Points:
    if isinstance(curve, str):
        return curve
    if len(curve) < 2:
        raise ValueError("a curve needs at least two points [wind_ms, probability]")
    if any(b[0] <= a[0] or b[1] < a[1] for a, b in pairwise(curve)):
        raise ValueError("along a curve, wind must rise and probability must not fall")
    return curve


Curve = Annotated[Literal["quanta", "none"] | Points, AfterValidator(_check_curve)]
"""The chance of failure in a whole storm, by its peak wind: a name, or (m/s, chance) points."""


@value
class Fragility:
    """The rates for each km hold at hurricane force, and grow with the wind's excess over gale."""

    pole_spacing_m: Positive = 50.0
    pole_curve: Curve = "quanta"
    span_curve: Curve = "none"
    ties_fail: bool = True
    cable_floods_per_km: NonNegative = 0.0
    gas_faults_per_km: NonNegative = 0.0
    """A pump counts as 1 km of pipe."""
    road_floods_per_km: NonNegative = 0.0
    road_flood_h: Positive = 4.0
    """How long after time 0 a flooded road reopens, on average."""
