"""papylio's netCDF: `intensity` by molecule, channel and frame, with each frame's laser and the selected molecules."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io.containers import channel_names
from kinetrace.io.containers.variables import Variable
from kinetrace.io.guessing import efficiency
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, Options, Reading, record
from kinetrace.io.text.headers import meaning


def _found(content: Content) -> dict[str, Variable]:
    return {variable.path: variable for variable in content.variables if len(variable.shapes) == 1}


def _matches(content: Content) -> bool:
    found = _found(content)
    has_marks = content.container == "hdf5" and "/molecule_in_file" in content.hdf5.nodes
    has_marks |= bool({"molecule_in_file", "selected"} & set(found))
    shape = found["intensity"].shapes[0] if "intensity" in found else ()
    return has_marks and len(shape) == 3 and shape[1] <= 4


def _takes(content: Content, path: str) -> bool:
    found = _found(content)
    count, channels, frames = found["intensity"].shapes[0]
    return path in found and found[path].shapes[0] in ((count, channels, frames), (count, frames))


def _vector(content: Content, name: str, length: int) -> NDArray | None:
    if content.container == "hdf5" and length <= 2 and f"/{name}" in content.hdf5.nodes:  # too short to be listed
        return content.hdf5.array(f"/{name}")
    variable = _found(content).get(name)
    return variable.arrays[0] if variable and variable.shapes == [(length,)] else None


def _read(content: Content, options: Options) -> Reading:
    if not _matches(content):
        raise InputError("it has no variable intensity of molecules × channels × frames, as papylio writes it.")
    found, path = _found(content), content.picked[0].path if content.picked else "intensity"
    values = found[path].arrays[0]
    values = values if values.ndim == 3 else values[:, None]
    count, channels, frames = values.shape
    roles = ["signal"] if channels == 1 else ["donor", "acceptor"] + ["ignore"] * (channels - 2)
    names, notes = [path] if channels == 1 else [f"channel {j}" for j in range(channels)], list[str]()
    labels = content.labels_of(found[path]) or []
    if len(labels) == channels and (labelled := channel_names.from_labels(labels)):
        said = [meaning(name).role for name in labelled[0]]
        if said.count("donor") == said.count("acceptor") == 1:
            roles = [role if role in ("donor", "acceptor") else "ignore" for role in said]
            names, notes = labels, labelled[1]
    donor, acceptor = (roles.index(role) if channels > 1 else 0 for role in ("donor", "acceptor"))
    if channels > 1 and "FRET" in found and found["FRET"].shapes == [(count, frames)]:
        notes += efficiency.disagreement(
            found["FRET"].arrays[0], values[:, donor], values[:, acceptor], {"variable": "FRET"}
        )
    laser, times = _vector(content, "illumination", frames), _vector(content, "time", frames)
    if times is not None and not np.all(np.diff(times) > 0):
        times = None  # the movie had no time stamps
    own, direct = _by_laser(laser, frames)
    planes = list(values[:, :, own].transpose(1, 0, 2))
    if direct is not None and channels > 1:
        planes.append(np.where(direct < frames, values[:, acceptor, np.minimum(direct, frames - 1)], np.nan))
        roles, names = [*roles, "acceptor_direct"], [*names, f"{names[acceptor]}, second laser"]
        notes.append(record("The lasers alternate, so each frame under the first was paired with the next one."))
    elif len(own) < frames:
        notes.append(record(f"{frames - len(own)} frames under another laser were left out."))
    planes.insert(0, np.broadcast_to(own if times is None else times[own], (count, len(own))))
    selected, numbers = _vector(content, "selected", count), _vector(content, "molecule_in_file", count)
    blocks = [Block([plane[i] for plane in planes]) for i in range(count)]
    for i, block in enumerate(blocks):
        block.name = None if numbers is None else f"{numbers[i]:.0f}"
        block.keep = selected is None or not selected.any() or bool(selected[i])  # none is selected at first
    clock = "frame" if times is None else "time"
    reading = Reading(blocks, [clock, *roles], [clock, *names], kind_if_counts="intensity", notes=notes)
    reading.time_unit = None if times is None else meaning(f"time ({found['time'].units})").unit
    reading.unused = content.besides(path, "time", "frame", "illumination", "selected", "molecule_in_file")
    return reading


def _by_laser(laser: NDArray | None, frames: int) -> tuple[NDArray, NDArray | None]:
    """The frames under the donor's laser, which has the lowest number, and those of another that alternates with it."""
    if laser is None:
        return np.arange(frames), None
    own = np.flatnonzero(laser == np.nanmin(laser))
    alternates = len(own) > 1 and np.all(np.diff(own) == 2)
    return own, own + 1 if alternates else None


READER = Reader("papylio", "papylio netCDF, with its selection", ("hdf5", "netcdf3"), _matches, _read, _takes)
