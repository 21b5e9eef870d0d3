"""Which recordings of tethered beads are calibrations, going by their names."""

import re
from collections import Counter
from pathlib import PurePosixPath

import xarray as xr

_CALIBRATION = re.compile(r"(?<![a-z])cal(?:ib(?:ration)?)?(?![a-z])", re.IGNORECASE)
_RUN = re.compile(r"(?<![a-z])(?:trj|traj(?:ectory)?|run|data)(?![a-z])", re.IGNORECASE)


def paired_by_name(traces: xr.Dataset) -> dict[int, int]:
    """{index of a run: index of its calibration}. The two must lie in one folder, and no name may fit twice."""
    names = [str(name) for name in traces["name"].values]
    sources = [str(source) for source in traces["source"].values] if "source" in traces else [""] * len(names)
    keys, calibrations, alone = [], [], Counter(sources)
    for i, (name, source) in enumerate(zip(names, sources, strict=True)):
        stem = PurePosixPath(source).stem if source and alone[source] == 1 else name
        words = re.findall(r"\d+|[^\W\d_]+", _RUN.sub(" ", _CALIBRATION.sub(" ", stem)).lower())
        keys.append((PurePosixPath(source).parent, *words))
        calibrations += [i] * bool(_CALIBRATION.search(stem))
    counts = Counter(keys[i] for i in calibrations)
    known = {keys[i]: i for i in calibrations if counts[keys[i]] == 1}
    return {i: known[key] for i, key in enumerate(keys) if known.get(key, i) != i}
