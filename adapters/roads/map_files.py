"""What kind of map a file holds, judged by its contents, and whether it is safe to read."""

import bz2
import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple
from xml.parsers import expat

from scenarios import InputError

MAX_UNPACKED_MB = {"osm": 1000, "pbf": 1000, "graphml": 200}
MAX_PACKING = 200
"""Maps pack about 10 to 20 times. A file that packs this well is refused without reading on."""

_MB = 1 << 20
Kind = Literal["osm", "pbf", "graphml"]


class MapFile(NamedTuple):
    path: Path
    kind: Kind
    packing: Literal["", "gz", "bz2"]

    def open(self) -> IO[bytes]:
        opener: Any = {"": open, "gz": gzip.open, "bz2": bz2.open}[self.packing]
        return opener(self.path, "rb")


def identify(path: Path) -> MapFile:
    with path.open("rb") as file:
        start = file.read(32)
    if start[4:15] == b"\n\tOSMHeader":
        found = MapFile(path, "pbf", "")
    else:
        found = MapFile(
            path, "osm", "gz" if start[:2] == b"\x1f\x8b" else "bz2" if start[:3] == b"BZh" else ""
        )
    try:
        if found.kind != "pbf":
            found = found._replace(kind=_xml_kind(found))
        _check_size(found)
    except (OSError, EOFError, zlib.error, IndexError) as error:
        raise damaged(path, error) from None
    return found


def damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: damaged or cut short ({error})")


def _xml_kind(found: MapFile) -> Kind:
    """Go by the root element. Entities can only be declared before it, so none gets past."""

    def refuse(*_: object) -> None:
        raise InputError(f"{found.path}: declares XML entities, which maps never need")

    elements: list[str] = []
    parser = expat.ParserCreate()
    parser.EntityDeclHandler = refuse
    parser.StartElementHandler = lambda name, _: elements.append(name)
    with found.open() as file:
        try:
            parser.Parse(file.read(_MB // 16))
        except InputError:
            raise
        except (expat.ExpatError, LookupError, ValueError):
            pass  # past the root element, the reader proper says what is wrong
    match elements:
        case ["osm", *_]:
            return "osm"
        case ["graphml", *_]:
            return "graphml"
    raise InputError(f"{found.path}: not OSM XML (plain, gz or bz2), PBF or GraphML")


def _check_size(found: MapFile) -> None:
    limit_mb, packed = MAX_UNPACKED_MB[found.kind], found.path.stat().st_size
    unpacked = 0
    for size in _unpacked_sizes(found):
        unpacked += size
        if max(packed, unpacked) > limit_mb * _MB:
            raise InputError(
                f"{found.path}: larger than the limit of {limit_mb:,} MB unpacked; "
                "cut it to the area that you serve"
            )
        if unpacked > max(MAX_PACKING * packed, 20 * _MB):
            raise InputError(
                f"{found.path}: unpacks to over {MAX_PACKING} times its size, which no map does"
            )


def _unpacked_sizes(found: MapFile) -> Iterator[int]:
    with found.open() as file:
        if found.kind == "pbf":
            yield from _block_sizes(file)
        elif found.packing:
            yield from map(len, iter(lambda: file.read(_MB), b""))
        else:
            yield found.path.stat().st_size


def _block_sizes(file: IO[bytes]) -> Iterator[int]:
    """Each block of a PBF file states its unpacked size, and osmium holds it to that."""
    while header_size := int.from_bytes(file.read(4)):
        packed = _number_field(file.read(min(header_size, _MB)), 3)
        yield max(packed, _number_field(file.read(min(packed, 32 * _MB)), 2))


def _number_field(message: bytes, wanted: int) -> int:
    """One field of a protocol buffer that holds only numbers and strings; 0 if it is absent."""
    found = at = 0
    while at < len(message):
        key, at = _varint(message, at)
        number, at = _varint(message, at)
        if key == wanted << 3:
            found = number
        elif key & 7 == 2:
            at += number
    return found


def _varint(message: bytes, at: int) -> tuple[int, int]:
    number = 0
    for place in range(10):
        number |= (message[at + place] & 127) << 7 * place
        if message[at + place] < 128:
            break
    return number, at + place + 1
