"""The folder that a command writes its results to."""

import csv
import json
import os
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path
from typing import Any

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
    "strategies.csv",
    "paper_staging.csv",
    "means.csv",
    "changes.csv",
    "tails.csv",
    "repair.csv",
    "travel.csv",
    "hedging.csv",
    "claims.csv",
    "debrief.html",
    "trainee_script.json",
    "optimiser_script.json",
    "record/setup.json",
    "record/orders.jsonl",
    "record/live.json",
)
"""Every name that a command may leave in its folder."""


def check_folder_is_free(folder: Path | None, overwrite: bool) -> None:
    """Refuse a folder that is read-only, or that holds anything and is not to be overwritten."""
    if folder is None:
        return
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} cannot be written to; choose another --out")
    if folder.is_dir() and any(folder.iterdir()) and not overwrite:
        raise InputError(f"{folder} is not empty; choose another --out, or add --overwrite")


def claim_folder(folder: Path, overwrite: bool = False) -> Path:
    """Make the folder, if it is free, and clear it of earlier results. Other files stay."""
    check_folder_is_free(folder, overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    if (folder / "summary.json").is_file() or (folder / "events.jsonl").is_file():
        for name in RESULT_FILES:
            (folder / name).unlink(missing_ok=True)
    return folder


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


def write_text(path: Path, text: str) -> None:
    """Replace the file in one move, so that an interruption leaves the old one whole."""
    draft = path.with_name(f".{path.name}.part")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def write_json(path: Path, data: Any) -> None:
    write_text(path, json.dumps(data, indent=2, allow_nan=False) + "\n")


def write_csv(
    path: Path, rows: Iterable[Mapping[str, Any]], columns: Iterable[str] | None = None
) -> None:
    """A table for spreadsheets, in which text can never act as a formula."""
    rows = list(rows)
    names = list(columns or dict.fromkeys(name for row in rows for name in row))
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_as_text, names))
        writer.writerows([_as_text(row.get(name)) for name in names] for row in rows)


def _as_text(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
