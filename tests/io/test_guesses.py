"""A guess is tested against the data, and where the data does not settle it, the user is asked."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from kinetrace import InputError
from kinetrace.io import Unsettled, load
from kinetrace.notes import notes_in
from tests.io.molecules import efficiencies, intensities, note_with
from tests.io.samples import TIME, A, D, E, mat, npy, report, table

SEEDS, SWITCHING = st.integers(0, 2**16), st.sampled_from([0.0, 0.003, 0.03, 0.15, 0.35, 0.5])
WRITERS = {"text": lambda m: table(*m.T), "npy": npy, "mat": lambda m: mat({"values": m})}


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("guesses") / "sample.dat"


def read(path, content, **arguments):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load(path, **arguments)


def answers(path):
    with pytest.raises(Unsettled) as refusal:
        load(path)
    return {choice["label"]: choice["settings"] for choice in refusal.value.questions[0]["choices"]}


def is_right(traces, name, truth):
    return name in traces and traces.sizes["trace"] == len(truth) and np.array_equal(traces[name], truth.ravel())


def offered(traces):
    return [note.proposal["settings"] for note in notes_in(traces.attrs) if note.proposal and note.weight == "decide"]


@settings(max_examples=60)
@given(
    st.integers(1, 90),
    st.integers(20, 250),
    SWITCHING,
    SEEDS,
    st.booleans(),
    st.booleans(),
    st.sampled_from(sorted(WRITERS)),
)
def test_no_matrix_is_silently_misread(scratch, count, frames, switching, seed, paired, in_rows, writer):
    if paired:
        donors, truth = intensities(count, frames, switching, seed)
        matrix = np.stack([donors, truth], 1).reshape(-1, frames)
    else:
        matrix = truth = efficiencies(count, frames, switching, seed)
    name = "acceptor" if paired else "signal"
    content = WRITERS[writer](matrix if in_rows else matrix.T)
    try:
        traces = read(scratch, content)
    except Unsettled as refusal:
        assert switching > 0.2  # with any memory, the data settles it
        choices = [choice["settings"] for choice in refusal.questions[0]["choices"]]
    else:
        if is_right(traces, name, truth):
            return
        assert switching > 0.2 or len(matrix) == 2  # two columns may be a pair, two molecules or a bead
        choices = offered(traces)
    assert any(is_right(load(scratch, **choice), name, truth) for choice in choices)


@settings(max_examples=25)
@given(st.integers(2, 14), st.sampled_from([0.04, 0.15, 0.35, 0.5]), SEEDS, st.booleans())
def test_one_colour_columns_are_not_silently_paired(scratch, count, switching, seed, timed):
    truth = intensities(count, 400, switching, seed)[0]
    try:
        choices = offered(read(scratch, table(*[np.arange(400) / 20] * timed, *truth)))
    except Unsettled as refusal:
        choices = [choice["settings"] for choice in refusal.questions[0]["choices"]]
    choice = next(choice for choice in choices if choice.get("kind") == "intensity")
    assert is_right(load(scratch, **choice), "signal", truth)


def test_fast_switching_in_rows(write):
    truth = efficiencies(10, 600, 0.42)
    assert is_right(load(write(table(*truth.T, separator=" "))), "signal", truth)


def test_a_square_of_noise_is_asked_about(write):
    path = write(table(*(truth := efficiencies(40, 60, 0.5)).T))
    with pytest.raises(InputError, match="Set molecules_in"):
        load(path)
    assert is_right(load(path, **answers(path)["Each row is a molecule"]), "signal", truth)


def test_rows_with_labels_and_of_different_lengths(write):
    truth = efficiencies(15)
    for index in (None, [f"mol {i}" for i in range(15)]):
        assert is_right(load(write(pd.DataFrame(truth, index).to_csv())), "signal", truth)
    ragged = "".join(" ".join(map(str, own[: 100 + 5 * i])) + "\n" for i, own in enumerate(truth))
    assert list(load(write(ragged))["length"].values) == list(range(100, 175, 5))


def test_sorted_molecules_are_not_taken_for_time(write):
    truth = (np.linspace(0.1, 0.9, 30)[:, None] + np.random.default_rng(0).normal(0, 0.02, (30, 80))).round(4)
    assert is_right(load(write(table(*truth))), "signal", truth)
    assert "Each row is a molecule" in answers(write(table(*truth.T)))  # or they all drift, down the rows


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("count", [2, 3, 4])
def test_columns_in_halves_or_in_threes(write, count, timed):
    donors, acceptors = intensities(count)
    direct = np.random.default_rng(5).normal(800, 40, donors.shape).round(1)
    for columns in ([*donors, *acceptors], np.stack([donors, acceptors, direct], 1).reshape(-1, 200)):
        assert is_right(load(write(table(*[np.arange(200) / 20] * timed, *columns))), "acceptor", acceptors)


def test_columns_named_as_intensities_are_molecules_unless_they_change_together(write):
    donors = intensities(12, 400)[0]
    donors = np.where(np.arange(400) < 150 + 20 * np.arange(12)[:, None], donors, (donors % 40).round(1))  # bleached
    names = "\t".join(["time (s)", *(f"intensity_{i}" for i in range(1, 13))])
    traces = load(write(table(np.arange(400) / 20, *donors, above=[names])))
    assert (traces.attrs["kind"], is_right(traces, "signal", donors)) == ("intensity", True)
    last_is_empty = table(np.arange(400) / 20, *donors[:-1], [""] * 400, above=[names])
    assert is_right(load(write(last_is_empty)), "signal", donors[:-1])
    assert_allclose(load(write(table(D, A, above=["intensity 1\tintensity 2"])))["acceptor"], A)


@pytest.mark.parametrize("names", ["time\tintensity\tbackground", "time\tCy3\tbackground"])
def test_one_dye_beside_its_background(write, names):
    traces = load(write(table(TIME, D, A, above=[names])))
    assert (traces.attrs["kind"], "not used: background" in traces.attrs["notes"]) == ("intensity", True)
    assert_allclose(traces["signal"], D)


@pytest.mark.parametrize("nanometres", [1, 1000])
def test_force_beside_distance_is_asked_about(write, nanometres):
    force = 12 + efficiencies(1)[0]
    path = write(table(force, (nanometres * (1 - force / 200)).round(5), separator=","))
    settings = next(own for label, own in answers(path).items() if label.startswith("Column 1"))
    assert_allclose(load(path, **settings)["signal"], force)
    assert load(path, **settings).attrs["kind"] == "force"


def test_a_height_that_hops_is_the_signal_and_one_that_does_not_is_named(write):
    x, y, noise = np.random.default_rng(0).normal(0, 40, (3, 200)).round(2)
    z = (900 + 40 * efficiencies(1)[0]).round(2)
    traces = load(path := write(table(x, y, z, above=["x (nm)\ty (nm)\tz (nm)"])))
    assert_allclose(traces["signal"], z)
    assert_allclose(load(path, **note_with(traces, "height z").proposal["settings"])["y"], y)
    traces = load(path := write(table(z, y, noise, above=["x (nm)\ty (nm)\tz (nm)"])))
    assert traces.attrs["kind"] == "tpm"
    assert_allclose(load(path, **note_with(traces, "z was left out").proposal["settings"])["signal"], noise)


@pytest.mark.parametrize("empty", ["", "NaN"])
@pytest.mark.parametrize("above", [[], ["time\tdonor\tacceptor"]])
def test_an_empty_acceptor_is_refused(write, empty, above):
    path = write(table(TIME, D, [empty] * len(D), above=above))
    with pytest.raises(InputError, match=r"(third column|acceptor).* holds no values"):
        load(path)
    assert_allclose(load(path, kind="intensity")["signal"], D)


def test_positions_around_zero_are_not_silently_dyes(write):
    x, y = np.random.default_rng(0).normal(0, 40, (2, 400)).round(1)
    assert note_with(load(write(table(np.arange(400) / 20, x, y))), "do not change together").weight == "decide"


def test_swap(write):
    assert_allclose(load(write(table(TIME, A, D)), swap=True)["donor"], D)
    assert_allclose(load(write(table(TIME, A, D, E)))["donor"], D)  # the efficiency shows the order
    path = write(table(A, D, E, above=["donor\tacceptor\tFRET"]))
    assert_allclose(load(path, **note_with(load(path), "swapped").proposal["settings"])["donor"], D)


def test_a_frame_time_in_the_title_is_offered(write):
    path = write(table(D, A, above=["# frame rate: 20 Hz"]))
    assert np.isnan(load(path).attrs["frame_time"])
    assert note_with(load(path), "20 Hz").proposal["settings"] == {"frame_time": 0.05}


def test_an_unknown_column_is_named(write):
    traces = load(write(table(D, A, D + A, above=["donor\tacceptor\tCy7"])))
    assert note_with(traces, "not used: Cy7").weight == "decide"
    assert "question" not in report(traces)[0]
