"""BIASD's HDF5: a group `trajectory N/data` for each molecule, with a time and a signal under names of the user's."""

import re

from natsort import natsorted

from kinetrace.errors import InputError
from kinetrace.io.containers import coercion, picking
from kinetrace.io.readers import named
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import CHANNELS, Block, Options, Reading
from kinetrace.io.text.headers import meaning


def _groups(content: Content) -> list[str]:
    """Their paths. A file may sort its trajectories into further groups."""
    file = content.hdf5
    found = (path[1:] for path in file.nodes if re.search(r"/trajectory \d+$", path) and file.children(f"{path}/data"))
    return natsorted(found)


def _takes(content: Content, path: str) -> bool:
    return bool(re.fullmatch(r"trajectory \*/data/[^/]+", path))


def _read(content: Content, options: Options) -> Reading:
    file, groups = content.hdf5, _groups(content)
    if not groups:
        raise InputError("it has no groups named as BIASD names its trajectories.")
    paths = [f"/{group}/data" for group in groups]
    held = [
        [name for name in file.children(path) if len(file.nodes[f"{path}/{name}"].shape or ()) == 1] for path in paths
    ]
    names = list(dict.fromkeys(name for own in held for name in own))
    meanings = [meaning(re.sub(r"[{}$]", " ", name)) for name in names]  # as in E_{FRET}
    roles, guesses = named.roles_from(meanings, options.kind)
    others = [name for name, role in zip(names, roles, strict=True) if role not in ("time", "frame")]
    if content.picked or not set(roles) & set(CHANNELS):
        if not content.picked and len(others) != 1:
            raise picking.question("the names in its trajectories do not say which is the signal.", content.variables)
        signal = content.picked[0].name if content.picked else others[0]
        roles = ["signal" if n == signal else "ignore" if n in others else r for n, r in zip(names, roles, strict=True)]
    blocks = []
    for group, path, own in zip(groups, paths, held, strict=True):
        columns = [coercion.vector(file.array(f"{path}/{name}"), name) if name in own else None for name in names]
        taus = (coercion.seconds(file.nodes[place].attrs.get("tau")) for place in (path, f"/{group}", ""))
        parent, _, name = group.rpartition("/")
        blocks.append(Block(coercion.same_length(columns, group), name, parent or None, next(filter(None, taus), None)))
    reading = Reading(blocks, roles, names, guesses=guesses, kind=named.kind_from(meanings, roles))
    reading.time_unit = next((one.unit for one in meanings if one.role == "time"), None)
    reading.unused = [
        path for path in content.besides() if not re.fullmatch(r"(.*/)?trajectory [*\d]+/data/[^/]+", path)
    ]
    return reading


READER = Reader("biasd", "BIASD HDF5", ("hdf5",), lambda content: bool(_groups(content)), _read, _takes)
