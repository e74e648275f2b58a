"""What many tests share."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
DATA = Path(__file__).parent / "data"
PAPER_FAULTS = ("11-12", "20-21", "28-29", "36-37", "54-55")


def stormtwin(*arguments, cwd=None, timeout=300):
    """Run the real command in a process of its own."""
    command = [sys.executable, "-m", "twin", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=timeout)
