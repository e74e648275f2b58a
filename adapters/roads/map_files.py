"""What kind of map a file holds, judged by its contents, and whether it is safe to read."""

import bz2
import gzip
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any, Literal, NamedTuple
from xml.parsers import expat

from scenarios import InputError

MAX_UNPACKED_MB = {"osm": 1000, "pbf": 1000, "graphml": 200}
MAX_PACKING = 200
"""Maps pack about 10 to 20 times. A file that packs this well is refused without reading on."""

_MB = 1 << 20
_HEAD = 1 << 16
MapFormat = Literal["osm", "pbf", "graphml"]


class MapFile(NamedTuple):
    path: Path
    """As the user gave it."""
    kind: MapFormat
    unpacked: Path


@contextmanager
def open_map(path: Path) -> Iterator[MapFile]:
    with TemporaryDirectory(prefix="stormtwin-") as folder:
        try:
            found = _checked(path, Path(folder) / "map")
        except (OSError, EOFError, zlib.error, IndexError) as error:
            raise damaged(path, error) from None
        yield found


def damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: unreadable, damaged or cut short ({error})")


def _checked(path: Path, scratch: Path) -> MapFile:
    with path.open("rb") as file:
        start = file.read(_HEAD)
        if start[4:15] == b"\n\tOSMHeader":
            file.seek(0)
            _check_size(path, "pbf", _block_sizes(file))
            return MapFile(path, "pbf", path)
    unpack: Any = gzip.open if start[:2] == b"\x1f\x8b" else start[:3] == b"BZh" and bz2.open
    if not unpack:
        kind = _xml_kind(path, start)
        _check_size(path, kind, [path.stat().st_size])
        return MapFile(path, kind, path)
    # osmium could unpack it, but would not stop at our limit, nor join the parts of every bz2 file
    with unpack(path) as file, scratch.open("wb") as copy:
        kind = _xml_kind(path, file.read(_HEAD))
        file.seek(0)
        _check_size(path, kind, map(copy.write, iter(lambda: file.read(_MB), b"")))
    return MapFile(path, kind, scratch)


def _xml_kind(path: Path, start: bytes) -> MapFormat:
    """Go by the root element. Entities can only be declared before it, so none gets past."""

    def refuse(*_: object) -> None:
        raise InputError(f"{path}: declares XML entities, which maps never need")

    elements: list[str] = []
    parser = expat.ParserCreate()
    parser.EntityDeclHandler = refuse
    parser.StartElementHandler = lambda name, _: elements.append(name)
    try:
        parser.Parse(start)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError):
        pass  # past the root element, the reader proper says what is wrong
    match elements:
        case ["osm", *_]:
            return "osm"
        case ["graphml", *_]:
            return "graphml"
    raise InputError(f"{path}: not OSM XML (plain, gz or bz2), PBF or GraphML")


def _check_size(path: Path, kind: MapFormat, unpacked_sizes: Iterable[int]) -> None:
    limit_mb, packed = MAX_UNPACKED_MB[kind], path.stat().st_size
    for unpacked in accumulate(unpacked_sizes):
        if max(packed, unpacked) > limit_mb * _MB:
            raise InputError(
                f"{path}: larger than the limit of {limit_mb:,} MB unpacked; "
                "cut it to the area that you serve"
            )
        if unpacked > max(MAX_PACKING * packed, 20 * _MB):
            raise InputError(
                f"{path}: unpacks to over {MAX_PACKING} times its size, which no map does"
            )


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
