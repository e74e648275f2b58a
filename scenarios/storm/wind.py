"""Which wind field a storm has."""

from scenarios.storm.holland import Floats, HollandField
from scenarios.storm.quadrants import QuadrantField
from scenarios.storm.track import Storm

WindField = HollandField | QuadrantField


def wind_field(storm: Storm, times_h: Floats) -> WindField:
    """The storm at these moments of its track's clock."""
    is_round = not (storm.asymmetric or any(point.wind_radii_km for point in storm.track))
    return (HollandField if is_round else QuadrantField).of(storm, times_h)
