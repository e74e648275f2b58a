"""The lowest and the highest of a state's readings, and where they are."""

from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from scenarios.readings import Readings


class Extreme(NamedTuple):
    """Both are None where there is no reading."""

    value: float | None = None
    where: str | None = None


def lowest(*readings: Mapping[str, float]) -> Extreme:
    return _extreme(readings, min, np.nanargmin)


def highest(*readings: Mapping[str, float]) -> Extreme:
    return _extreme(readings, max, np.nanargmax)


def _extreme(
    readings: tuple[Mapping[str, float], ...], pick: Callable[..., Any], find: Callable[..., Any]
) -> Extreme:
    def of(values: Mapping[str, float]) -> Extreme:
        if not isinstance(values, Readings):
            return Extreme(*pick(zip(values.values(), values, strict=True)))
        name = next(islice(values.rows, int(find(values.column)), None))
        return Extreme(values[name], name)

    return pick((of(values) for values in readings if values), default=Extreme())
