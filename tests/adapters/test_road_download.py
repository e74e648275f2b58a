import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from adapters.roads.sources import read_ways
from scenarios import InputError
from tests.maps import CONNECTED, NODES, WAYS
from twin.case_options import open_case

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
        self.answer({"elements": self.server.elements})

    def answer(self, body):
        self.server.requests += 1
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    with HTTPServer(("127.0.0.1", 0), OpenStreetMap) as server:
        server.requests, server.status, server.elements = 0, 200, TOWN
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
