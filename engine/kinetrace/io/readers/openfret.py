"""OpenFRET JSON."""

from typing import Any

from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io import limits
from kinetrace.io.containers import coercion
from kinetrace.io.readers import named
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import CHANNELS, Block, Options, Reading
from kinetrace.io.text.headers import meaning


def _by_name(channels: list[dict[str, Any]], what: str) -> dict[str, NDArray]:
    """A trace's channels. Of two acceptor channels, the one excited at the longer wavelength is the direct one."""
    names = [coercion.text(channel.get("channel_type")) or f"channel {j}" for j, channel in enumerate(channels, 1)]
    acceptors = [j for j, name in enumerate(names) if meaning(name).role == "acceptor"]
    lasers = {coercion.number(channels[j].get("excitation_wavelength")) or 0: j for j in acceptors}
    if len(acceptors) == len(lasers) == 2 and 0 not in lasers:
        names[lasers[max(lasers)]] = "acceptor_direct"
    if len(set(names)) < len(names):
        raise InputError(f"{what} has two channels of the same type, which cannot be told apart.")
    return {
        name.lower(): coercion.vector(c.get("data"), f"{name} of {what}")
        for name, c in zip(names, channels, strict=True)
    }


def _first(metadata: dict[str, Any], *keys: str) -> str | None:
    return next(filter(None, (coercion.text(metadata.get(key)) for key in keys)), None)


def _read(content: Content, options: Options) -> Reading:
    traces = [coercion.record(item) for item in coercion.items(content.json.get("traces"))]
    channels = [[coercion.record(item) for item in coercion.items(trace.get("channels"))] for trace in traces]
    held = [_by_name(own, f"trace {number}") for number, own in enumerate(channels, 1)]
    names = list(dict.fromkeys(name for own in held for name in own))
    limits.check(len(names), 100, "types of channel")
    blocks, notes = [], list[str]()
    labels = [_first(coercion.record(trace.get("metadata")), "label") for trace in traces]
    are_groups = len(set(labels)) < max(len(labels), 3)  # labels that all differ are names
    for number, (trace, own, data) in enumerate(zip(traces, channels, held, strict=True), 1):
        metadata = coercion.record(trace.get("metadata"))
        block = Block(coercion.same_length([data.get(name) for name in names], f"trace {number}"))
        block.name = _first(metadata, "name", "trace_id", "filename")
        block.condition = _first(metadata, "condition", *["label"] * are_groups)
        if not are_groups:
            block.name = block.name or _first(metadata, "label")
        exposures = {coercion.seconds(channel.get("exposure_time")) for channel in own} - {None}
        if len(exposures) == 1:
            block.frame_time = exposures.pop()
            if options.frame_time is None:
                notes.append(
                    "The file's exposure time was taken as the frame time. With alternating lasers or pauses between "
                    "frames it is too short; then set frame_time."
                )
        blocks.append(block)
    meanings = [meaning(name) for name in names]
    roles, guesses = named.roles_from(meanings, options.kind)
    if not set(roles) & set(CHANNELS) and len(names) in (1, 2):
        roles = ["signal"] if len(names) == 1 else ["donor", "acceptor"]
        guesses.append(f"The channels {' and '.join(names)} were read as {' and '.join(roles)}.")
    return Reading(blocks, roles, names, kind=named.kind_from(meanings, roles), notes=notes, guesses=guesses)


READER = Reader("openfret", "OpenFRET (.json, .json.zip)", ("json",), lambda content: "traces" in content.json, _read)
