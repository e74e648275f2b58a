"""The folder that a command writes its results to."""

import csv
import errno
import io
import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from adapters.held_folders import check_not_held
from scenarios import InputError

RESULT_FILES = (
    "events.jsonl",
    "summary.json",
    "plan.json",
    "steps.csv",
    "violations.csv",
    "switching_order.csv",
    "crew_dispatch.csv",
    "truck_dispatch.csv",
    "sheets.html",
    "report.html",
    "results.geojson",
    "points.csv",
    "scenarios.csv",
    "iterations.csv",
    "staging.csv",
    "forecast.csv",
    "critical_sites.csv",
    "line_risk.csv",
    "by_crews.csv",
    "by_units.csv",
    "strategies.csv",
    "paper_staging.csv",
    "means.csv",
    "changes.csv",
    "tails.csv",
    "repair.csv",
    "travel.csv",
    "hedging.csv",
    "claims.csv",
    "curve.csv",
    "backtest.csv",
    "fitted_areas.csv",
    "debrief.html",
    "trainee_script.json",
    "optimiser_script.json",
    "record/setup.json",
    "record/orders.jsonl",
    "record/live.json",
)
"""Every name that a command may leave in its folder."""
_RECORDED_CASE = "record/case"


class WriteError(OSError):
    """A file could not be written, as on a full disk."""

    result: Any = None
    """The finished work, where a call both does work and writes it."""

    def __str__(self) -> str:
        return f"cannot write {self.filename}: {str(self.strerror).lower()}"


@contextmanager
def saving(result: Any) -> Iterator[None]:
    """Hand the result over with any failure to write it, so that it can still be shown."""
    try:
        yield
    except WriteError as error:
        error.result = result
        raise


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name the file in any failure, which the system does not do for a full disk."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        raise WriteError(error.errno, error.strerror or str(error), str(path)) from None


def check_folder_is_free(folder: Path | None, overwrite: bool) -> None:
    """Refuse a folder that is read-only, in use, or not empty and not to be overwritten."""
    if folder is None:
        return
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} cannot be written to; choose another --out")
    check_not_held(folder)
    if folder.is_dir() and any(folder.iterdir()) and not overwrite:
        raise InputError(f"{folder} is not empty; choose another --out, or add --overwrite")


def check_file_is_free(path: Path | None, overwrite: bool) -> None:
    if path and path.exists():
        if not overwrite:
            raise InputError(f"{path} exists; choose another name, or add --overwrite")
        check_not_held(path.parent)


@contextmanager
def new_results(folder: Path, overwrite: bool = False) -> Iterator[Path]:
    """Where to write results that, once all are whole, replace the folder's. Other files stay."""
    check_folder_is_free(folder, overwrite)
    has_results = (folder / "summary.json").is_file() or (folder / "events.jsonl").is_file()
    earlier = [*(folder / name for name in RESULT_FILES), *folder.glob(f"{_RECORDED_CASE}/*.*")]
    with drafting(folder, earlier if has_results else ()) as draft:
        yield draft


@contextmanager
def drafting(folder: Path, stale: Iterable[Path] = ()) -> Iterator[Path]:
    """An empty place for files that belong together. They reach the folder only if all succeed.

    They then take the place of the `stale` ones.
    """
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        draft = Path(mkdtemp(prefix=".draft-", dir=folder))
    try:
        with writing(draft):
            yield draft
        check_not_held(folder)
        moves = {
            path: folder / path.relative_to(draft) for path in draft.rglob("*") if path.is_file()
        }
        for target in moves.values():
            with writing(target):
                target.parent.mkdir(parents=True, exist_ok=True)
                if target.is_dir():
                    raise IsADirectoryError(errno.EISDIR, "a folder has this name")
        for path in {*stale} - {*moves.values()}:
            path.unlink(missing_ok=True)
        for path, target in moves.items():
            path.replace(target)
    except WriteError as error:
        error.filename = error.filename.replace(str(draft), str(folder))
        raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def next_folder(stem: str, parent: Path = Path("runs")) -> Path:
    """Make the first of `runs/STEM-1`, `runs/STEM-2`, ... that does not exist."""
    parent.mkdir(parents=True, exist_ok=True)
    stem = "".join(letter if letter.isalnum() else "-" for letter in stem)
    numbers = count(1)
    while True:
        folder = parent / f"{stem}-{next(numbers)}"
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        return folder


def write_text(
    path: Path, text: str | Iterable[str], newline: str | None = None, *, durable: bool = False
) -> None:
    """Replace the file in one move, so that an interruption leaves the old one whole.

    If `durable`, it is on the disk when this returns, and so outlasts a power cut.
    """
    draft = path.with_name(f".{path.name}.part")
    try:
        with writing(path):
            with draft.open("w", encoding="utf-8", newline=newline) as file:
                file.writelines([text] if isinstance(text, str) else text)
            if durable:
                sync(draft)
            draft.replace(path)
            if durable:
                sync(path.parent)
    finally:
        with suppress(OSError):
            draft.unlink()


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    if path.is_dir() and os.name == "nt":  # which cannot open a folder
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_json(path: Path, data: Any) -> None:
    write_text(path, json.dumps(data, indent=2, allow_nan=False) + "\n")


def write_csv(
    path: Path, rows: Iterable[Mapping[str, Any]], columns: Iterable[str] | None = None
) -> None:
    """A table for spreadsheets, in which text can never act as a formula."""
    rows = list(rows)
    names = list(columns or dict.fromkeys(name for row in rows for name in row))
    writer = csv.writer(text := io.StringIO())
    writer.writerow(map(_as_text, names))
    writer.writerows([_as_text(row.get(name)) for name in names] for row in rows)
    write_text(path, text.getvalue(), newline="")


def _as_text(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
