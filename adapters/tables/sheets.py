"""The raw cells of CSV and Excel files."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from adapters.tables.text import decode, read_bytes
from scenarios.errors import FileProblems, InputError, Problem

MAX_TABLE_MB = 50
MAX_UNPACKED_MB = 200
MAX_ROWS = 500_000
MAX_COLUMNS = 500
HEADER_WITHIN_ROWS = 50
NO_SEPARATOR = "\x1f"

Cell = str | float
"""A number only where Excel stored one, so that no decimal mark is in doubt."""

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Sheet:
    """One way to read a file: a sheet of a workbook, or a CSV file split at one separator."""

    label: str
    rows: Iterator[list[Cell]]
    name: str = ""
    separator: str = ""


@contextmanager
def open_sheets(path: Path) -> Iterator[list[Sheet]]:
    data = read_bytes(path, MAX_TABLE_MB)
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: an old or password-protected workbook; save it as .xlsx or CSV")
    if not data.startswith(_ZIP):
        text = decode(data, path)
        separators = (NO_SEPARATOR, ",", ";", "\t", "|")
        yield [Sheet(str(path), _csv_rows(text, s, path), separator=s) for s in separators]
        return
    with warnings.catch_warnings(action="ignore"):
        values, formulas = _workbook(path, data_only=True), _workbook(path, data_only=False)
        with closing(values), closing(formulas):
            labels = {sheet.title: f"{path} [{sheet.title}]" for sheet in values.worksheets}
            yield [
                Sheet(label, _excel_rows(values[name], formulas[name], label), name=name)
                for name, label in labels.items()
            ]


def sheet_names(path: str | Path) -> list[str]:
    """The sheets of a workbook; none for a CSV file."""
    with open_sheets(Path(path)) as sheets:
        return [sheet.name for sheet in sheets if sheet.name]


def check_unpacked_size(path: str | Path) -> None:
    """Refuse a workbook that would unpack to more than the limit."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError):
        raise InputError(f"{path}: damaged or cut short, and cannot be opened") from None
    if size > MAX_UNPACKED_MB * 10**6:
        raise InputError(
            f"{path}: unpacks to {size / 1e6:,.0f} MB, over the limit of {MAX_UNPACKED_MB} MB"
        )


def _csv_rows(text: str, separator: str, path: Path) -> Iterator[list[Cell]]:
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield [*cells[:MAX_COLUMNS]]
    except csv.Error:
        message = "a cell is too long; is a closing quote missing?"
        raise FileProblems([Problem(message, str(path), reader.line_num)]) from None


def _workbook(path: Path, data_only: bool) -> Any:
    import openpyxl

    check_unpacked_size(path)
    try:
        source = io.BytesIO(path.read_bytes())
        return openpyxl.load_workbook(source, read_only=True, data_only=data_only)
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{path}: not an Excel workbook; save it as .xlsx or CSV") from None


def _excel_rows(values: Any, formulas: Any, label: str) -> Iterator[list[Cell]]:
    values.reset_dimensions()  # some programs write wrong ones
    formulas.reset_dimensions()
    try:
        for row, written in zip(values.rows, formulas.rows, strict=True):
            yield list(islice(map(_excel_cell, row, written), MAX_COLUMNS))
    except Exception:
        raise InputError(f"{label}: the sheet is damaged, and cannot be read") from None


def _excel_cell(cell: Any, written: Any) -> Cell:
    if cell.value is None:
        never_calculated = written.data_type == "f" and cell.data_type == "n"
        return f"{written.value} (a formula with no saved result)" if never_calculated else ""
    if isinstance(cell.value, datetime):
        shows_day = "d" in cell.number_format.lower()
        return str(cell.value) if shows_day else f"{cell.value:%b-%y}"
    return float(cell.value) if type(cell.value) in (int, float) else str(cell.value)
