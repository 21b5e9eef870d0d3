"""NumPy files. Pickled objects are never opened."""

import io
import math
import tokenize
import warnings

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io import limits


def from_npy(data: bytes) -> NDArray:
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the header's spelling
            first = np.lib.format.read_magic(stream) == (1, 0)
            read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
            shape, fortran, dtype = read(stream)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
        raise InputError("the header of this NumPy file is damaged.") from None
    if dtype.hasobject:
        raise InputError("it holds pickled Python objects, which are never opened. Save one array, padded with NaN.")
    if not dtype.names and dtype.kind not in "biuf":
        raise InputError(f"it holds {dtype.name} values, not real numbers.")
    count = math.prod(shape)
    limits.check(count, limits.VALUES, "values claimed")
    if min(shape, default=0) <= 0:
        raise InputError("it holds no frames.")
    if count * dtype.itemsize > len(data) - stream.tell():
        raise InputError(f"it is cut short: its header claims shape {shape}, which needs more bytes than it has.")
    return np.frombuffer(data, dtype, count, stream.tell()).reshape(shape, order="F" if fortran else "C")
