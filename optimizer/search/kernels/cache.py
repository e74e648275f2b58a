"""Compiled kernels on disk, kept only for as long as all that went into them is unchanged.

numba watches the one file that holds a kernel. But the kernel's machine code also holds the
subroutines, records and constants that this file imports, so we watch those too.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import is_jitted


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _fingerprint(function.__module__)
        self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, sig: Any, data: Any) -> None:
        """On a full disk the kernel runs all the same, and is compiled again next time."""
        try:
            super().save_overload(sig, data)
        except OSError:
            with suppress(OSError):  # the new index could point to an older kernel's code
                Path(self._cache_file._index_path).unlink()


@cache
def _fingerprint(module_name: str) -> bytes:
    """Of a module's text, its constants, and the modules whose compiled code it imports."""
    module = sys.modules[module_name]
    digest = sha256(Path(module.__file__ or "").read_bytes())
    for name, member in sorted(vars(module).items()):
        if name.startswith("__"):
            continue
        if isinstance(member, int | float | tuple):
            digest.update(repr(member).encode())
        elif _is_compiled_in(member) and member.__module__ != module_name:
            digest.update(_fingerprint(member.__module__))
    return digest.digest()


def _is_compiled_in(member: object) -> bool:
    is_record = isinstance(member, type) and issubclass(member, tuple)
    return is_record or is_jitted(member)
