import random

import numpy as np
import pytest

import twin
from scenarios.storm.holland import HollandField
from scenarios.storm.track import Storm, TrackPoint


def test_the_fields_peak_is_the_tracks_wind_whatever_the_pressure():
    rng = random.Random(1)
    shapes = set()
    for _ in range(300):
        wind_ms = rng.uniform(15, 80)
        track = tuple(
            TrackPoint(
                time_h=time_h,
                x_km=0,
                y_km=0,
                max_wind_ms=wind_ms,
                pressure_hpa=rng.choice([None, rng.uniform(880, 1012)]),
                radius_km=rng.choice([None, rng.uniform(8, 200)]),
            )
            for time_h in (0, 6)
        )
        storm = Storm(name="x", track=track, latitude=rng.uniform(-50, 50))
        field = HollandField.of(storm, np.array([0.0, 3.0, 6.0]))
        shapes.update(field.shape)
        peaks_ms = field.speeds_ms(np.geomspace(1, 400, 400) + 0j).max(axis=1)
        assert peaks_ms == pytest.approx([wind_ms] * 3, rel=0.1)
    assert {1.0, 2.5} <= shapes


def test_a_weak_storm_with_a_deep_low_stays_weak(paper69, tmp_path):
    def overhead(knots):
        fixes = [
            f"20200801, {h}00, , TS, {n}.0N, 82.0W, {knots}, 970" for h, n in ((0, 25), (23, 29))
        ]
        (tmp_path / "track.txt").write_text("\n".join(["AL012020, ADA, 2,", *fixes]))
        return twin.open_case(paper69, at=(27, -82), storm=tmp_path / "track.txt")

    assert twin.check(overhead(45)).summary()["peak_wind_ms"] == pytest.approx(23.15, rel=0.1)
    with pytest.raises(twin.InputError, match="too weak"):
        overhead(30)
