"""vbTPM's input: a MAT file with one bead's x and y positions, under any variable name."""

from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io.guessing import column_roles
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, Options, Reading


def _pairs(content: Content) -> list[NDArray]:
    return [matrix for matrix in content.matrices.values() if matrix.ndim == 2 and 2 in matrix.shape]


def _read(content: Content, options: Options) -> Reading:
    pairs = _pairs(content)
    if len(pairs) != 1:
        raise InputError(f"it should hold one matrix of frames × 2 positions, but has {len(pairs)}.")
    columns = list(pairs[0].T if pairs[0].shape[1] == 2 else pairs[0])
    if column_roles.is_time(columns[0]):
        return Reading([Block(columns)], ["time", "signal"], guesses=["The two columns were read as time and signal."])
    if options.kind == "fret":
        return Reading([Block(columns)], ["donor", "acceptor"])
    note = "The two columns were read as a bead's x and y in nm. If they are donor and acceptor, set kind to 'fret'."
    return Reading([Block(columns)], ["x", "y"], guesses=[] if options.kind or options.format else [note])


READER = Reader("vbtpm", "vbTPM (.mat): x and y of one tethered bead", ("mat",), lambda c: len(_pairs(c)) == 1, _read)
