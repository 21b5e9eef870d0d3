"""netCDF files with a variable `force`, as bhmm's examples are."""

from kinetrace.io.containers import coercion
from kinetrace.io.containers.variables import Variable
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, NotTraces, Options, Reading, record
from kinetrace.io.text.headers import meaning


def _vectors(content: Content) -> dict[str, Variable]:
    found = {one.path: one for one in content.variables if max(one.shapes[0]) == one.size}
    return {name: found[name] for name in ("time", "force") if name in found}


def _read(content: Content, options: Options) -> Reading:
    stored = _vectors(content)
    if "force" not in stored:
        raise NotTraces("it has no variable named force.")
    block = Block(coercion.same_length([one.arrays[0].ravel() for one in stored.values()], "the file"))
    units, roles = stored["force"].units, ["signal" if name == "force" else name for name in stored]
    reading = Reading([block], roles, list(stored), kind="force", units=units or "pN", unused=content.besides(*stored))
    reading.time_unit = meaning(f"time ({stored['time'].units})").unit if "time" in stored else None
    if not units:
        text = "The file gives no unit, so the force is labelled pN, as in bhmm. If it is not, set units."
        reading.notes.append(record(text))
    return reading


READER = Reader(
    "netcdf",
    "netCDF with a variable force, as for bhmm",
    ("hdf5", "netcdf3"),
    lambda content: "force" in _vectors(content),
    _read,
    lambda content, path: path == "force",
)
