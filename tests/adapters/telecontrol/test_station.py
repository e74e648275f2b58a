"""What a station keeps for its masters."""

import random

import numpy as np
import pytest

from adapters.telecontrol import station as module
from adapters.telecontrol.point_map import default_map
from adapters.telecontrol.station import Feed, Quality, Stations

POINTS = [
    {"kind": "line", "element": "a", "quantity": "closed", "type": "status", "unit": "0/1"},
    {"kind": "line", "element": "a", "quantity": "p_kw", "type": "analogue", "unit": "kW"},
]


@pytest.fixture
def stations():
    stations = Stations(default_map(POINTS, ["dnp3"]))
    stations.bind({"line.a.closed": 0, "line.a.p_kw": 1})
    scan(stations, 0.5)
    return stations


def scan(stations, p_kw, quality=Quality.GOOD):
    stations.take(np.array([0, p_kw]), np.array([Quality.GOOD, quality]), 1)


def test_a_measurement_is_news_once_it_has_drifted_out_of_its_deadband(stations):
    feed, told = Feed(stations.of("dnp3")[10], "m", lambda: None), []
    for p_kw in (0.6, 0, 10, 10.6, 11.2, 11.8, 10.4):
        scan(stations, p_kw)
        told += (reading.value for reading in feed.measurements(9))
    assert told == [0, 10, 11.2]
    scan(stations, 10.4, Quality.STALE)
    assert [each[1:3] for each in feed.measurements(9)] == [(10.4, Quality.STALE)]
    assert feed.changes(9) == []


@pytest.mark.parametrize("seed", range(20))
def test_a_master_gets_every_change_or_is_told_of_a_gap(stations, monkeypatch, seed):
    """Two masters come and go, and lose whatever they have not confirmed."""
    monkeypatch.setattr(module, "KEPT_CHANGES", 10)
    station, draw, made = stations.of("dnp3")[10], random.Random(seed), 0
    feeds, upto, confirmed, gaps = {}, {"a": 0, "b": 0}, {"a": 0, "b": 0}, 0
    for _ in range(400):
        master, action = draw.choice("ab"), draw.choice(("switch", "read", "confirm", "leave"))
        if action == "switch":
            made += 1
            stations.take_status("line.a.closed", made % 2, time_ms=made)
        elif master not in feeds:
            feeds[master], upto[master] = Feed(station, master, lambda: None), confirmed[master]
        elif action == "read":
            feed = feeds[master]
            times = [change.time_ms for change in feed.changes(draw.randint(1, 4))]
            expected = list(range(upto[master] + 1, made + 1))
            if times and times[0] != expected[0]:
                assert feed.has_gap and len(expected) > 10
            assert bool(times) == bool(expected) and set(np.diff(times)) <= {1}
            gaps, feed.has_gap = gaps + feed.has_gap, False
            upto[master] = max([upto[master], *times])
        elif action == "confirm":
            feeds[master].confirmed, confirmed[master] = feeds[master].sent, upto[master]
        else:
            feeds.pop(master).close()
    assert gaps >= 2
