import json
from dataclasses import replace

import numpy as np
import pytest

from adapters.files.geojson import write_geojson
from adapters.geography import from_local, origin_of, parse_position, to_local
from scenarios import InputError
from scenarios.case import Origin


def test_a_degree_at_the_equator():
    x_km, y_km = to_local([1, 0], [0, -1], Origin(latitude=0, longitude=0))
    assert [*x_km, *y_km] == pytest.approx([111.3195, 0, 0, -110.5744], abs=1e-3)


def test_gauss_krueger_there_and_back():
    """Zone 3 has true scale on 9° E, at easting 3,500 km; its datum is some 100 m from WGS 84."""
    east, north = [3_500_000, 3_503_000], [5_370_000, 5_374_000]
    origin = origin_of(east[:1], north[:1], "EPSG:31467")
    assert (origin.longitude, origin.latitude) == pytest.approx((9, 48.468), abs=0.003)
    x_km, y_km = to_local(east, north, origin, "EPSG:31467")
    assert (x_km[1], y_km[1]) == pytest.approx((3, 4), abs=1e-3)
    back = from_local(x_km, y_km, origin, "EPSG:31467")
    assert np.array(back) == pytest.approx(np.array([east, north]), abs=0.01)


def test_the_middle_of_a_network_across_the_date_line():
    assert origin_of([179.8, -179.6], [-16, -17]) == Origin(latitude=-16.5, longitude=-179.9)


def test_bad_coordinates():
    with pytest.raises(InputError, match="unknown coordinate system 'EPSG:99'"):
        origin_of([0], [0], "EPSG:99")
    with pytest.raises(InputError, match=r"\(3416969, 5369989\) is not on Earth"):
        origin_of([8, 3416969], [48, 5369989])


@pytest.mark.parametrize("text", ["26.6", "26,6,-81,9", "a,b", "126.6,-81.9", "nan,0"])
def test_bad_positions(text):
    with pytest.raises(InputError, match=text):
        parse_position(text)


def test_geojson_holds_every_element_with_its_results(paper69, tmp_path):
    path = tmp_path / "results.geojson"
    write_geojson(
        path,
        replace(paper69, origin=Origin(latitude=0, longitude=10)),
        buses={"27": {"voltage_pu": np.nan, "dark_h": np.float32(1.5)}},
        lines={"11-12": {"broken": True}},
        routes=[({"name": "crew-1"}, [(0, 0), (1, 0)]), ({"name": "idle"}, [(0, 0)])],
    )
    features = json.loads(path.read_text(encoding="utf-8"))["features"]
    found = {(f["properties"]["layer"], f["properties"]["name"]): f for f in features}
    assert len(found) == 69 + 73 + 7 + 6 + 1 + 1
    bus = found["bus", "27"]
    assert bus["geometry"]["type"] == "Point"
    assert bus["geometry"]["coordinates"] == pytest.approx([10 + 19.5 / 111.3195, 0], abs=1e-6)
    assert (bus["properties"]["voltage_pu"], bus["properties"]["dark_h"]) == (None, 1.5)
    assert found["line", "11-12"]["properties"]["broken"] is True
    assert found["route", "crew-1"]["geometry"]["type"] == "LineString"


def test_geojson_needs_a_place_on_earth(paper69, tmp_path):
    with pytest.raises(InputError, match="--at"):
        write_geojson(tmp_path / "results.geojson", paper69)
