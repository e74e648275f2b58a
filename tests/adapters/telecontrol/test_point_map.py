"""The default point map, the user's own, and where a station may listen."""

from collections import Counter
from dataclasses import replace

import pytest

from adapters.telecontrol.map_file import read_map
from adapters.telecontrol.masters import Door
from adapters.telecontrol.point_map import default_map, write_map
from scenarios import InputError
from tests.territory import territory
from twin.live.points import point_list

BOTH = ("iec104", "dnp3")
HEADER = "protocol,type,address,element,quantity,station,deadband\n"


@pytest.fixture(scope="module")
def points(paper69):
    return [point.row() for point in point_list(paper69)]


def test_the_written_map_reads_back_the_same(points, tmp_path):
    odd = {"point": "bus.=1+1.voltage_pu", "element": "=1+1"}
    points = [points[0] | odd, *points[1:]]
    mapped = default_map(points, BOTH)
    write_map(tmp_path / "map.csv", mapped)
    assert ",=1+1," not in (tmp_path / "map.csv").read_text()
    assert read_map(tmp_path / "map.csv", points, BOTH) == mapped
    assert {each.protocol for each in read_map(tmp_path / "map.csv", points, ["dnp3"])} == {"dnp3"}


def test_a_case_that_is_too_large_is_split_by_substation(tmp_path):
    case, _ = territory(tmp_path / "case", 3, 1, 1)
    points = [point.row() for point in point_list(case)]
    whole, split, finer = (default_map(points, ["dnp3"], size) for size in (65_536, 2000, 1000))
    assert {each.station for each in whole} == {10}
    buses = {(each.station, each.element[:2]) for each in split if each.kind == "bus"}
    assert buses == {(11, "S0"), (12, "S1"), (13, "S2")}
    assert {each.station for each in split if each.kind == "crew"} == {10}
    assert max(Counter((each.station, each.type) for each in finer).values()) == 1000
    assert len({(each.station, each.type, each.address) for each in finer}) == len(whole)
    assert {replace(each, station=0, address=0) for each in finer} == {
        replace(each, station=0, address=0) for each in whole
    }


def test_a_name_that_a_spreadsheet_made_a_date_is_understood(points, tmp_path):
    (tmp_path / "map.csv").write_text(HEADER + "DNP3,Status,0,12-Nov,closed,,n/a\n")
    (entry,) = read_map(tmp_path / "map.csv", points, ["dnp3"], notes := [])
    assert "'n/a' is no value" in notes[0]
    assert (entry.name, entry.station) == ("line.11-12.closed", 10)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("modbus,status,2,1-2,closed,,", "row 3, protocol: unknown protocol 'modbus'"),
        ("iec104,control,1,1-2,closed,,", "row 2 has the address 1 already"),
        ("iec104,status,0,1-2,closed,,", "from 1 to 16777215, not 0"),
        ("dnp3,status,1.5,1-2,closed,,", "from 0 to 65535, not 1.5"),
        ("iec104,status,2,1-2,closed,65535,", "station: it must be a whole number"),
        ("iec104,status,2,1-99,closed,,", "unknown element '1-99'"),
        ("iec104,status,2,1-2,close,,", "unknown quantity of 1-2 'close'"),
        ("iec104,control,2,27,voltage_pu,,", "can only be a measurement"),
        ("iec104,measurement,2,27,voltage_pu,,-1", "deadband: it cannot be negative"),
        ("iec104,status,,1-2,closed,,", "address: a value is needed"),
        ("iec104,status,2,1-2,closed,,", "has no point for dnp3"),
    ],
)
def test_a_bad_map_is_refused_with_its_row(points, tmp_path, row, message):
    (tmp_path / "map.csv").write_text(f"{HEADER}iec104,status,1,2-3,closed,,\n{row}\n")
    with pytest.raises(InputError, match=message):
        read_map(tmp_path / "map.csv", points, BOTH)


@pytest.mark.parametrize("address", ["0.0.0.0:1", "[::]:1", "192.0.2.1:1"])
def test_any_address_but_loopback_needs_a_list_of_masters(address):
    """A `Door` opens no socket."""
    with pytest.raises(InputError, match="--allow-master"):
        Door("dnp3", address, [], print)
    assert Door("dnp3", address, ["192.0.2.0/24"], print).address == address
    with pytest.raises(InputError, match="takes an IP address or a network"):
        Door("dnp3", address, ["scada.example"], print)


def test_a_port_alone_means_loopback():
    assert Door("dnp3", "7", [], print).address == Door("dnp3", "localhost:7", [], print).address
    for address in (":7", "127.0.0.1", "127.0.0.1:65536", "eth0:7"):
        with pytest.raises(InputError, match=r"such as 127\.0\.0\.1:2404"):
            Door("iec104", address, [], print)
