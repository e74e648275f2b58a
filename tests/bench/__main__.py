"""`make bench`: run the benchmarks named, or all of them, each in a process of its own."""

import subprocess
import sys
from pathlib import Path

TOPICS = sorted(
    path.stem
    for path in Path(__file__).parent.glob("*.py")
    if not path.stem.startswith("_") and '__name__ == "__main__"' in path.read_text()
)

options = [argument for argument in sys.argv[1:] if argument.startswith("-")]
chosen = [argument for argument in sys.argv[1:] if not argument.startswith("-")] or TOPICS
if unknown := set(chosen) - set(TOPICS):
    sys.exit(f"unknown benchmark {', '.join(sorted(unknown))}; choose from {', '.join(TOPICS)}")
for topic in chosen:
    print(f"\n## {topic}\n", flush=True)
    subprocess.run([sys.executable, "-m", f"tests.bench.{topic}", *options], check=True)
