"""STaSI's input: a MAT file with one trace of efficiencies in `raw_data`, or in `obsf` as the Landes lab names it."""

from kinetrace.errors import InputError
from kinetrace.io.containers.variables import Variable
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, Options, Reading


def _trace(content: Content) -> Variable | None:
    vectors = [one for one in content.variables if len(one.shapes) == 1 and max(one.shapes[0]) == one.size]
    found = ([one for one in vectors if one.name == name] for name in ("obsf", "raw_data"))
    return next((own[0] for own in found if len(own) == 1), None)


def _read(content: Content, options: Options) -> Reading:
    trace = _trace(content)
    if trace is None:
        raise InputError("it has no vector named raw_data, as STaSI reads it.")
    return Reading([Block([trace.arrays[0].ravel()])], ["signal"], [trace.path], unused=content.besides(trace.path))


READER = Reader("stasi", "STaSI (.mat): one trace in raw_data", ("mat",), lambda c: _trace(c) is not None, _read)
