"""The simulated sample data sets that come with the package."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from kinetrace import arguments
from kinetrace.io import load

_HERE = Path(__file__).resolve().parent
FOLDER = _HERE / "sample_data" if (_HERE / "sample_data").is_dir() else _HERE.parents[1] / "sample_data"


def catalogue() -> dict[str, dict[str, Any]]:
    """For each sample: its `title`, `about`, `file`, its truth as arguments to `simulate`, and any to `prepare`."""
    return dict(json.loads((FOLDER / "truth.json").read_text("utf-8")))


def sample(name: str = "three-states") -> xr.Dataset:
    """Load a sample by its name in `catalogue`, such as "three-states", "movie", "binding", "force" or "beads"."""
    samples = catalogue()
    return load(FOLDER / samples[arguments.one_of(name, "The sample's name", samples)]["file"])
