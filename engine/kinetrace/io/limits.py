"""Limits on input, well above real use. Each is checked before the memory that it guards is taken."""

from kinetrace.errors import InputError

FILE_BYTES = 2_000_000_000  # one file, also once unpacked
UNPACKED_BYTES = 4_000_000_000  # all that comes out of one archive
FILES = 200_000  # in one folder or archive
ARCHIVE_DEPTH = 4
FOLDER_DEPTH = 32
STRUCTURE_DEPTH = 32  # cells and structs in a MAT file, groups in an HDF5 file
VALUES = 250_000_000  # in one table or array
COLUMNS = 100_000
TRACES = 1_000_000
FRAMES = 200_000_000  # in one load
MISSING_FRAMES = 10_000_000  # that the jumps in one file's time columns stand for
OBJECTS = 2_000_000  # arrays, cells and fields in one MAT or HDF5 file
HDF5_SECONDS = 20.0  # for one request to the HDF5 library, plus a second per megabyte


def check(amount: float, limit: int, what: str) -> None:
    """Refuse an amount past its limit. `what` names the things counted."""
    if not amount <= limit:
        raise InputError(f"too large, or damaged: {amount:,.0f} {what}, and the limit is {limit:,}.")
