"""Whole commands, as a user starts them."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from tests.bench.table import QUICK, print_table, timed_command
from tests.conftest import SHARED_DATA

MATPOWER_CASES = {
    "case33bw.m": (),
    "case69": (),
    "case141": (),
    "case70da": ("--min-voltage", 0.88),  # intact, it breaks its own limit of 0.9
    "case533mt_hi": (),
}


def timed_run(*arguments):
    with TemporaryDirectory() as folder:
        seconds, megabytes, _, status = timed_command("run", *arguments, "--out", folder)
    outcome = "no violation" if status == 0 else f"exit status {status}"
    return f"{seconds:.0f} s, {megabytes:.0f} MB, {outcome}"


def built_in_rows():
    yield "`--help`", "0.5 s", f"{min(timed_command('--help').seconds for _ in range(5)):.2f} s"
    timed_run()  # so that the compiled search is on disk
    yield "`run`", "60 s, 1 GB", timed_run()
    with TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        yield "`run`, the first after installing", "60 s, 1 GB", timed_run()


def imported_rows():
    yield "`run oberrhein`", "300 s, 2 GB", timed_run("oberrhein")
    for grid, options in MATPOWER_CASES.items():
        with TemporaryDirectory() as folder:
            timed_command("new", Path(folder, "case"), "--grid", grid, *options)
            yield (
                f"`run`, after `new --grid {grid}`",
                "no violation",
                timed_run(Path(folder, "case")),
            )


def real_world_rows():
    for roads in sorted((SHARED_DATA / "roads").iterdir()):
        yield f"`run --roads {roads.name}`", "no violation", timed_run("--roads", roads)
    storms = SHARED_DATA / "storms"
    ian = ("--at", "26.6,-81.9", "--storm", storms / "hurdat2.txt", "--storm-name", "IAN")
    laura = ("--at", "30.2,-93.2", "--storm", storms / "laura2020_adv20.fst")
    yield "`run` at 26.6,-81.9 under Ian's track", "no violation", timed_run(*ian)
    yield "`run` at 30.2,-93.2 under Laura's forecast", "no violation", timed_run(*laura)


def main():
    rows = [*built_in_rows()]
    if not QUICK:
        rows += [*imported_rows(), *(real_world_rows() if SHARED_DATA.is_dir() else ())]
    print_table(rows)


if __name__ == "__main__":
    main()
