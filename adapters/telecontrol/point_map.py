"""Which of the twin's points each protocol serves, and at which address."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from adapters.results_folder import write_csv

Protocol = Literal["iec104", "dnp3"]
PointType = Literal["status", "measurement", "control"]
TwinPoint = Mapping[str, str]
"""A row of the wire's `points`."""

STATION_SIZE = 2**16
"""The most points of one type in a station: a DNP3 index has 16 bits."""
SWITCHED = ("closed", "on")
"""A control of these has two positions. Any other is a set-point."""

_CONTROLLED = {
    "line": ("closed",),
    "generator": ("on", "p_kw", "q_kvar"),
    "unit": ("p_kw", "q_kvar"),
    "gas_link": ("ratio",),
}
_DEADBANDS = {
    "voltage_pu": 0.001,
    "p_kw": 1.0,
    "q_kvar": 1.0,
    "loading_pct": 0.5,
    "pressure_bar": 0.01,
    "flow_m3h": 1.0,
    "ratio": 0.005,
    "energy_kwh": 5.0,
    "x_km": 0.05,
    "y_km": 0.05,
}


class Numbering(NamedTuple):
    """What a protocol allows, and where the default map starts."""

    stations: range
    addresses: range
    first_station: int
    first_address: Mapping[PointType, int]


NUMBERING: Mapping[Protocol, Numbering] = {
    "iec104": Numbering(
        range(1, 0xFFFF),
        range(1, 2**24),
        1,
        {"status": 1, "measurement": 100_001, "control": 200_001},
    ),
    "dnp3": Numbering(
        range(0xFFF0), range(2**16), 10, {"status": 0, "measurement": 0, "control": 0}
    ),
}


@dataclass(frozen=True, slots=True)
class MappedPoint:
    protocol: Protocol
    type: PointType
    address: int
    element: str
    quantity: str
    station: int
    """The common address in IEC 104, and the outstation's link address in DNP3."""
    kind: str
    unit: str
    deadband: float | None
    """How far a measurement must move before it is reported unasked."""
    substation: str

    @property
    def name(self) -> str:
        """As on the twin's wire."""
        return f"{self.kind}.{self.element}.{self.quantity}"


def types_of(point: TwinPoint) -> Iterator[PointType]:
    """The ways in which a point can be served. Every line has a control, for after its repair."""
    yield "status" if point["type"] == "status" else "measurement"
    if point["quantity"] in _CONTROLLED.get(point["kind"], ()):
        yield "control"


def mapped(
    point: TwinPoint,
    protocol: Protocol,
    type_: PointType,
    station: int,
    address: int,
    deadband: float | None = None,
) -> MappedPoint:
    if deadband is None:
        deadband = _DEADBANDS.get(point["quantity"], 0.0)
    return MappedPoint(
        protocol=protocol,
        type=type_,
        address=address,
        element=point["element"],
        quantity=point["quantity"],
        station=station,
        kind=point["kind"],
        unit=point["unit"],
        deadband=deadband if type_ == "measurement" else None,
        substation=point.get("substation", ""),
    )


def default_map(
    points: Sequence[TwinPoint], protocols: Iterable[Protocol], station_size: int = STATION_SIZE
) -> list[MappedPoint]:
    """Numbered in the order of the twin's point list, which depends on the case alone."""
    stations = _stations(points, station_size)
    return [
        mapped(point, protocol, type_, station, address)
        for protocol in protocols
        for station, members in enumerate(stations, NUMBERING[protocol].first_station)
        for type_, first in NUMBERING[protocol].first_address.items()
        for address, point in enumerate(_of_type(members, type_), first)
    ]


def write_map(path: Path, points: Iterable[MappedPoint]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_csv(path, map(asdict, points))


def _of_type(points: Sequence[TwinPoint], type_: PointType) -> list[TwinPoint]:
    """Switches come before set-points, since a DNP3 master lists the two apart."""
    found = (point for point in points if type_ in types_of(point))
    return sorted(found, key=lambda point: point["quantity"] not in SWITCHED)


def _stations(points: Sequence[TwinPoint], size: int) -> list[list[TwinPoint]]:
    """One, if that holds all. Otherwise one for gas and vehicles, and one for each substation."""
    if len(whole := _filled(points, size)) == 1:
        return whole
    by_substation: dict[str, list[TwinPoint]] = defaultdict(list, {"": []})
    for point in points:
        by_substation[point.get("substation", "")].append(point)
    return [part for each in by_substation.values() if each for part in _filled(each, size)]


def _filled(points: Sequence[TwinPoint], size: int) -> list[list[TwinPoint]]:
    stations: list[list[TwinPoint]] = [[]]
    counts: Counter[PointType] = Counter()
    for point in points:
        if any(counts[type_] >= size for type_ in types_of(point)):
            stations.append([])
            counts.clear()
        stations[-1].append(point)
        counts.update(types_of(point))
    return stations
