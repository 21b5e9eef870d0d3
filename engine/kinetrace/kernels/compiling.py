"""How every kernel is compiled: serial, without the GIL, and cached on disk where that is possible."""

from collections.abc import Callable
from typing import Any

import numba

# Only contraction is allowed: full fastmath would undo the rounding trick in `simd.exp`.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call. With no writable cache folder, compile in each process instead."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper that is called only from kernels and merged into them."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
