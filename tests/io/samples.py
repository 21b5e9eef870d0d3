"""Small files of each format, written from the same two molecules."""

import gzip
import io
import json
import struct
import zipfile

import h5py
import numpy as np
import openpyxl
from scipy.io import netcdf_file, savemat

FRAMES = 40
_rng = np.random.default_rng(0)
STATE = np.repeat(_rng.permuted(np.tile([1, 2], (2, 4)), axis=1), 5, axis=1)
LEVEL = np.array([np.nan, 0.25, 0.7])[STATE]
DONOR = np.round(2000 * (1 - LEVEL) + _rng.normal(0, 60, LEVEL.shape), 2)
ACCEPTOR = np.round(2000 * LEVEL + _rng.normal(0, 60, LEVEL.shape), 2)
DIRECT = np.round(_rng.normal(1500, 60, LEVEL.shape), 2)
FRET = ACCEPTOR / (DONOR + ACCEPTOR)
TIME = np.round(0.05 * np.arange(FRAMES), 2)
COUNT = np.arange(1, FRAMES + 1)
MOLECULE = np.repeat([1, 2], FRAMES)
D, A, E = DONOR[0], ACCEPTOR[0], FRET[0].round(5)


def table(*columns, above=(), separator="\t"):
    rows = [separator.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([*above, *rows]) + "\n"


def report(traces):
    return json.loads(traces.attrs["files"])


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def mat(variables, compress=False):
    stream = io.BytesIO()
    savemat(stream, variables, do_compression=compress, oned_as="column")
    return b"MATLAB 5.0 MAT-file".ljust(116) + stream.getvalue()[116:]


def cells(items):
    array = np.empty(len(items), dtype=object)
    for i, item in enumerate(items):
        array[i] = item
    return array


def structs(items):
    array = np.empty(len(items), dtype=[(key, object) for key in items[0]])
    for i, item in enumerate(items):
        array[i] = tuple(item.values())
    return array


def hdf5(datasets, attrs=None, **options):
    stream = io.BytesIO()
    with h5py.File(stream, "w", **options) as file:
        for path, values in datasets.items():
            file.create_dataset(path, data=values)
        for path, own in (attrs or {}).items():
            file[path].attrs.update(own)
    return stream.getvalue()


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def workbook(sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(stream)
    return stream.getvalue()


def session(groups=("group 1", "group 1"), crop=(1, FRAMES), exclude=0, compress=False):
    series = [
        {
            "label": f"m{i}",
            "group": groups[i],
            "signal": FRET[i],
            "donor": DONOR[i],
            "acceptor": ACCEPTOR[i],
            "crop": {"min": crop[0] if i == 0 else 1, "max": crop[1] if i == 0 else FRAMES},
            "exclude": exclude * i,
        }
        for i in range(2)
    ]
    return mat({"series": structs(series), "analysis": {"dim": 2}}, compress)


def smd_ebfret():
    data = [
        {
            "index": COUNT[:, None].tolist(),
            "values": np.column_stack([DONOR[i], ACCEPTOR[i], FRET[i], STATE[i]]).tolist(),
            "attr": {"label": f"m{i}", "group": "group 1", "crop_min": 11, "crop_max": 10 + FRAMES},
        }
        for i in range(2)
    ]
    return {"type": "ebFRET", "columns": ["donor", "acceptor", "fret", "viterbi_state"], "data": data}


def smd_2015():
    data = [
        {"index": TIME.tolist(), "values": {"donor": DONOR[i].tolist(), "acceptor": ACCEPTOR[i].tolist()}}
        for i in range(2)
    ]
    return {"types": {"index": "float", "values": {"donor": "float", "acceptor": "float"}}, "data": data}


def openfret():
    def channel(name, values):
        return {"channel_type": name, "data": values.tolist(), "exposure_time": 0.05}

    traces = [{"channels": [channel("acceptor", ACCEPTOR[i]), channel("Donor", DONOR[i])]} for i in range(2)]
    return {"title": "two", "traces": traces}


def tmaven(pre=(0, 0), post=(FRAMES, FRAMES)):
    datasets = {
        "set/data/raw": np.stack([DONOR, ACCEPTOR], 2),
        "set/tMAVEN/pre_list": pre,
        "set/tMAVEN/post_list": post,
    }
    return hdf5(datasets, {"set": {"format": "SMD"}})


def halab():
    counts = np.stack([D, A, DONOR[1], ACCEPTOR[1]], axis=1).round().astype("<i2")
    return struct.pack("<ih", FRAMES, 4) + counts.tobytes()


def spartan(version=5, times=1000 * TIME, fret=FRET, order="<"):
    names = b"donor\x1facceptor\x1ffret" + b"\x1f" * (version == 4)
    head = b"\0\0\0\0TRCS" + struct.pack(f"{order}HBBII", version, 9, 3, 2, FRAMES)
    head += struct.pack(f"{order}I", len(names)) + names if version > 3 else b""
    return head + b"".join(np.asarray(part.T, f"{order}f4").tobytes() for part in (times, DONOR, ACCEPTOR, fret))


def bluelake():
    slow = np.zeros(FRAMES, [("Timestamp", "i8"), ("Value", "f8")])
    slow["Timestamp"], slow["Value"] = 1_500_000_000_000_000_000 + 20_000_000 * COUNT, E
    fast = {"Kind": np.bytes_("Continuous"), "Sample rate (Hz)": 78125.0}
    return hdf5(
        {"Force HF/Force 1x": D / 100, "Force HF/Force 2x": A / 100, "Distance/Distance 1": slow},
        {"/": {"Bluelake version": "2"}, "Force HF/Force 1x": fast, "Force HF/Force 2x": fast},
    )


def netcdf3():
    stream = io.BytesIO()
    with netcdf_file(stream, "w") as file:
        file.createDimension("time", FRAMES)
        for name, values, units in (("time", 1000 * TIME, "ms"), ("force", D / 100, "pN")):
            variable = file.createVariable(name, "d", ("time",))
            variable[:], variable.units = values, units
        file.flush()
        return stream.getvalue()


def mat73():
    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=512) as file:
        parts = [file.create_dataset(f"#refs#/{i}", data=np.stack([DONOR[i], ACCEPTOR[i]])) for i in range(2)]
        for part in parts:
            part.attrs["MATLAB_class"] = np.bytes_("double")
        data = file.create_dataset("data", data=[[part.ref] for part in parts], dtype=h5py.ref_dtype)
        data.attrs["MATLAB_class"] = np.bytes_("cell")
    return b"MATLAB 7.3 MAT-file".ljust(512) + stream.getvalue()[512:]


_PAIRS = (D, A, DONOR[1], ACCEPTOR[1])
_LONG = (MOLECULE, np.tile(TIME, 2), DONOR.ravel(), ACCEPTOR.ravel())
_EXPORT = (MOLECULE, DONOR.ravel(), ACCEPTOR.ravel(), FRET.ravel().round(5), STATE.ravel(), LEVEL.ravel())
_MASH = "time at 532nm\tframe at 532nm\tI_1 at 532nm(counts)\tdiscr.I_1 at 532nm(counts)\tI_2 at 532nm(counts)"
_SFTRACER = [[i // 2, i % 2, 9, FRAMES, 10.5, *(column + 10.5).round(2)] for i, column in enumerate(_PAIRS)]

# Layout: the text, its format, the number of molecules, and the frame time.
TEXTS = {
    "stacked": (table(MOLECULE, DONOR.ravel(), ACCEPTOR.ravel()), "ebfret-stacked", 2, None),
    "export": (table(*_EXPORT), "ebfret-export", 2, None),
    "pairs": (table(*_PAIRS), "pairs", 2, None),
    "one pair": (table(D, A), "pairs", 1, None),
    "ebfret labels": (table(*_PAIRS, above=["7\t7\t9\t9"]), "pairs", 2, None),
    "vbfret labels": (table(*_PAIRS, above=["left\tleft\tright\tright"]), "pairs", 2, None),
    "time and pairs": (table(TIME, *_PAIRS), "pairs", 2, 0.05),
    "hammy": (table(TIME, D, A), "hammy", 1, 0.05),
    "hammy with extras": (table(TIME, D, A, E, STATE[0], DIRECT[0]), "hammy", 1, 0.05),
    "hammy appended": (table(*_LONG[1:]), "hammy", 2, 0.05),
    "hammy side by side": (table(TIME, D, A, TIME, *_PAIRS[2:]), "hammy", 2, 0.05),
    "hammy on one line": (table(*np.column_stack([COUNT, D, A]).reshape(-1, 1)), "hammy", 1, None),
    "frame and time": (table(COUNT, TIME, D, A), "hammy", 1, 0.05),
    "signal": (table(E), "signal", 1, None),
    "time and signal": (table(TIME, E), "signal", 1, 0.05),
    "signals": (table(TIME, *FRET.round(5), above=["time\ttrace 1\ttrace 2"]), "signal", 2, 0.05),
    "vbfret path": (table(COUNT, D, A, E, LEVEL[0]), "vbfret-path", 1, None),
    "long": (table(*_LONG, above=["Molecule\tTime (s)\tDonor\tAcceptor"]), "named", 2, 0.05),
    "wide": (table(TIME, A, ACCEPTOR[1], DONOR[1], D, above=["t\tA1\tA2\tD2\tD1"]), "named", 2, 0.05),
    "movie and spot": (table(MOLECULE, 0 * MOLECULE, FRET.ravel(), above=["movie\tspot\tE"]), "named", 2, None),
    "derived columns": (
        table(TIME, E, LEVEL[0], E / 9, STATE[0], above=["time\tFRET\tHMM_FRET\tFRET_spread\tlabel"]),
        "named",
        1,
        0.05,
    ),
    "short names": (table(TIME, A, D, above=["t\tIa\tId"]), "named", 1, 0.05),
    "tidy": (
        table(
            np.repeat(TIME, 2), ["acceptor", "donor"] * FRAMES, np.stack([A, D], 1).ravel(), above=["time\tdye\tvalue"]
        ),
        "tidy",
        1,
        0.05,
    ),
    "named fret": (table(E, above=["FRET"]), "named", 1, None),
    "kinsoft": (
        table(TIME, D, A, DIRECT[0], E, above=["%t (s)\tIdd (a.u.)\tIda (a.u.)\tIaa (a.u.)\tFRET E"]),
        "kinsoft",
        1,
        0.05,
    ),
    "deepfret": (
        table(
            *(np.full(FRAMES, 5.5), 0 * D, (D + 5.5).round(2), A, E),
            above=["Exported by DeepFRET", "Bleaches at 30", "", "D-Dexc-bg\tA-Dexc-bg\tD-Dexc-rw\tA-Dexc-rw\tE"],
        ),
        "deepfret",
        1,
        None,
    ),
    "isms": (table(D, A, E, above=["Exported by iSMS", "Dem-Dexc   Aem-Dexc     E  "]), "isms", 1, None),
    "mash": (table(TIME, COUNT, D, LEVEL[0], A, above=[_MASH]), "mash-fret", 1, 0.05),
    "sftracer": (
        table(*zip(*_SFTRACER, strict=True), above=["Channels\t2", "Region\tChannel\tArea\tLength\tBackground"]),
        "sftracer",
        2,
        None,
    ),
}
_SMD_MAT = {**smd_ebfret(), "columns": cells(smd_ebfret()["columns"]), "data": structs(smd_ebfret()["data"])}
_ROWS = [["molecule", "time (s)", "donor", "acceptor"], *np.column_stack(_LONG).tolist()]
# The same for other files, each of which holds both molecules.
BINARIES = {
    "session": (session(), "ebfret-session", None),
    "session compressed": (session(compress=True), "ebfret-session", None),
    "export mat": (mat({"traces": np.column_stack(_EXPORT)}), "ebfret-export-mat", None),
    "smd ebfret json": (json.dumps(smd_ebfret()).encode(), "smd-ebfret", None),
    "smd ebfret mat": (mat(_SMD_MAT), "smd-ebfret", None),
    "smd 2015 gzip": (gzip.compress(json.dumps(smd_2015()).encode(), mtime=0), "smd-2015", 0.05),
    "smd 2015 mat": (mat({**smd_2015(), "data": structs(smd_2015()["data"])}), "smd-2015", 0.05),
    "openfret zip": (zipped({"two.json": json.dumps(openfret())}), "openfret", 0.05),
    "vbfret": (mat({"data": cells([np.column_stack([D, A]), np.stack(_PAIRS[2:])])}), "vbfret", None),
    "vbfret 7.3": (mat73(), "vbfret", None),
    "mat matrix": (mat({"anything": np.column_stack(_PAIRS)}), "pairs", None),
    "mat variables": (mat({"acceptor": ACCEPTOR, "donor": DONOR, "time": TIME, "gain": 3}), "named", 0.05),
    "tmaven": (tmaven(), "tmaven", None),
    "halab": (halab(), "halab", None),
    "halab with times": (halab() + (50 * COUNT).astype("<i4").tobytes(), "halab", 0.05),
    "spartan 3": (spartan(3), "spartan", 0.05),
    "spartan 4": (spartan(4, COUNT), "spartan", None),
    "spartan 5": (spartan(5) + b"\x0d metadata", "spartan", 0.05),
    "spartan big-endian": (spartan(order=">"), "spartan", 0.05),
    "npy stack": (npy(np.stack([DONOR, ACCEPTOR], 2)), "named", None),
    "npy rows": (npy(np.stack(_PAIRS)), "pairs", None),
    "xlsx": (workbook({"data": _ROWS}), "named", 0.05),
}
OTHER_KINDS = {
    "bluelake": bluelake(),
    "netcdf3": netcdf3(),
    "netcdf4": hdf5({"force": D / 100}),
    "vbtpm": mat({"bead": np.column_stack([D, A])}),
}
