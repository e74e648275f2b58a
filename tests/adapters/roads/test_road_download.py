import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from adapters.roads import download
from adapters.roads.sources import read_ways
from scenarios import InputError
from tests.maps import CONNECTED, NODES, WAYS, town_xml
from twin.cases.options import open_case

BOX = "-0.01,-0.01,0.01,0.01"
TOWN = [{"type": "node", "id": n, "lon": x, "lat": y} for n, (x, y) in NODES.items()] + [
    {"type": "way", "id": n, "nodes": WAYS[n][0], "tags": WAYS[n][1]} for n in CONNECTED
]
OUTLINE = [[-0.01, -0.01], [0.01, -0.01], [0.01, 0.01], [-0.01, 0.01], [-0.01, -0.01]]
PLACE = {
    "display_name": "Nulltown",
    "importance": 1,
    "lat": "0",
    "lon": "0",
    "boundingbox": ["-0.01", "0.01", "-0.01", "0.01"],
    "geojson": {"type": "Polygon", "coordinates": [OUTLINE]},
}


class OpenStreetMap(BaseHTTPRequestHandler):
    """Nominatim answers GET, and Overpass POST."""

    def do_GET(self):
        self.answer([PLACE] if "Nulltown" in self.path else [])

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.answer({"elements": self.server.elements, **self.server.more})

    def answer(self, body):
        self.server.requests += 1
        self.send_response(self.server.status if self.server.requests > self.server.busy else 429)
        self.send_header("Retry-After", self.server.retry_after)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    with HTTPServer(("127.0.0.1", 0), OpenStreetMap) as server:
        server.requests, server.status, server.elements = 0, 200, TOWN
        server.more, server.busy, server.retry_after, server.waits = {}, 0, "", []
        monkeypatch.setattr(download, "sleep", server.waits.append)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        for service in ("OVERPASS", "NOMINATIM"):
            monkeypatch.setenv(f"STORMTWIN_{service}_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("STORMTWIN_CACHE", str(tmp_path))
        yield server
        server.shutdown()


@pytest.mark.parametrize(("source", "requests"), [(BOX, 1), ("Nulltown, Atlantic", 2)])
def test_roads_are_downloaded_once_and_then_come_from_the_cache(paper69, server, source, requests):
    case = open_case(paper69, roads=source)
    assert sum(road.length_km for road in case.roads.roads) == pytest.approx(2.22, abs=0.01)
    assert open_case(paper69, roads=source) == case
    assert server.requests == requests


@pytest.mark.parametrize("source", [BOX, "Nulltown"])
def test_offline(source):
    with pytest.raises(InputError, match=r"cannot download.*no connection"):
        read_ways(source)


def test_a_busy_server_is_not_tried_for_ever(server):
    server.status = 429
    with pytest.raises(InputError, match="the server said 429"):
        read_ways(BOX)
    assert (server.requests, server.waits) == (4, [2, 5, 15])


@pytest.mark.parametrize(("source", "asked", "wait"), [(BOX, "3", 3), ("Nulltown", "9999", 30)])
def test_a_busy_server_is_tried_again(server, source, asked, wait):
    server.busy, server.retry_after = 2, asked
    assert len(read_ways(source)) == len(CONNECTED)
    assert server.waits == [wait, wait]


def test_a_download_gives_the_roads_of_the_same_map_in_a_file(server, tmp_path):
    ways = WAYS | {
        109: ([7, 10], {"highway": "service", "access": "private", "motor_vehicle": "yes"}),
        110: ([10, 3], {"highway": "motorway", "maxspeed": "120"}),
        111: ([3, 5], {"highway": "residential", "motorcar": "private"}),
    }
    server.elements = TOWN[: len(NODES)] + [
        {"type": "way", "id": n, "nodes": refs, "tags": tags} for n, (refs, tags) in ways.items()
    ]
    (tmp_path / "town.osm").write_text(town_xml(ways=ways))
    assert read_ways(BOX) == read_ways(tmp_path / "town.osm")


def test_a_map_that_the_server_cut_short_is_refused_and_not_kept(server, tmp_path):
    remark = 'runtime error: Query timed out in "print" at line 4 after 26 seconds.'
    server.more = {"remark": remark}
    cut = tmp_path / "cut.osm"
    cut.write_text(town_xml().replace("</osm>", f"<remark> {remark} </remark></osm>"))
    for source in (BOX, cut):
        with pytest.raises(InputError, match=r"incomplete.*Query timed out"):
            read_ways(source)
    server.more = {}
    assert len(read_ways(BOX)) == len(CONNECTED)


def test_an_unknown_place_and_an_empty_box(server):
    server.elements = []
    with pytest.raises(InputError, match="'Atlantis' is neither a file nor a place"):
        read_ways("Atlantis")
    with pytest.raises(InputError, match="gave no roads for the box"):
        read_ways(BOX)


@pytest.mark.parametrize(
    ("box", "message"),
    [("1,2,3", "not a box"), ("3,0,1,1", "not a box"), ("0,0,5,5", "over the limit")],
)
def test_bad_boxes_are_refused_before_any_request(server, box, message):
    with pytest.raises(InputError, match=message):
        read_ways(box)
    assert server.requests == 0
