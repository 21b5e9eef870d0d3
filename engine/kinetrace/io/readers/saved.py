"""A result that kinetrace saved."""

import os


def is_saved_result(path: str | os.PathLike[str]) -> bool:
    """Whether the file is a result written by `kinetrace.save`."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            return "kinetrace_version" in file.attrs
    except OSError:
        return False
