"""Files as other programs lay them out, written from the two molecules of `samples`."""

import struct

import numpy as np

from tests.io.samples import (
    ACCEPTOR,
    COUNT,
    DIRECT,
    DONOR,
    FRAMES,
    FRET,
    TIME,
    A,
    D,
    cells,
    halab,
    hdf5,
    mat,
    structs,
    table,
)


def deeplasi(**more):
    raw = {"don": DONOR + 300, "acc": ACCEPTOR + 200, "fret_pairs": np.arange(8.0).reshape(2, 4)}
    return mat(raw | {"donc": DONOR, "accc": ACCEPTOR, "exportedby": "Deep-LASI"} | more)


def papylio(**more):
    datasets = {"intensity": np.stack([DONOR, ACCEPTOR], 1), "FRET": FRET, "time": TIME, "illumination": 0 * COUNT}
    datasets |= {"molecule_in_file": [0, 1], "selected": np.zeros(2, "i1")}
    return hdf5(datasets | more, {"time": {"units": "s"}})


def biasd(signal="Signal", count=2):
    datasets = {f"trajectory {i}/data/{signal}": FRET[i % 2] + i // 2 for i in range(count)}
    datasets |= {f"trajectory {i}/data/time": COUNT for i in range(count)}
    return hdf5(datasets, {f"trajectory {i}/data": {"tau": 0.05} for i in range(count)})


def disc(names, *channels):
    rois = np.column_stack([structs([{"time_series": own, "status": 0} for own in channel]) for channel in channels])
    return mat({"data": {"names": cells(names), "rois": rois}})


def vbfret_session():
    raw = cells([np.column_stack(pair) for pair in zip(DONOR, ACCEPTOR, strict=True)])
    held = {"raw_bkup": raw, "FRET": cells(list(FRET)), "raw": raw, "labels": cells(["a", "b"])}
    return mat({"vbFRET_saved_session": "file type", "session_settings": {"dat": held}})


def spartan_2(times=50 * (COUNT - 1)):
    return halab()[:6] + b"movie1_1-movie1_2-" + halab()[6:] + np.asarray(times, "<i4").tobytes()


def spartan_of(**channels):
    names = "\x1f".join(channels).encode()
    head = b"\0\0\0\0TRCS" + struct.pack("<HBBIII", 5, 9, len(channels), 2, FRAMES, len(names)) + names
    return head + b"".join(np.asarray(part.T, "<f4").tobytes() for part in (1000 * TIME, *channels.values()))


def mash_video(lasers=(532, 638), rows=2 * FRAMES):
    """Both molecules in one file."""
    under = {532: [D, A, DONOR[1], ACCEPTOR[1]], 638: [0 * D, DIRECT[0], 0 * D, DIRECT[1]]}
    light = np.stack([under[laser] for laser in lasers], 2).reshape(4, -1)[:, :rows]
    frames = np.arange(1, light.shape[1] + 1)
    above = [
        "MASH-FRET version: 1.3.4",
        "number of channels: 2",
        "excitation wavelengths: " + "".join(f"{laser:.2f} nm\t" for laser in lasers),
        "coordinates:\t\t10.50,20.50\t70.50,20.50",
        "time(s)\tframes" + "\tI_1(counts)\tI_2(counts)" * 2,
    ]
    return table((frames * 0.025).round(3), frames, *light, above=above)


def igor(scale='/P x 0,0.05,"s"'):
    rows = table([""] * FRAMES, D, A)
    return f'IGOR\nWAVES/D\tdonor\tacceptor\nBEGIN\n{rows}END\nX SetScale{scale}, donor; SetScale y 0,0,"", donor\n'


# Each holds both molecules: its bytes, its format, and its frame time.
PAIRED = {
    "deeplasi": (deeplasi(), "deeplasi", None),
    "papylio": (papylio(), "papylio", 0.05),
    "disc pairs": (disc(["acceptor", "donor"], ACCEPTOR, DONOR), "disc", None),
    "vbfret session": (vbfret_session(), "vbfret", None),
    "spartan 2": (spartan_2(), "halab", 0.05),
    "spartan 2 without times": (spartan_2([]), "halab", None),
    "mash video": (mash_video().encode(), "mash-fret-video", 0.05),
    "mash video, red first": (mash_video((638, 532)).encode(), "mash-fret-video", 0.05),
    "mat struct": (mat({"data": {"donor": DONOR, "acceptor": ACCEPTOR, "fret": FRET}, "note": "x"}), "named", None),
    "mat structs": (
        mat({"m": structs([{"donor": DONOR[i], "acceptor": ACCEPTOR[i], "t": TIME} for i in (0, 1)])}),
        "named",
        0.05,
    ),
    "hdf5 matrices": (hdf5({"run/donor": DONOR, "run/acceptor": ACCEPTOR, "run/time": TIME}), "named", 0.05),
    "hdf5 groups": (hdf5({f"m{i}/light": np.stack([DONOR[i], ACCEPTOR[i]]) for i in (0, 1)}), "ebfret-stacked", None),
}
