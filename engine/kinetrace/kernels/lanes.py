"""Helpers that kernels share for working on eight rows at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.compiling import inlined, shared
from kinetrace.kernels.simd import LANES, log, plain_loop


@shared
def scratch(vectors: int) -> NDArray:
    """Uninitialised room for this many vectors, starting on a cache line."""
    block = np.empty((vectors + 1) * LANES)
    skip = (LANES - np.int64(block.ctypes.data) // 8 % LANES) % LANES
    return block[skip : skip + vectors * LANES]


@inlined
def gather(rows: NDArray, row: int, lanes: NDArray, lane: int) -> None:
    """Copy one row into one lane of consecutive vectors."""
    for p in range(rows.shape[1]):
        plain_loop()
        lanes[np.uint64(p * LANES + lane)] = rows[np.uint64(row), np.uint64(p)]


@inlined
def scatter(lanes: NDArray, lane: int, rows: NDArray, row: int) -> None:
    """The reverse of `gather`."""
    for p in range(rows.shape[1]):
        plain_loop()
        rows[np.uint64(row), np.uint64(p)] = lanes[np.uint64(p * LANES + lane)]


@inlined
def interleave(data: NDArray, first: int, count: int, padded: int, lanes: NDArray, lane: int) -> None:
    """Copy `count` numbers of the flattened data into one lane, and pad that with zeros."""
    flat = data.flat
    for i in range(count):
        plain_loop()
        lanes[np.uint64(i * LANES + lane)] = flat[np.uint64(first + i)]
    for i in range(count, padded):
        plain_loop()
        lanes[np.uint64(i * LANES + lane)] = 0.0


@inlined
def gammas(x: Any) -> tuple[Any, Any, Any]:
    """lnΓ, ψ and ψ′ of a positive vector: six steps of the recurrence, then Stirling's series."""
    u, du = x * (x + 5.0), 2.0 * x + 5.0
    p = u * (u + 4.0) * (u + 6.0)  # x(x + 1)⋯(x + 5)
    dp = (3.0 * u + 20.0) * u + 24.0
    z = x + 6.0
    inverse = 1.0 / (p * z)
    r, slope, curve = p * inverse, dp * du * z * inverse, ((6.0 * u + 20.0) * du * du + 2.0 * dp) * z * inverse
    s, ln_z = r * r, log(z)
    tail = r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s * (1 / 1188 - s * (691 / 360360))))))
    ln_gamma = (z - 0.5) * ln_z - z + 0.9189385332046728 + tail - log(p)
    tail = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s * (1 / 132 - s * (691 / 32760))))))
    digamma = ln_z - 0.5 * r - tail - slope
    tail = r * s * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * (5 / 66)))))
    return ln_gamma, digamma, r + 0.5 * s + tail + slope * slope - curve
