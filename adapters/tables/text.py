"""Text and TOML files, in whatever encoding an editor saved them."""

import codecs
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from adapters.tables.checked import Key, Place
from scenarios.errors import FileProblems, InputError, Problem

MAX_TEXT_MB = 200
MAX_TOML_MB = 10

_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # as the error handler `surrogateescape` keeps one
_BYTE_ORDER_MARKS = (  # UTF-32's first, since one of them starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path, limit_mb: int) -> bytes:
    limit = limit_mb * 10**6
    try:
        with path.open("rb") as file:
            # A pipe or a device reports no size, so the read is bounded too.
            if path.stat().st_size <= limit and len(data := file.read(limit + 1)) <= limit:
                return data
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    raise InputError(f"{path}: larger than the limit of {limit_mb} MB")


def read_text(path: str | Path, limit_mb: int = MAX_TEXT_MB) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252. Line ends stay as they are."""
    return decode(read_bytes(Path(path), limit_mb), path)


def decode(data: bytes, path: str | Path) -> str:
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise InputError(f"{path}: damaged or cut short; it is not whole {encoding}") from None
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    if not text.isascii() and _STRAY_BYTE.search(text):
        text = _from_windows_1252(text, path)
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    return "utf-16-be" if start[::2].count(0) > len(start) / 4 else "utf-8"


def _from_windows_1252(text: str, path: str | Path) -> str:
    """Read each byte that is not UTF-8. Whole words of them come from some other code page."""
    for run in re.finditer("[^\0-\x7f\udca0]+", text):
        undefined = re.search("[\udc81\udc8d\udc8f\udc90\udc9d]", run[0])
        if undefined or (len(run[0]) > 3 and _STRAY_BYTE.search(run[0])):
            message = "the text is in neither UTF-8, UTF-16 nor Windows-1252; save it as UTF-8"
            raise FileProblems([Problem(message, str(path), text.count("\n", 0, run.start()) + 1)])
    return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252"), text)


def read_toml(path: str | Path, newest_format: int = 1) -> dict[str, Any]:
    """The contents of a TOML file, less its `format`, which must be one that we can read."""
    text = _toml_text(path)
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise FileProblems([_syntax_problem(error, text, path)]) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: holds a value that is too long or too deeply nested") from None
    version = data.pop("format", None)
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: must start with its version, as in `format = {newest_format}`")
    if version > newest_format:
        raise InputError(
            f"{path}: format {version} is newer than this Stormtwin reads ({newest_format}); "
            "upgrade Stormtwin"
        )
    return data


def _toml_text(path: str | Path) -> str:
    return re.sub(r"\r+\n?", "\n", read_text(path, MAX_TOML_MB))


def _syntax_problem(error: tomllib.TOMLDecodeError, text: str, path: str | Path) -> Problem:
    found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error), re.DOTALL)
    if not found:
        return Problem(f"not valid TOML: {error}", str(path))
    row = int(found[2])
    line = text.split("\n")[row - 1].strip()
    hint = ""
    if re.search(r"=\s*-?\d+,\d", line):
        hint = "; write decimals with a point"
    elif re.search("[“”‘’]", line):
        hint = '; use straight quotes (")'
    elif "\xa0" in line:
        hint = "; it holds a no-break space"
    elif re.fullmatch(r"\w+\s*=\s*[A-Za-z].*", line) and found[1] == "Invalid value":
        hint = "; put text in quotes, and write true and false in lower case"
    return Problem(f"not valid TOML ({found[1].lower()}): {line[:80]}{hint}", str(path), row)


def toml_place(path: str | Path) -> Place:
    """The top of a TOML file, which knows the line on which each table and key begins."""
    rows: dict[Key, int] = {}
    seen: Counter[Key] = Counter()
    table: Key = ()
    for row, line in enumerate(_toml_text(path).split("\n"), start=1):
        if header := re.match(r"\s*(\[\[?)\s*([\w.]+)\s*\]", line):
            table = ()
            *parents, last = header[2].split(".")
            for parent in parents:
                table += (parent,)
                table += (seen[table] - 1,) if table in seen else ()
            table += (last,)
            if header[1] == "[[":
                seen[table] += 1
                table += (seen[table] - 1,)
            rows.setdefault(table, row)
        elif key := re.match(r"\s*(\w+)\s*=", line):
            rows.setdefault((*table, key[1]), row)
    return Place(str(path), key_rows=rows)
