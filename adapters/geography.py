"""Between coordinate systems and a case's own: km east and north of its origin.

The case's plane is the azimuthal equidistant projection of WGS 84 about the origin. It is true
to scale within 5 cm a km for 100 km around, and keeps the distance and bearing of a far storm.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS, Proj, Transformer
from pyproj.exceptions import ProjError

from scenarios import InputError
from scenarios.case import Origin

WGS84 = "EPSG:4326"
CoordinateArrays = tuple[NDArray[np.float64], NDArray[np.float64]]


def origin_of(x: ArrayLike, y: ArrayLike, crs: str = WGS84) -> Origin:
    """The middle of these points. In any system, x is easting or longitude."""
    longitude, latitude = to_degrees(x, y, crs)
    first = longitude.flat[0]
    east = (longitude - first + 180) % 360 - 180  # unbroken across the date line
    middle = (first + (east.min() + east.max()) / 2 + 180) % 360 - 180
    return Origin(
        latitude=round(float(latitude.min() + latitude.max()) / 2, 6),
        longitude=round(float(middle), 6),
    )


def to_local(x: ArrayLike, y: ArrayLike, origin: Origin, crs: str = WGS84) -> CoordinateArrays:
    """Points of any system as km east and north of the origin."""
    return _arrays(*_plane(origin)(*to_degrees(x, y, crs)))


def from_local(
    x_km: ArrayLike, y_km: ArrayLike, origin: Origin, crs: str = WGS84
) -> CoordinateArrays:
    """The reverse of `to_local`; by default, longitudes and latitudes."""
    degrees = _plane(origin)(*_arrays(x_km, y_km), inverse=True)
    return _arrays(*_to_wgs84(crs).transform(*degrees, direction="INVERSE"))


def parse_position(text: str) -> Origin:
    """The `LAT,LON` that a user typed."""
    try:
        latitude, longitude = map(float, text.replace("−", "-").split(","))
    except ValueError:
        raise InputError(f"'{text}' is not LAT,LON in degrees, such as 26.6,-81.9") from None
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise InputError(
            f"'{text}' is not on Earth: latitude comes first, within ±90, then longitude, ±180"
        )
    return Origin(latitude=latitude, longitude=longitude)


def to_degrees(x: ArrayLike, y: ArrayLike, crs: str) -> CoordinateArrays:
    """Points of any system as WGS 84 longitudes and latitudes."""
    x, y = _arrays(x, y)
    longitude, latitude = _arrays(*_to_wgs84(crs).transform(x, y))
    on_earth = (np.abs(longitude) <= 180) & (np.abs(latitude) <= 90)
    if not on_earth.all():
        stray = on_earth.argmin()
        point = f"({x.flat[stray]:.10g}, {y.flat[stray]:.10g})"
        raise InputError(f"the point {point} is not on Earth in the coordinate system {crs}")
    return longitude, latitude


def _arrays(x: ArrayLike, y: ArrayLike) -> CoordinateArrays:
    return np.asarray(x, dtype=float), np.asarray(y, dtype=float)


@lru_cache(maxsize=16)
def _to_wgs84(crs: str) -> Transformer:
    try:
        return Transformer.from_crs(CRS.from_user_input(crs), WGS84, always_xy=True)
    except ProjError:
        raise InputError(f"unknown coordinate system '{crs}'; give one like EPSG:4326") from None


@lru_cache(maxsize=16)
def _plane(origin: Origin) -> Proj:
    return Proj(
        f"+proj=aeqd +lat_0={origin.latitude} +lon_0={origin.longitude} +datum=WGS84 +units=km",
        preserve_units=True,
    )
