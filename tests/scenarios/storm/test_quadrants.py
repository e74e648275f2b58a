import numpy as np
import pytest

from scenarios.storm.holland import HollandField
from scenarios.storm.track import MS_PER_KNOT, Storm, TrackPoint
from scenarios.storm.wind import wind_field
from tests.recorded_winds import QUADRANTS, errors_at_radii, recorded_storms

RAYS = np.outer(QUADRANTS, np.geomspace(1, 1500, 500))


def northbound(latitude=27.0, asymmetric=True, **point):
    """At 10 m/s, with its eye at the origin at hour 0."""
    point = {"max_wind_ms": 50.0, "radius_km": 30.0, **point}
    track = tuple(TrackPoint(time_h=h, x_km=0.0, y_km=36.0 * h, **point) for h in (-6.0, 0.0, 6.0))
    return Storm(name="Test", track=track, latitude=latitude, asymmetric=asymmetric)


def along_rays(storm):
    return wind_field(storm, np.zeros(1)).speeds_ms(RAYS.ravel()).reshape(RAYS.shape)


@pytest.mark.parametrize("seed", range(10))
def test_the_wind_peaks_at_the_tracks_and_falls_through_each_radius(seed):
    inner, middle, outer = np.cumsum(np.random.default_rng(seed).uniform(15, 200, (3, 4)), axis=0)
    radii = {"radii_64kt_km": inner, "radii_50kt_km": middle, "radii_34kt_km": outer}
    storm = northbound(asymmetric=False, **{key: tuple(km) for key, km in radii.items()})
    for km, knots in ((inner, 64), (middle, 50), (outer, 34)):
        speeds_ms = wind_field(storm, np.zeros(1)).speeds_ms(km * QUADRANTS)[0]
        assert speeds_ms == pytest.approx(knots * MS_PER_KNOT, rel=0.02)
    rays_ms = along_rays(storm)
    assert rays_ms.max() == pytest.approx(50, rel=0.02)
    assert all((np.diff(ray[ray.argmax() :]) <= 1e-9).all() for ray in rays_ms)


def test_a_quadrant_with_a_radius_of_0_lacks_that_wind():
    peaks_ms = along_rays(northbound(radii_64kt_km=(0, 0, 60, 0))).max(axis=1)
    assert peaks_ms[2] == pytest.approx(50, rel=0.02)
    assert (peaks_ms[[0, 1, 3]] < 64 * MS_PER_KNOT).all()


@pytest.mark.parametrize(("latitude", "strong", "weak"), [(27, 0, 2), (-27, 3, 1)])
def test_with_no_radii_the_motion_strengthens_one_side(latitude, strong, weak):
    peaks_ms = along_rays(northbound(latitude)).max(axis=1)
    assert peaks_ms[strong] == pytest.approx(50, rel=1e-3)
    assert peaks_ms[weak] == pytest.approx(50 - 2 * 5.5 * np.cos(np.radians(25)), rel=1e-3)


def test_a_stored_storm_with_no_radii_stays_round():
    assert isinstance(wind_field(northbound(asymmetric=False), np.zeros(1)), HollandField)


def test_real_tracks_have_their_winds_at_their_radii(shared_data):
    storms = list(recorded_storms(shared_data / "storms"))
    errors = [abs(error) for storm in storms for error in errors_at_radii(storm, wind_field)]
    assert len(errors) > 3000
    assert max(errors) < 0.1
