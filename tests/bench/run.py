"""Whole commands, as a user starts them."""

import tempfile
from pathlib import Path

from tests.bench.table import QUICK, print_table, timed_command

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
IAN = ("--at", "26.6,-81.9", "--storm", DATA / "storms/hurdat2.txt", "--storm-name", "IAN")


def main():
    rows = [
        (
            "`stormtwin --help`",
            "0.5 s",
            f"{min(timed_command('--help')[0] for _ in range(5)):.2f} s",
        )
    ]
    runs = [("`stormtwin run`", "60 s, 1 GB", ())]
    if not QUICK:
        runs.append(("`stormtwin run oberrhein`", "300 s, 2 GB", ("oberrhein",)))
    if not QUICK and DATA.is_dir():
        runs.append(("`paper69` under Hurricane Ian", "a sound plan", ("paper69", *IAN)))
    for label, target, arguments in runs:
        with tempfile.TemporaryDirectory() as folder:
            seconds, megabytes, status = timed_command("run", *arguments, "--out", folder)
        rows.append((label, target, f"{seconds:.0f} s, {megabytes:.0f} MB, exit status {status}"))
    print_table(rows)


if __name__ == "__main__":
    main()
