"""Loading the OpenDSS library."""

import subprocess
import sys

from tests.support import ROOT

PROGRAM = """
import os, threading
os.environ.update({f"BEFORE_{n}": "1" for n in range(300)})
from adapters.opendss.engine import context
engine = context()
os.environ.update({f"AFTER_{n}": "1" for n in range(3000)})
in_its_place = [bytearray(b"\\xff" * size) for size in range(600, 30_000, 8)]
thread = threading.Thread(target=lambda: print(engine.Version, os.popen("env").read()))
thread.start()
thread.join()
"""


def test_a_new_thread_can_use_the_engine_after_the_environment_has_grown():
    ran = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, cwd=ROOT)
    assert ran.returncode == 0
    assert all(text in ran.stdout for text in ("DSS C-API", "BEFORE_0=1", "AFTER_2999=1"))
