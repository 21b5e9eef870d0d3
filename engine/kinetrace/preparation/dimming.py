"""Changes of state that also change a molecule's total light, and so look like the bleaching of one donor of two."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.preparation.stairs import robust_spread

_BLOCK = 5  # frames that are averaged
_FEWEST = 8  # changes of state; if all agree in sign, chance would do that once in 128 times
_SLIGHT = 1.2  # single molecules differ by this much anyway, and it is far from the 1.4 that makes a pair


def brightness_at(efficiency: NDArray, acceptor: NDArray, total: NDArray, pair: NDArray, edges: NDArray) -> NDArray:
    """How bright a molecule is at each `efficiency`, against its usual light, as changes of state in `pair` show."""
    blocks = np.flatnonzero(pair[: len(pair) // _BLOCK * _BLOCK].reshape(-1, _BLOCK).all(axis=1))
    # Two blocks of one trace, with another between them that may hold the change.
    first = _BLOCK * blocks[:-2][blocks[2:] - blocks[:-2] == 2]
    first = first[edges.searchsorted(first, "right") == edges.searchsorted(first + 3 * _BLOCK - 1, "right")]
    frames = first[:: 1 + len(first) // 100_000, None, None] + np.arange(3 * _BLOCK).reshape(3, _BLOCK)[::2]
    gained, light = acceptor[frames], total[frames].mean(axis=2)
    noise = robust_spread(np.nan_to_num((gained[..., 1] - gained[..., 0]) / light).ravel()) / _BLOCK**0.5
    levels = gained.mean(axis=2) / light
    change = levels[:, 1] - levels[:, 0]
    seen = (np.abs(change) > max(4 * noise, 0.1)) & (light > 0).all(axis=1)
    slopes = np.log(light[seen, 1] / light[seen, 0]) / change[seen]
    if len(slopes) < _FEWEST or abs(np.sign(slopes).sum()) < np.sqrt(_FEWEST * len(slopes)):
        return np.ones(len(efficiency))
    low, high = np.quantile(levels[seen], [0.1, 0.9])  # nothing is known beyond the states
    slope = np.median(slopes) * (abs(np.median(slopes)) * (high - low) > np.log(_SLIGHT))
    return np.exp(slope * (efficiency.clip(low, high) - (low + high) / 2))


def are_undone(falls: NDArray, rises: NDArray) -> NDArray[np.bool_]:
    """Which falls of the light other spots make backwards about as often. No dye unbleaches.

    Both have a row for each step: the efficiencies on its bright and its dim side, and the log of their lights' ratio.
    """

    def alike(others: NDArray) -> NDArray:
        stride = 1 + len(others) // 200
        return stride * (np.abs(falls[:, None] - others[::stride]) < (0.1, 0.1, 0.12)).all(axis=2).sum(axis=1)

    # Switching gives as many rises as falls. A third leaves room for chance, and one rise may be an accident.
    return alike(rises) >= np.maximum(2, alike(falls) / 3)
