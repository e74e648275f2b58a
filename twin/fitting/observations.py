"""A history of outages, with the wind that each area felt."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from adapters.files.outage_history import PastOutages
from adapters.geography import to_local
from scenarios.case import Origin
from scenarios.storm.holland import Floats, HollandField
from scenarios.storm.wind import wind_field
from twin.cases.storm import local_storm

_STEP_H = 1 / 6


@dataclass(frozen=True)
class Observations:
    """One entry for each storm and area."""

    storm: NDArray[np.str_]
    area: NDArray[np.str_]
    customers: Floats
    share_out: Floats
    restore_h: Floats
    """NaN where it is not known."""
    wind_ms: Floats
    round_wind_ms: Floats
    """The peak in a round wind field, which knows nothing of radii or motion."""

    @classmethod
    def of(cls, history: PastOutages) -> "Observations":
        outages = history.outages
        storms = np.array([each.storm for each in outages])
        latitudes = np.array([each.latitude for each in outages])
        longitudes = np.array([each.longitude for each in outages])
        wind_ms, round_ms = np.zeros((2, len(outages)))
        for name, track in history.tracks.items():
            own = storms == name
            north, east = latitudes[own], longitudes[own]
            origin = Origin(latitude=float(np.median(north)), longitude=float(np.median(east)))
            x_km, y_km = to_local(east, north, origin)
            storm, places = local_storm(track, origin), x_km + 1j * y_km
            times_h = np.arange(storm.track[0].time_h, storm.track[-1].time_h, _STEP_H)
            wind_ms[own] = wind_field(storm, times_h).speeds_ms(places).max(axis=0)
            round_ms[own] = HollandField.of(storm, times_h).speeds_ms(places).max(axis=0)
        return cls(
            storms,
            np.array([each.area for each in outages]),
            np.array([each.customers for each in outages]),
            np.array([each.peak_out / each.customers for each in outages]),
            np.array([each.restore_h for each in outages], dtype=float),
            wind_ms,
            round_ms,
        )

    def __getitem__(self, chosen: np.ndarray) -> "Observations":
        return Observations(*(getattr(self, each.name)[chosen] for each in fields(self)))

    def __len__(self) -> int:
        return len(self.storm)

    @property
    def storms(self) -> list[str]:
        return list(dict.fromkeys(self.storm.tolist()))
