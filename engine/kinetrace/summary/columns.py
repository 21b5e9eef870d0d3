"""A node's variables as the columns of a table."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr


def table_of(node: xr.Dataset, dims: Sequence[str], columns: Mapping[str, str], units: bool = True) -> pd.DataFrame:
    """One row for each point of `dims`. Traces are numbered from 1, and absent variables are passed over."""
    sizes = {dim: node.sizes[dim] for dim in dims}
    titles = {"n_states": "states", "to_state": "to state"}
    data = {}
    for dim in dims:
        labels = node[dim].variable if dim in node.coords else xr.Variable(dim, np.arange(1, sizes[dim] + 1))
        data[titles.get(dim, dim)] = labels.set_dims(sizes).values.ravel()
    for name, title in columns.items():
        for suffix in ("", "_low", "_high"):
            if name + suffix in node:
                unit = node[name].attrs.get("units", "1") if units else "1"
                header = title + ("" if unit == "1" else f" ({unit})") + suffix.replace("_", " ")
                data[header] = node[name + suffix].variable.set_dims(sizes).values.ravel()
    return pd.DataFrame(data)


def pairs_of(node: xr.Dataset, lead: Sequence[str], columns: Mapping[str, str]) -> pd.DataFrame:
    table = table_of(node, [*lead, "state", "to_state"], columns).rename(columns={"state": "from state"})
    return table[table["from state"] != table["to state"]].reset_index(drop=True)
