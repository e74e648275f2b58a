"""A wind field set against the wind radii of real tracks."""

import re
from dataclasses import replace

import numpy as np

from adapters.files.storm_tracks import read_track
from scenarios.case import Origin
from twin.cases.storm import local_storm

QUADRANTS = np.exp(1j * np.radians([45, -45, -135, 135]))


def recorded_storms(folder):
    for path in sorted(folder.iterdir()):
        for code in re.findall(r"^[A-Z]{2}\d{6}", path.read_text(), re.MULTILINE) or [None]:
            track = read_track(path, code)
            peak = max(track.fixes, key=lambda fix: fix.max_wind_ms)
            yield local_storm(track, Origin(latitude=peak.latitude, longitude=peak.longitude))


def errors_at_radii(storm, field_of, without=None):
    """As shares of each threshold. With `without`, at those radii alone, which the field lacks."""
    track = tuple(replace(point, **{without: None} if without else {}) for point in storm.track)
    for point, shown in zip(storm.track, track, strict=True):
        field = field_of(replace(storm, track=track), np.array([point.time_h]))
        for wind_ms, radii_km in point.wind_radii_km.items():
            if not without or wind_ms not in shown.wind_radii_km:
                places = complex(point.x_km, point.y_km) + radii_km * QUADRANTS
                yield from field.speeds_ms(places[np.array(radii_km) > 0])[0] / wind_ms - 1
