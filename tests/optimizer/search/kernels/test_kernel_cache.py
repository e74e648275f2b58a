"""A kernel is compiled again when anything that went into it changes, and only then."""

import os
import subprocess
import sys

FILES = {
    "constants.py": "FACTOR = 2\n",
    "inner.py": """
from constants import FACTOR
from optimizer.search.kernels.power_flow import subroutine

@subroutine
def scaled(x):
    return FACTOR * x
""",
    "outer.py": """
from inner import scaled
from optimizer.search.kernels.power_flow import kernel

@kernel
def total(x):
    return scaled(x) + 1
""",
}


def test_editing_what_a_kernel_imports_leaves_no_stale_code(tmp_path):
    def result_and_cache_hits():
        code = "from outer import total; print(total(10), len(total.stats.cache_hits))"
        environment = {key: item for key, item in os.environ.items() if "NUMBA" not in key}
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    assert result_and_cache_hits() == ["21", "0"]
    assert result_and_cache_hits() == ["21", "1"]

    (tmp_path / "inner.py").write_text(FILES["inner.py"].replace("* x", "+ x"))
    assert result_and_cache_hits() == ["13", "0"]

    (tmp_path / "constants.py").write_text("FACTOR = 3\n")
    assert result_and_cache_hits() == ["14", "0"]
