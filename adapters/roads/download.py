"""The roads of a place or a box, which OSMnx fetches from OpenStreetMap and keeps in a cache."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import cos, radians
from time import sleep
from typing import Any, TypeVar

import osmnx
import requests
from osmnx._overpass import _download_overpass_network

from adapters.cache import cache_folder
from adapters.roads.osm import check_remark, ways_of_elements
from adapters.roads.ways import USUAL_SPEED_KMH, Box, Way
from scenarios import InputError

T = TypeVar("T")

MAX_AREA_KM2 = 10_000
RETRY_WAITS_S = (2.0, 5.0, 15.0)
_LONGEST_WAIT_S = 30.0
_BUSY = (429, 502, 503, 504)
_KM_PER_DEGREE = 111.2


def download_ways(area: str | Box) -> list[Way]:
    """The drivable ways of a named place, or of a box in degrees."""
    label = f"'{area}'" if isinstance(area, str) else "the box " + ",".join(map(str, area))
    try:
        with _osmnx_settings(), warnings.catch_warnings(action="ignore"):
            outline = _with_retries(lambda: _outline(area))
            _check_area(outline.bounds, label)
            ways = ways_of_elements(_with_retries(lambda: _elements(outline, label)))
    except InputError:
        raise
    except requests.RequestException as error:
        response = error.response
        why = "no connection" if response is None else f"the server said {response.status_code}"
        raise InputError(
            f"cannot download the roads of {label} from OpenStreetMap: {why}. "
            "Try again when online, or give --roads an OSM, PBF or GraphML file"
        ) from None
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"OpenStreetMap gave no roads for {label}: {error}") from None
    if not ways:
        raise InputError(f"OpenStreetMap gave no roads for {label}")
    return ways


def _elements(outline: Any, label: str) -> list[dict[str, Any]]:
    """The raw nodes and ways. OSMnx's public calls give only graphs, which have lost the ways."""
    highways = f'["highway"~"^({"|".join(USUAL_SPEED_KMH)})$"]'
    elements = []
    for answer in _download_overpass_network(outline, "all", highways):
        check_remark(str(answer.get("remark", "")), label)  # OSMnx caches no answer that has one
        elements += answer["elements"]
    return elements


def _with_retries(fetch: Callable[[], T]) -> T:
    """Ask a busy server again, a few times. The parts that did arrive come from the cache."""
    for wait_s in RETRY_WAITS_S:
        try:
            return fetch()
        except requests.HTTPError as error:
            if error.response is None or error.response.status_code not in _BUSY:
                raise
            asked = error.response.headers.get("Retry-After", "")
            sleep(min(float(asked), _LONGEST_WAIT_S) if asked.isdecimal() else wait_s)
    return fetch()


def _outline(area: str | Box) -> Any:
    if not isinstance(area, str):
        return osmnx.utils_geo.bbox_to_poly(area)
    try:
        return osmnx.geocode_to_gdf(area).union_all()
    except (ValueError, TypeError):
        raise InputError(
            f"'{area}' is neither a file nor a place whose outline OpenStreetMap knows"
        ) from None


def _check_area(box: Box, label: str) -> None:
    west, south, east, north = box
    width_km = (east - west) * _KM_PER_DEGREE * cos(radians(south + north) / 2)
    area_km2 = width_km * (north - south) * _KM_PER_DEGREE
    if area_km2 > MAX_AREA_KM2:
        raise InputError(
            f"{label} spans {area_km2:,.0f} km², over the limit of {MAX_AREA_KM2:,} km² for a "
            "download; give a smaller area, or a file"
        )


@contextmanager
def _osmnx_settings() -> Iterator[None]:
    """OSMnx's settings are global, so put them back for programs that use it too."""
    settings = osmnx.settings
    ours = {
        "use_cache": True,
        "cache_folder": cache_folder() / "osm",
        "overpass_url": os.environ.get("STORMTWIN_OVERPASS_URL") or settings.overpass_url,
        "nominatim_url": os.environ.get("STORMTWIN_NOMINATIM_URL") or settings.nominatim_url,
        # Left alone, OSMnx asks a public resolver and waits a minute when it is offline,
        # and retries a busy server for ever.
        "doh_url_template": None,
        "overpass_rate_limit": False,
        "requests_kwargs": {**settings.requests_kwargs, "hooks": {"response": _raise_for_status}},
    }
    theirs = {name: getattr(settings, name) for name in ours}
    vars(settings).update(ours)
    try:
        yield
    finally:
        vars(settings).update(theirs)


def _raise_for_status(response: requests.Response, **_: object) -> None:
    response.raise_for_status()
