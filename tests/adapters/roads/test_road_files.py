import bz2
import gzip
from dataclasses import replace

import networkx as nx
import osmium
import pytest

from adapters.roads import RoadMap, map_files, sources, ways
from adapters.roads.derive import DERIVED_ROADS
from adapters.roads.overlay import lay_over_roads
from adapters.roads.sources import read_ways
from scenarios import InputError
from scenarios.case import Origin
from scenarios.damage.sampling import draw_damage
from tests.maps import CONNECTED, NODES, WAYS, town_xml

EQUATOR = Origin(latitude=0, longitude=0)
EAST_KM, NORTH_KM = 0.002 * 111.3195, 0.002 * 110.5743  # WGS 84 at the equator


@pytest.fixture
def town(tmp_path):
    (tmp_path / "town.osm").write_text(town_xml())
    return tmp_path / "town.osm"


def network(path):
    return ways.road_network(read_ways(path), EQUATOR, storm_slowdown=2)


def total_km(roads):
    return sum(road.length_km for road in roads.roads)


def as_pbf(town):
    with osmium.SimpleWriter(str(town.with_suffix(".pbf"))) as writer:
        for item in osmium.FileProcessor(str(town)):
            writer.add(item)
    return town.with_suffix(".pbf")


def test_only_drivable_roads_that_can_be_left_are_kept(town):
    roads = network(town)
    assert {road.name.split(".")[0] for road in roads.roads} == {f"w{n}" for n in CONNECTED}
    assert total_km(roads) == pytest.approx(5 * EAST_KM + 5 * NORTH_KM, abs=1e-3)
    assert [(r.from_node, r.to_node) for r in roads.roads if r.one_way] == [("osm2", "osm5")]


def test_speeds_come_from_the_limit_or_the_class_and_halve_after_the_storm(town):
    speeds = [network(town).road[f"w{way}.1"].speed_kmh for way in (101, 102, 104)]
    assert speeds == pytest.approx([48.28 / 2, 30 / 2, 45 / 2], abs=0.01)


@pytest.mark.parametrize(
    ("tags", "drivable", "direction"),
    [
        ({"highway": "motorway"}, True, 1),
        ({"highway": "motorway", "oneway": "no"}, True, 0),
        ({"highway": "primary", "junction": "roundabout"}, True, 1),
        ({"highway": "primary", "access": "no", "motor_vehicle": "yes"}, True, 0),
        ({"highway": "primary", "access": "yes", "motorcar": "no"}, False, 0),
        ({"highway": "service", "area": "yes"}, False, 0),
        ({"highway": "construction"}, False, 0),
    ],
)
def test_tags(tags, drivable, direction):
    assert (ways.is_drivable(tags), ways.direction(tags)) == (drivable, direction)


@pytest.mark.parametrize(
    "pack",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: bz2.compress(text.encode()),
        lambda text: bz2.compress(text[:500].encode()) + bz2.compress(text[500:].encode()),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda _: town_xml(ways_first=True).encode(),
        lambda _: town_xml(dict(reversed(NODES.items()))).encode(),
    ],
    ids=["gz", "bz2", "parallel-bz2", "bom", "utf-16", "ways-first", "unsorted"],
)
def test_any_packing_gives_the_same_roads_whatever_the_name(town, pack):
    other = town.with_name("map")
    other.write_bytes(pack(town_xml()))
    assert network(other) == network(town)


def test_pbf_gives_the_same_roads(town):
    assert network(as_pbf(town)) == network(town)


def test_nodes_drawn_in_an_editor_have_negative_ids(town):
    whole_km = total_km(network(town))
    town.write_text(town_xml(sign=-1))
    assert total_km(network(town)) == whole_km


def test_a_clipped_way_is_cut_at_its_missing_node_and_not_bridged(town):
    town.write_text(town_xml({node: place for node, place in NODES.items() if node != 8}))
    assert total_km(network(town)) == pytest.approx(3 * EAST_KM + 5 * NORTH_KM, abs=1e-3)


@pytest.mark.parametrize("projected", [False, True])
def test_graphml_that_osmnx_saved(town, projected):
    import osmnx

    town.write_text(town_xml(ways={number: WAYS[number] for number in CONNECTED}))
    graph = osmnx.graph_from_xml(town)
    saved = town.with_suffix(".graphml")
    osmnx.save_graphml(osmnx.project_graph(graph) if projected else graph, saved)
    roads = network(saved)
    assert total_km(roads) == pytest.approx(total_km(network(town)), rel=0.005)
    assert [(r.from_node, r.to_node) for r in roads.roads if r.one_way] == [("osm2", "osm5")]
    assert roads.node["osm6"] == network(town).node["osm6"]


def test_graphml_values_are_never_run(tmp_path):
    graph = nx.MultiDiGraph()
    graph.add_nodes_from([(1, {"x": 0, "y": 0}), (2, {"x": 0.001, "y": 0})])
    code = f"[open({str(tmp_path / 'ran')!r}, 'w')]"
    graph.add_edges_from([(1, 2), (2, 1)], name=code, osmid=code, maxspeed="['30', '50']")
    nx.write_graphml(graph, tmp_path / "a.graphml")
    [road] = network(tmp_path / "a.graphml").roads
    assert (road.speed_kmh, road.one_way) == (20, False)
    assert not (tmp_path / "ran").exists()


GRAPHML = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><graph>{}</graph></graphml>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not OSM XML"),
        (b"<html/>", "not OSM XML"),
        (b"from,to\n1,2\n", "not OSM XML"),
        (town_xml().encode()[:-30], "damaged or cut short"),
        (gzip.compress(town_xml().encode())[:-30], "damaged or cut short"),
        (town_xml().replace('lat="0.002"', 'lat="north"').encode(), "damaged"),
        (town_xml(ways={105: WAYS[105]}).encode(), "no drivable roads"),
        (b'<!DOCTYPE osm [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><osm>&b;</osm>', "entities"),
        ('<!DOCTYPE g [<!ENTITY a SYSTEM "a.txt">]><graphml/>'.encode("utf-16"), "entities"),
        (b"<!--" + b" " * 99_999 + b'--><!DOCTYPE g [<!ENTITY a "a">]><graphml/>', "not OSM XML"),
        (GRAPHML.format('<edge source="1" target="2"/>').encode(), "node 1 has no x and y"),
        (GRAPHML.format("<node").encode(), "damaged"),
        (gzip.compress(b"<osm>" + b" " * 30_000_000), "times its size"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused_by_name(town, content, message):
    town.write_bytes(content)
    with pytest.raises(InputError, match=f"town.osm.*{message}"):
        read_ways(town)


def test_a_pbf_file_that_is_cut_short(town):
    pbf = as_pbf(town)
    whole = pbf.read_bytes()
    for size in (16, 40, len(whole) - 5):
        pbf.write_bytes(whole[:size])
        with pytest.raises(InputError, match="damaged or cut short"):
            read_ways(pbf)


def test_the_size_limit_is_on_what_a_file_unpacks_to(town, monkeypatch):
    town.write_text(town_xml({n: (n / 1e6, 0) for n in range(1, 9000)}))
    packed = town.with_suffix(".gz")
    packed.write_bytes(gzip.compress(town.read_bytes()))
    for kind, path in (("osm", packed), ("pbf", as_pbf(town))):
        monkeypatch.setitem(map_files.MAX_UNPACKED_MB, kind, 2 * path.stat().st_size / 2**20)
        with pytest.raises(InputError, match="larger than the limit"):
            read_ways(path)


def test_too_many_roads(town, monkeypatch):
    monkeypatch.setattr(ways, "MAX_ROADS", 3)
    with pytest.raises(InputError, match="too large"):
        network(town)


@pytest.mark.parametrize(
    "name", ["missing.osm", "maps/town", "town.osm.PBF", "", "x" * 300 + ".osm"]
)
def test_a_mistyped_file_is_not_taken_for_a_place(name):
    with pytest.raises(InputError, match="there is no road file"):
        sources.read_ways(name)


def test_a_case_with_no_geography_is_scaled_to_fit_and_otherwise_unchanged(paper69, town):
    case = lay_over_roads(replace(paper69, assumed=(DERIVED_ROADS,)), town)
    assert max(abs(bus.x_km) for bus in case.grid.buses) < 2 * EAST_KM
    for before, after in zip(paper69.grid.lines, case.grid.lines, strict=True):
        assert replace(after, length_km=before.length_km) == before
        assert after.length_km == paper69.grid.length_km(before)
    assert case.gas.pipes == paper69.gas.pipes
    assert {f.name for f in draw_damage(case, 0)} == {f.name for f in draw_damage(paper69, 0)}
    assert "scaled by" in case.notes[0]
    assert "© OpenStreetMap contributors" in case.notes[1]
    assert case.assumed == ()


def test_a_case_with_geography_stays_put_and_far_assets_are_named(paper69, town):
    case = lay_over_roads(replace(paper69, origin=EQUATOR), town)
    assert (case.grid, case.origin) == (paper69.grid, EQUATOR)
    assert RoadMap(case).node_of("bus:1") == "osm1"
    assert f"bus 27 is {19.5 - 2 * EAST_KM:.1f} km from a road" in case.notes[1]
    assert lay_over_roads(case, town) == case


def test_roads_from_another_part_of_the_world(paper69, town):
    with pytest.raises(InputError, match=r"no connected roads within 10 km.*26.60,-81.90"):
        lay_over_roads(replace(paper69, origin=Origin(latitude=26.6, longitude=-81.9)), town)


@pytest.mark.parametrize(
    ("name", "latitude"),
    [
        ("north-bayreuth.osm.gz", 50.0),
        ("campo-grande-clipped.osm.gz", -20.5),
        ("herrenberg.osm.bz2", 48.6),
    ],
)
def test_real_extracts(paper69, shared_data, name, latitude):
    case = lay_over_roads(paper69, shared_data / "roads" / name)
    assert case.origin.latitude == pytest.approx(latitude, abs=0.05)
    assert any(road.one_way for road in case.roads.roads)
    assert 0.05 < RoadMap(case).travel_times().hours.max() < 2
