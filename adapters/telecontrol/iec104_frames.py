"""The data units of IEC 104 that a station reads and sends, each as the body of one frame."""

import struct
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from math import isnan
from typing import NamedTuple

import numpy as np
from hat.drivers.iec60870.encodings import iec104
from hat.drivers.iec60870.encodings.iec104 import ASDU, IO, AsduType, CauseType, DoubleValue

from adapters.telecontrol.station import Quality, Reading, Station, Table


class Types(NamedTuple):
    status: AsduType
    measurement: AsduType


UNTAGGED = Types(AsduType.M_DP_NA, AsduType.M_ME_NC)
TAGGED = Types(AsduType.M_DP_TB, AsduType.M_ME_TF)

_ENCODER = iec104.Encoder()
_NEGATIVE, _TEST = 0x40, 0x80
_HEADER_BYTES = 6
_OBJECT_BYTES = {
    UNTAGGED.status: 4,
    UNTAGGED.measurement: 8,
    TAGGED.status: 11,
    TAGGED.measurement: 15,
}

FITS = {kind: (_ENCODER.max_asdu_size - _HEADER_BYTES) // n for kind, n in _OBJECT_BYTES.items()}
"""How many points of each type a frame holds."""


def request(frame: bytes) -> ASDU:
    """Raises `AsduTypeError` for an unknown type, and `ConnectionError` if it is malformed."""
    try:
        asdu, rest = _ENCODER.decode_asdu(frame)
    except (ValueError, LookupError, struct.error) as error:
        raise ConnectionError("a malformed frame") from error
    if rest or [len(io.elements) for io in asdu.ios] != [1]:
        raise ConnectionError("a request must hold one object")
    return asdu


def echo(frame: bytes, cause: CauseType, is_positive: bool = True) -> bytes:
    """An answer is the request itself under another cause, even if its type is unknown."""
    flags = frame[2] & _TEST | (0 if is_positive else _NEGATIVE)
    return frame[:2] + bytes([cause.value | flags]) + frame[3:]


def readdressed(frame: bytes, station: Station) -> bytes:
    """Each station answers a request to all of them under its own address."""
    return frame[:4] + station.address.to_bytes(2, "little") + frame[_HEADER_BYTES:]


def interrogated(station: Station, types: Types, asked: ASDU) -> Iterator[bytes]:
    cause, origin = CauseType.INTERROGATED_STATION, asked.cause.originator_address
    yield from _present(station, station.statuses, types.status, cause, origin)
    yield from _present(station, station.measurements, types.measurement, cause, origin)


def background_scan(station: Station, types: Types) -> Iterator[bytes]:
    return _present(station, station.statuses, types.status, CauseType.BACKGROUND_SCAN, 0)


def read(station: Station, types: Types, asked: ASDU) -> list[bytes]:
    """Empty for an unknown address."""
    for table, kind in zip((station.statuses, station.measurements), types, strict=True):
        if found := table.readings(np.flatnonzero(table.addresses == asked.ios[0].address)):
            return points(station, kind, CauseType.REQUEST, found, asked.cause.originator_address)
    return []


def end_of_initialisation(station: Station) -> bytes:
    element = iec104.IoElement_M_EI_NA(param_change=False, cause=0)
    return _frame(station, AsduType.M_EI_NA, CauseType.INITIALIZED, [IO(0, [element], None)], 0)


def points(
    station: Station, kind: AsduType, cause: CauseType, readings: Sequence[Reading], origin: int = 0
) -> list[bytes]:
    """One frame, or none for no readings."""
    objects = [_object(kind, reading) for reading in readings]
    return [_frame(station, kind, cause, objects, origin)] if objects else []


def _present(
    station: Station, table: Table, kind: AsduType, cause: CauseType, origin: int
) -> Iterator[bytes]:
    for start in range(0, len(table), FITS[kind]):
        rows = range(len(table))[start : start + FITS[kind]]
        yield from points(station, kind, cause, table.readings(rows), origin)


def _frame(
    station: Station, kind: AsduType, cause: CauseType, objects: list[IO], origin: int
) -> bytes:
    why = iec104.Cause(cause, is_negative_confirm=False, is_test=False, originator_address=origin)
    return bytes(_ENCODER.encode_asdu(ASDU(kind, why, station.address, objects)))


def _object(kind: AsduType, reading: Reading) -> IO:
    flags = reading.quality is Quality.INVALID, reading.quality is Quality.STALE, False, False
    if kind in (TAGGED.status, UNTAGGED.status):
        known = DoubleValue.ON if reading.value else DoubleValue.OFF
        value = DoubleValue.INTERMEDIATE if isnan(reading.value) else known
        quality = iec104.IndicationQuality(*flags)
    else:
        value = iec104.FloatingValue(0.0 if isnan(reading.value) else reading.value)
        quality = iec104.MeasurementQuality(*flags, overflow=False)
    element = getattr(iec104, f"IoElement_{kind.name}")(value, quality)
    return IO(reading.address, [element], _time(reading.time_ms) if kind in TAGGED else None)


@lru_cache(16)
def _time(time_ms: int) -> iec104.Time:
    """In UTC. The library's own conversion gives local time."""
    moment = datetime.fromtimestamp(time_ms // 1000, UTC)
    return iec104.Time(
        size=iec104.TimeSize.SEVEN,
        milliseconds=time_ms % 60_000,
        invalid=False,
        substituted=False,
        minutes=moment.minute,
        summer_time=False,
        hours=moment.hour,
        day_of_week=moment.isoweekday(),
        day_of_month=moment.day,
        months=moment.month,
        years=moment.year % 100,
    )
