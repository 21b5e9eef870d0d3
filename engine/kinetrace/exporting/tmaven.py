"""Traces in tMAVEN's HDF5 form of the SMD: molecules × frames × colours, with each molecule's crop."""

import io
import time

import numpy as np
import pandas as pd
import xarray as xr

from kinetrace.exporting.frames import analysed_channels, wanted_frames
from kinetrace.traces import offsets


def tmaven_smd(traces: xr.Dataset) -> bytes:
    """The kept traces, whole. Gaps within a crop, and the frames after a short trace, are NaN."""
    import h5py

    colours = np.column_stack(list(analysed_channels(traces).values()) or [traces["signal"].values])
    kept, edges, wanted = np.flatnonzero(traces["keep"].values), offsets(traces), wanted_frames(traces)
    start, stop = traces["start"].values, traces["stop"].values
    source_index, sources = pd.factorize(traces["condition"].values[kept])
    now, stream = time.ctime(), io.BytesIO()
    with h5py.File(stream, "w") as file:
        top = file.create_group("dataset")
        top.attrs.update(format="SMD", date_created=now, date_modified=now)
        top.create_group("data").attrs["description"] = "Traces exported by kinetrace"
        shape = (len(kept), int(traces["length"].values[kept].max(initial=0)), colours.shape[1])
        packing = {"compression": "gzip", "chunks": (1, min(shape[1], 1 << 14), shape[2])} if len(kept) else {}
        raw = top.create_dataset("data/raw", shape, "f8", fillvalue=np.nan, **packing)
        for row, i in enumerate(kept):
            own, crop = colours[edges[i] : edges[i + 1]].copy(), slice(start[i], stop[i])
            own[crop][~wanted[edges[i] : edges[i + 1]][crop]] = np.nan
            raw[row, : len(own)] = own
        top["data/source_index"] = source_index.astype(np.int64)
        top.create_group("sources").attrs["source_list"] = str([str(name) for name in sources])
        for number, name in enumerate(sources):
            top.create_group(f"sources/{number}").attrs.update({"source_name": str(name), "date added": now})
        top.create_group("tMAVEN").attrs.update(format="tMAVEN", date_modified=now)
        for name, values in (("classes", 0 * kept), ("pre_list", start[kept]), ("post_list", stop[kept])):
            top[f"tMAVEN/{name}"] = values.astype(np.int64)
    return stream.getvalue()
