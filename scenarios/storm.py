"""A storm's track, and how the network stands up to it."""

from scenarios.values import NonNegative, Positive, value


@value
class TrackPoint:
    time_h: float
    x_km: float
    y_km: float
    max_wind_ms: NonNegative
    pressure_hpa: Positive | None = None
    radius_km: Positive | None = None


@value
class Storm:
    name: str
    track: tuple[TrackPoint, ...]
    """In the case's own coordinates."""
    latitude: float = 27.0


@value
class Fragility:
    pole_spacing_m: Positive = 50.0
    ties_fail: bool = True
