"""A storm's track, and how the network stands up to it."""

from datetime import datetime
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from scenarios.values import NonNegative, Positive, Share, value

MS_PER_MPH = 0.44704
MS_PER_KNOT = 1.852 / 3.6
GALE_MS = 39 * MS_PER_MPH
HURRICANE_MS = 74 * MS_PER_MPH
MAX_WIND_MS = 120.0
MAX_TRACK_H = 2400.0
MAX_REACH_KM = 2500.0
RADIUS_KNOTS = (34, 50, 64)
"""The winds whose reach forecasters record."""

Reach = Annotated[float, Field(ge=0, le=MAX_REACH_KM)]
Quadrants = tuple[Reach, Reach, Reach, Reach]
"""Northeast, southeast, southwest and northwest; 0 where that wind does not blow."""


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
    radii_34kt_km: Quadrants | None = None
    """How far from the eye a wind of 34 knots reaches."""
    radii_50kt_km: Quadrants | None = None
    radii_64kt_km: Quadrants | None = None

    @property
    def wind_radii_km(self) -> dict[float, Quadrants]:
        """By wind in m/s, weakest first. Four zeros mean that nobody recorded a wind's reach."""
        given = (self.radii_34kt_km, self.radii_50kt_km, self.radii_64kt_km)
        return {
            knots * MS_PER_KNOT: radii_km
            for knots, radii_km in zip(RADIUS_KNOTS, given, strict=True)
            if radii_km and any(radii_km) and knots * MS_PER_KNOT <= self.max_wind_ms + 0.01
        }


def _check_track(track: tuple[TrackPoint, ...]) -> tuple[TrackPoint, ...]:
    if len(track) < 2:
        raise ValueError("a track needs at least two points")
    if any(later.time_h <= earlier.time_h for earlier, later in pairwise(track)):
        raise ValueError("each point's time_h must be later than the one before")
    if track[-1].time_h - track[0].time_h > MAX_TRACK_H:
        raise ValueError(f"a track may last {MAX_TRACK_H:.0f} hours at most")
    return track


def _check_moment(text: str) -> str:
    moment = datetime.fromisoformat(text)
    if moment.utcoffset() or not 1800 <= moment.year <= 3000:
        raise ValueError("give a date and time in UTC, such as 2022-09-28T06:00")
    return text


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
    asymmetric: bool = False
    """Its motion strengthens the wind on one side. A track with wind radii is always asymmetric."""
    clock_utc: Annotated[str, AfterValidator(_check_moment)] | None = None
    """When the track's `time_h` is 0, such as `2022-09-28T06:00`."""


Points = tuple[tuple[NonNegative, Share], ...]


def _check_curve(curve: str | Points) -> str | Points:
    if isinstance(curve, str):
        return curve
    if len(curve) < 2:
        raise ValueError("a curve needs at least two points of wind and failures")
    if any(b[0] <= a[0] or b[1] < a[1] for a, b in pairwise(curve)):
        raise ValueError("along a curve, wind must rise and failures must not fall")
    return curve


Curve = Annotated[Literal["quanta", "none"] | Points, AfterValidator(_check_curve)]
"""The chance of failure in a whole storm, by its peak wind: a name, or (m/s, chance) points."""
Rates = Annotated[tuple[tuple[NonNegative, NonNegative], ...], AfterValidator(_check_curve)]


@value
class RepairHours:
    """What each broken thing adds to its line's repair."""

    pole: Positive = 4.0
    span: Positive = 1.5
    tree: Positive = 2.0
    flood: Positive = 6.0


@value
class Fragility:
    """The rates for each km hold at hurricane force, and grow with the wind's excess over gale."""

    pole_spacing_m: Positive = 50.0
    pole_curve: Curve = "quanta"
    span_curve: Curve = "none"
    tree_cover: Share = 0.0
    """For the overhead lines that have none of their own."""
    trees_per_hectare: NonNegative = 40.0
    """Under full cover, counting only those whose strike breaks a line."""
    exposure: Annotated[float, Field(gt=0, le=2)] = 1.0
    """The share of the track's wind that reaches the lines; less over rough land."""
    gust_factor: Annotated[float, Field(ge=1, le=2)] = 1.3
    """A 3-second gust, which fells trees, over the sustained wind."""
    faults_per_km: Rates | None = None
    """Points of the track's wind and overhead faults, as fitted to a history of outages.

    It sets the total. The curves and tree cover then only share that out among lines and causes.
    """
    repair_h: RepairHours | None = None
    """With these, a repair takes as long as what broke; without, as long as the rules say."""
    ties_fail: bool = True
    cable_floods_per_km: NonNegative = 0.0
    gas_faults_per_km: NonNegative = 0.0
    """A pump counts as 1 km of pipe."""
    road_floods_per_km: NonNegative = 0.0
    road_flood_h: Positive = 4.0
    """How long after time 0 a flooded road reopens, on average."""
