"""How kernels are compiled, and the arrays that they work in."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from numba import njit
from numpy.typing import NDArray

from optimizer.search.kernels.cache import KernelCache

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])
_COMPILER_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
"""Compiled code works in arrays that Python gives it, so it need not count references."""


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk. Other threads run meanwhile."""
    compiled = njit(nogil=True, **_COMPILER_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder that numba knows of can be written to
        compiled._cache = KernelCache(function)
    return compiled


def subroutine(function: Function) -> Function:
    """Compile into the kernels that call it. Python cannot call it."""
    return njit(no_cpython_wrapper=True, **_COMPILER_OPTIONS)(function)


def section(function: Function) -> Function:
    """A subroutine with one caller. Pasting it in saves compiling all that it calls once more."""
    return njit(no_cpython_wrapper=True, inline="always", **_COMPILER_OPTIONS)(function)
