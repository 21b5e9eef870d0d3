"""vbTPM's input: a MAT file with one bead's x and y positions, under any variable name."""

from kinetrace.errors import InputError
from kinetrace.io.containers import picking
from kinetrace.io.containers.variables import Variable
from kinetrace.io.guessing import column_roles
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, Options, Reading, decide
from kinetrace.io.text.headers import meaning


def _pairs(content: Content) -> list[Variable]:
    plain = [one for one in content.variables if not one.members and not one.parent]
    return [one for one in plain if len(one.shapes[0]) == 2 and 2 in one.shapes[0]]


def _is_labelled(content: Content, pair: Variable) -> bool:
    return any(meaning(label).role not in ("x", "y") for label in content.labels_of(pair) or [])


def _matches(content: Content) -> bool:
    """Its one matrix of two columns must be what the file is about, and not a list of coordinates beside traces."""
    pairs = _pairs(content)
    if len(pairs) != 1 or content.options.kind in ("force", "intensity") or _is_labelled(content, pairs[0]):
        return False
    return pairs[0].size == max(one.size for one in content.variables) and picking.candidate(content.variables) in (
        [],
        pairs,
    )


def _read(content: Content, options: Options) -> Reading:
    pairs = _pairs(content)
    if len(pairs) != 1:
        raise InputError(f"it should hold one matrix of frames × 2 positions, but has {len(pairs)}.")
    matrix, unused = pairs[0].arrays[0], content.besides(pairs[0].path)
    columns = list(matrix.T if matrix.shape[1] == 2 else matrix)
    if column_roles.is_time(columns[0]):
        note = "The two columns were read as time and signal."
        return Reading([Block(columns)], ["time", "signal"], guesses=[note], unused=unused)
    if options.kind == "fret":
        return Reading([Block(columns)], ["donor", "acceptor"], unused=unused)
    text = "The two columns were read as a bead's x and y in nm. If they are donor and acceptor, set kind to 'fret'."
    guesses: list[str] = (
        [] if options.kind or options.format else [decide(text, "Read as donor and acceptor", kind="fret")]
    )
    if guesses and all(map(column_roles.is_efficiency, columns)):
        text = "Both columns lie within 0 to 1. If each is an efficiency, set format to 'signal'."
        guesses.append(decide(text, "Read each column as a molecule", format="signal"))
    return Reading([Block(columns)], ["x", "y"], guesses=guesses, unused=unused)


READER = Reader(
    "vbtpm",
    "vbTPM (.mat): x and y of one tethered bead",
    ("mat",),
    _matches,
    _read,
    lambda c, path: path == _pairs(c)[0].path,
)
