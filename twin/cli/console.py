"""Results go to standard output; progress and notes to standard error."""

import json
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from twin.progress import Progress

LOG_EVERY_S = 10.0


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def print_json(summary: Mapping[str, Any]) -> None:
    print(json.dumps(summary, indent=2, allow_nan=False))


def print_rows(rows: Iterable[tuple[str, str]]) -> None:
    """Labels and their values, lined up."""
    rows = list(rows)
    width = max(len(label) for label, _ in rows)
    for label, text in rows:
        print(f"{label:<{width}}  {text}")


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """On a terminal, one bar for each stage that reports. In a log, a line now and then."""
    with _shown(transient=False) as report:
        yield report


@contextmanager
def working(stage: str) -> Iterator[None]:
    """Shows that work of unknown length goes on. On a terminal it leaves no trace."""
    with _shown(transient=True) as report:
        report(stage, 0, 0)
        yield


@contextmanager
def _shown(transient: bool) -> Iterator[Progress]:
    """The optimiser's own stages are shown too."""
    from optimizer.progress import watched_by

    with _bars(transient) if sys.stderr.isatty() else _log_lines() as report, watched_by(report):
        yield report


@contextmanager
def _bars(transient: bool) -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TextColumn("{task.fields[count]}"),
        progress.TimeElapsedColumn(),
    )
    console = Console(stderr=True)
    with progress.Progress(
        *columns, console=console, transient=transient, redirect_stdout=False
    ) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def report(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=None, count="")
            if total:
                bars.update(tasks[stage], completed=done, total=total, count=f"{done}/{total}")

        yield report


@contextmanager
def _log_lines() -> Iterator[Progress]:
    """Work that ends before the first line is due writes none."""
    began_s, ended, latest = time.monotonic(), threading.Event(), ""

    def report(stage: str, done: int, total: int) -> None:
        nonlocal latest
        latest = f"{stage} {done}/{total}" if total else stage

    def keep_telling() -> None:
        while not ended.wait(LOG_EVERY_S):
            if latest:
                note(f"{latest} ({timedelta(seconds=round(time.monotonic() - began_s))})")

    teller = threading.Thread(target=keep_telling, daemon=True)
    teller.start()
    try:
        yield report
    finally:
        ended.set()
        teller.join()
