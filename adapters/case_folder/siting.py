"""Giving buses and gas nodes their places."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from adapters.geography import origin_of, to_local
from scenarios.case import Origin
from scenarios.network.gas import GasNode
from scenarios.network.grid import Bus

Site = TypeVar("Site", Bus, GasNode)
Positions = dict[str, complex]
"""By name, km east and north."""


def projected(
    coordinates: Mapping[str, tuple[float, float]], crs: str, origin: Origin | None = None
) -> tuple[Positions, Origin]:
    """The points as seen from `origin`, which by default is their own middle."""
    x, y = zip(*coordinates.values(), strict=True)
    origin = origin or origin_of(x, y, crs)
    x_km, y_km = to_local(x, y, origin, crs)
    return dict(zip(coordinates, (x_km + 1j * y_km).tolist(), strict=True)), origin


def placed(sites: Iterable[Site], positions: Positions) -> tuple[Site, ...]:
    """The sites at these positions, to a tenth of a metre."""
    points = ((site, positions[site.name]) for site in sites)
    return tuple(replace(s, x_km=round(at.real, 4), y_km=round(at.imag, 4)) for s, at in points)
