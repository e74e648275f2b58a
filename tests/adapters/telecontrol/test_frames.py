"""Requests that the test masters never send, as bytes written out from the standards."""

import asyncio
import struct
from contextlib import asynccontextmanager

import numpy as np
import pytest
from py1815 import link

from adapters.telecontrol import dnp3, iec104
from adapters.telecontrol import station as station_module
from adapters.telecontrol.masters import Door
from adapters.telecontrol.point_map import default_map
from adapters.telecontrol.station import Stations
from tests.adapters.telecontrol.test_station import POINTS
from tests.live import PATIENCE_S
from twin.gateway.controls import TwinControls


class Twin:
    """It accepts everything."""

    def __init__(self):
        self.ops = []

    def request(self, op, **_):
        self.ops.append(op)
        return {"ok": True}


@asynccontextmanager
async def connected(protocol, server):
    stations, twin = Stations(default_map(POINTS, [protocol])), Twin()
    stations.bind({"line.a.closed": 0, "line.a.p_kw": 1})
    stations.take(np.array([0, 0.75]), np.zeros(2), 1)
    door, controls = Door(protocol, "0", [], str), TwinControls(twin, lambda: True, str)
    async with (
        asyncio.timeout(PATIENCE_S),
        server.listening(door, stations.of(protocol), controls) as port,
    ):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        yield stations, twin, reader, writer
        writer.close()


def test_iec104_answers_each_bad_request_with_its_own_cause():
    select, execute = "2e01 0600 0100 410d03 82", "2e01 0600 0100 410d03 02"
    talk = [
        ("6401 0600 0700 000000 14", ["6401 6e00 0700 000000 14"]),  # no such station
        ("6401 0600 0100 000000 15", ["6401 4700 0100 000000 15"]),  # a group
        ("6401 0300 0100 000000 14", ["6401 6d00 0100 000000 14"]),  # no such cause
        ("c801 0600 0100 000000 00", ["c801 6c00 0100 000000 00"]),  # no such type
        ("2e01 0600 0100 090000 82", ["2e01 6f00 0100 090000 82"]),  # no such object
        ("2e01 0600 0100 410d03 83", ["2e01 4700 0100 410d03 83"]),  # neither on nor off
        ("6601 0500 0100 a18601", ["0d01 0500 0100 a18601 0000403f 00"]),  # read 0.75
        (select, ["2e01 0700 0100 410d03 82"]),
        ("2e01 8600 0100 410d03 02", ["2e01 c700 0100 410d03 02"]),  # only a test
        ("2e01 0800 0100 410d03 82", ["2e01 0900 0100 410d03 82"]),  # give the selection up
        (execute, ["2e01 4700 0100 410d03 02"]),
        (select, ["2e01 0700 0100 410d03 82"]),
        (execute, ["2e01 0700 0100 410d03 02", "2e01 0a00 0100 410d03 02"]),
        (execute, ["2e01 4700 0100 410d03 02"]),  # once more
    ]

    async def run():
        async with connected("iec104", iec104) as (_, twin, reader, writer):
            got = []

            async def receive(count):
                wanted = len(got) + count
                while len(got) < wanted:
                    frame = await reader.readexactly((await reader.readexactly(2))[1])
                    got.extend([frame[4:]] if frame[4:] else [])
                return got[-count:]

            writer.write(bytes.fromhex("680407000000"))
            assert [frame[:3].hex() for frame in await receive(2)] == ["460104", "030102"]
            for sent, (request, answers) in enumerate(talk):
                body = bytes.fromhex(request)
                writer.write(
                    struct.pack("<BBHH", 0x68, len(body) + 4, 2 * sent, 2 * len(got)) + body
                )
                assert await receive(len(answers)) == list(map(bytes.fromhex, answers))
            assert twin.ops == ["select", "cancel", "select", "close"]

    asyncio.run(run())


def test_dnp3_is_polled_and_flags_an_overflow(monkeypatch):
    monkeypatch.setattr(station_module, "KEPT_CHANGES", 1)

    async def run():
        async with connected("dnp3", dnp3) as (stations, twin, reader, writer):
            frames = link.FrameReader()

            async def ask(request):
                """The overflow and error flags, and the objects. It confirms if it is asked to."""
                writer.write(link.build(0xC4, 10, 1, bytes.fromhex("c0" + request)))
                answers = []
                while not (answers := [f.payload for f in answers if f.payload[2] == 0x81]):
                    answers = frames.feed(await reader.read(4096))
                _, control, _, _, flags, *objects = answers[0]
                if control & 0x20:
                    writer.write(link.build(0xC4, 10, 1, bytes([0xC0, 0xC0 | control & 0xF, 0])))
                return flags, bytes(objects).hex()

            assert await ask("c0 01 3c0106") == (8, "0102000000011e05000000010000403f")
            assert await ask("c1 01 1e0100 0000") == (0, "1e010000000101000000")
            assert await ask("c2 01 1e0000 0509") == (4, "")
            assert await ask("c3 01 140006") == (2, "")
            stations.take(np.array([1, 2.5]), np.zeros(2), 7)
            assert await ask("c4 01 3c0206") == (0, "020217010081070000000000")
            assert await ask("c5 01 200706") == (0, "20071701000100002040070000000000")
            for time_ms in range(10, 16):
                stations.take_status("line.a.closed", time_ms % 2, time_ms)
            kept = "00810d000000000000010e000000000000810f0000000000"
            assert await ask("c6 01 3c0206") == (8, "02021703" + kept)
            assert await ask("c7 01 3c0206") == (0, "")

            for code, status in (("81", "00"), ("81", "00"), ("01", "04")):  # trip twice; a pulse
                block = f"0c01170100{code}01" + "00" * 8
                assert (await ask(f"c8 05 {block}00"))[1] == block + status
            assert twin.ops == ["open"]

    asyncio.run(run())


@pytest.mark.parametrize("value", [float("nan"), float("inf")])
def test_a_set_point_must_be_a_number(value):
    generator = POINTS[1] | {"kind": "generator"}
    point, twin = default_map([generator], ["dnp3"])[-1], Twin()
    master = dnp3.Master("dnp3", "127.0.0.1", 1)
    assert TwinControls(twin, lambda: True, str).operate(master, point, value, False)
    assert twin.ops == []
