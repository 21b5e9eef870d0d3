"""Deep-LASI's MAT export: molecules × frames for each channel, raw and corrected. Its text is read as `pairs`."""

from kinetrace.errors import InputError
from kinetrace.io.containers import coercion
from kinetrace.io.guessing import efficiency
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, Options, Reading, record


def _matches(content: Content) -> bool:
    return {"donc", "accc"} <= set(content.mat)


def _read(content: Content, options: Options) -> Reading:
    donor, acceptor = (coercion.array(content.mat.get(name), f"the variable {name}") for name in ("donc", "accc"))
    if donor.ndim != 2 or donor.shape != acceptor.shape:
        raise InputError(
            f"donc and accc should be molecules × frames, but have shapes {donor.shape}, {acceptor.shape}."
        )
    notes: list[str] = [record("Deep-LASI's corrected intensities were read, not its raw ones.")]
    for stored in content.variables:
        if stored.path.lower() == "fret" and stored.shapes == [donor.shape]:
            notes += efficiency.disagreement(stored.arrays[0], donor, acceptor, {"variable": stored.path})
    if options.molecules_in == "columns":
        donor, acceptor = donor.T, acceptor.T
    blocks = [Block(pair, padded=True) for pair in zip(donor, acceptor, strict=True)]
    reading = Reading(blocks, ["donor", "acceptor"], ["donc", "accc"], notes=notes)
    reading.unused, reading.molecules_in = content.besides("donc", "accc"), options.molecules_in or "rows"
    return reading


READER = Reader("deeplasi", "Deep-LASI export (.mat): the corrected donor and acceptor", ("mat",), _matches, _read)
