"""How every kernel is compiled: serial, without the GIL, and cached on disk where that is possible."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

# Only contraction is allowed: full fastmath would undo the rounding trick in `simd.exp`.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_HELPER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_INLINED: dict[str, Any] = _HELPER | {"forceinline": True, "_nrt": False}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call. With no writable cache folder, compile in each process instead."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper that is called only from kernels and merged into them. It cannot allocate, and counts no references."""
    return numba.njit(**_INLINED)(function)


def shared(function: Callable[..., Any]) -> Any:
    """A larger helper that is called only from kernels."""
    return numba.njit(**_HELPER)(function)


def unrolled(function: Callable[..., Any]) -> Any:
    """A helper of (K, C, ...) that gets an unrolled copy for each usual K on scalar data. That is twice as fast."""
    body = inlined(function)

    def dispatch(K: int, C: int, *rest: Any) -> Any:
        one = np.int64(1)  # a plain 1 would be a literal type, and the body would be typed anew for each
        if C == 1 and K == 2:
            return body(2 * one, one, *rest)
        if C == 1 and K == 3:
            return body(3 * one, one, *rest)
        if C == 1 and K == 4:
            return body(4 * one, one, *rest)
        if C == 1 and K == 5:
            return body(5 * one, one, *rest)
        if C == 1 and K == 6:
            return body(6 * one, one, *rest)
        return body(K, C, *rest)

    dispatch.__qualname__ = function.__qualname__ + "_by_size"
    return shared(dispatch)
