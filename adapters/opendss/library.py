"""The `dss` package, loaded so that any thread may call it.

Its Pascal runtime keeps the address that the C environment has as it loads, and reads from there
in each thread's first call. The C library moves the environment, and frees the old one, when a
variable is added. It never frees an array that it did not make, so we give it one.
"""

import ctypes
import sys
from itertools import count, takewhile

__all__ = ["DSS", "DSSException", "SparseSolverOptions"]


def _pin_the_environment() -> None:
    libc, entry = ctypes.CDLL(None), ctypes.c_void_p
    environ = ctypes.POINTER(entry).in_dll(libc, "environ")
    entries = list(takewhile(bool, (environ[index] for index in count()))) if environ else []
    libc.calloc.restype = entry
    lasting = libc.calloc(len(entries) + 1, ctypes.sizeof(entry))
    (entry * len(entries)).from_address(lasting)[:] = entries
    entry.in_dll(libc, "environ").value = lasting


if sys.platform == "linux":
    _pin_the_environment()

from dss import DSS, DSSException, SparseSolverOptions  # noqa: E402
