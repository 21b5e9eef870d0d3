"""The readers, in the order in which they are tried. To add a format, write its module and list it here."""

from kinetrace.errors import InputError
from kinetrace.io.containers import picking
from kinetrace.io.readers import (
    bare,
    biasd,
    bluelake,
    deepfret,
    deeplasi,
    disc,
    ebfret_mat,
    ebfret_text,
    halab,
    hammy,
    kinsoft,
    mash,
    mash_video,
    named,
    netcdf,
    openfret,
    papylio,
    qub,
    saved,
    sftracer,
    smd,
    spartan,
    stasi,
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
    biasd.READER,
    papylio.READER,
    netcdf.READER,
    ebfret_mat.SESSION,
    smd.EBFRET,
    smd.PUBLISHED,
    openfret.READER,
    vbfret.MAT,
    ebfret_mat.EXPORT,
    deeplasi.READER,
    disc.MAT,
    stasi.READER,
    vbtpm.READER,
    # Text that says what it is
    sftracer.READER,
    deepfret.DEEPFRET,
    deepfret.ISMS,
    mash_video.READER,
    mash.READER,
    kinsoft.READER,
    tidy.READER,
    named.READER,
    disc.TEXT,
    # Bare numbers, told by their pattern
    qub.READER,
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
_WITH_VARIABLES = {"mat": "a MATLAB file", "hdf5": "an HDF5 file", "netcdf3": "a netCDF file"}


def choose(content: Content, options: Options, insisted: bool) -> Reader:
    """The reader that the user named, or the first that knows the content."""
    if content.container in _WITH_VARIABLES and (own := _for_variables(content, options)):
        return own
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
    if content.container == "json":
        raise NotTraces("it is a JSON file, but holds traces in no known layout.")
    for signature, why in _NOT_READ.items():
        if content.data.startswith(signature):
            raise NotTraces(why)
    if content.name.lower().endswith((".traces", ".rawtraces", ".mat", ".h5", ".hdf5", ".nc", ".npy", ".zip", ".xlsx")):
        raise InputError("its content is not what its extension stands for, so it may be damaged or cut short.")
    raise NotTraces("it is not in a known trace format.")


def _for_variables(content: Content, options: Options) -> Reader | None:
    """The reader of the program that wrote the file. Without one, variables are picked and the file becomes a table."""
    wanted = next((reader for reader in READERS if reader.name == options.format), None)
    if wanted is not None and "array" not in wanted.containers and options.variable is None:
        return None
    fitting = (reader for reader in READERS if content.container in reader.containers and wanted in (None, reader))
    own = next((reader for reader in fitting if reader.matches(content)), None)
    if options.variable is not None:
        picked = picking.named(content.variables, options.variable)
        if own is not None and own.takes is not None and len(picked) == 1 and own.takes(content, picked[0].path):
            content.picked = picked
            return own
    elif own is not None:
        return own
    elif not (picked := picking.candidate(content.variables)):
        cause = f"it is {_WITH_VARIABLES[content.container]} in no known layout."
        raise picking.question(cause, content.variables)
    content.pick(picked)
    return None
