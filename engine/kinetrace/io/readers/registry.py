"""The readers, in the order in which they are tried. To add a format, write its module and list it here."""

from kinetrace.errors import InputError
from kinetrace.io.readers import (
    bare,
    bluelake,
    deepfret,
    ebfret_mat,
    ebfret_text,
    halab,
    hammy,
    kinsoft,
    mash,
    named,
    netcdf,
    openfret,
    saved,
    sftracer,
    smd,
    spartan,
    tidy,
    tmaven,
    vbfret,
    vbtpm,
)
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import NotTraces, Options

READERS: tuple[Reader, ...] = (
    spartan.READER,
    halab.READER,
    saved.READER,
    tmaven.READER,
    bluelake.READER,
    netcdf.READER,
    ebfret_mat.SESSION,
    smd.EBFRET,
    smd.PUBLISHED,
    openfret.READER,
    vbfret.MAT,
    ebfret_mat.EXPORT,
    vbtpm.READER,
    # Text that says what it is
    sftracer.READER,
    deepfret.DEEPFRET,
    deepfret.ISMS,
    mash.READER,
    kinsoft.READER,
    tidy.READER,
    named.READER,
    # Bare numbers, told by their pattern
    vbfret.PATH,
    vbfret.JOINED,
    ebfret_text.STACKED,
    ebfret_text.EXPORT,
    hammy.READER,
    bare.SIGNAL,
    bare.POSITIONS,
    ebfret_text.UNSTACKED,
    bare.UNKNOWN,
)
FORMATS = {reader.name: reader.description for reader in READERS}

_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "it is an old Office file, or one with a password. Save a workbook as .xlsx or CSV.",
    b"\x80\x02": "it is a Python pickle, which is never opened. Save the traces as CSV or .npy.",
    b"\x80\x03": "it is a Python pickle, which is never opened. Save the traces as CSV or .npy.",
    b"\x80\x04": "it is a Python pickle, which is never opened. Save the traces as CSV or .npy.",
    b"\x80\x05": "it is a Python pickle, which is never opened. Save the traces as CSV or .npy.",
    b"7z\xbc\xaf": "it is a 7-Zip archive. Unpack it, or pack it as a zip.",
    b"Rar!": "it is a RAR archive. Unpack it, or pack it as a zip.",
}
_CONTAINERS = {"json": "a JSON file", "mat": "a MATLAB file", "hdf5": "an HDF5 file", "netcdf3": "a netCDF file"}


def choose(content: Content, options: Options, insisted: bool) -> Reader:
    """The reader that the user named, or the first that knows the content."""
    fitting = [reader for reader in READERS if content.container in reader.containers]
    if options.format is not None:
        reader = next(reader for reader in READERS if reader.name == options.format)
        if reader not in fitting and "binary" not in reader.containers:
            raise NotTraces(f"it is not a {reader.name} file.")
        if content.container == "text" and "array" in reader.containers and not insisted:
            content.require_traces()
        return reader
    for reader in fitting:
        if reader is tidy.READER and not insisted:
            content.require_traces()
        if reader.matches(content):
            return reader
    if content.container in _CONTAINERS:
        raise NotTraces(f"it is {_CONTAINERS[content.container]}, but holds traces in no known layout.")
    for signature, why in _NOT_READ.items():
        if content.data.startswith(signature):
            raise NotTraces(why)
    if content.name.lower().endswith((".traces", ".rawtraces", ".mat", ".h5", ".hdf5", ".nc", ".npy", ".zip", ".xlsx")):
        raise InputError("its content is not what its extension stands for, so it may be damaged or cut short.")
    raise NotTraces("it is not in a known trace format.")
