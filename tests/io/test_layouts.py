"""Tables without names, in which not every column is a donor or an acceptor."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinetrace.io import Unsettled, load
from tests.io.molecules import efficiencies, intensities, note_with
from tests.io.samples import table

CLOCK = np.arange(200) / 20
DONORS, ACCEPTORS = intensities(4)
SHARES = (ACCEPTORS / (DONORS + ACCEPTORS)).round(5)
D, A, E = DONORS[0], ACCEPTORS[0], SHARES[0]
NOISE = np.random.default_rng(7).normal(size=(4, 200))
BLOCKS = {
    "t E": lambda d, a, e: [CLOCK, e],
    "t E path": lambda d, a, e: [CLOCK, e, np.where(e > 0.5, 0.75, 0.25)],
    "t D A E": lambda d, a, e: [CLOCK, d, a, e],
    "t E A D": lambda d, a, e: [CLOCK, e, a, d],
    "t sum D A": lambda d, a, e: [CLOCK, d + a, d, a],
    "t D t A": lambda d, a, e: [CLOCK, d, CLOCK, a],
}


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("name", BLOCKS)
def test_each_molecule_with_its_own_clock(write, name, count):
    columns = [own for i in range(count) for own in BLOCKS[name](DONORS[i], ACCEPTORS[i], SHARES[i])]
    traces = load(write(table(*columns)))
    assert_allclose(traces["signal"], SHARES[:count].ravel(), atol=1e-5)
    assert traces.attrs["frame_time"] == 0.05


@pytest.mark.parametrize("kind", [None, "intensity"])
def test_clocks_between_one_colour_columns_are_no_signals(write, kind):
    assert_allclose(load(write(table(CLOCK, D, CLOCK, DONORS[1])), kind=kind)["signal"], DONORS[:2].ravel())


@pytest.mark.parametrize("by_frame", [False, True])
@pytest.mark.parametrize("values", [[DONORS, ACCEPTORS], [SHARES]], ids=["pairs", "efficiencies"])
def test_the_frame_before_the_molecule(write, values, by_frame):
    molecule, frame = np.indices(DONORS.shape)
    traces = load(write(table(*(own.ravel("F" if by_frame else "C") for own in (frame, molecule + 1, *values)))))
    assert_allclose(traces["signal"], SHARES.ravel(), atol=1e-5)
    assert traces.sizes["trace"] == 4


@pytest.mark.parametrize("other", [np.full(200, 532), np.where(E > 0.5, 250, 750), 40 * np.arange(200)])
def test_a_label_a_path_or_a_clock_is_no_dye(write, other):
    with pytest.raises(Unsettled, match="too unlike"):
        load(write(table(CLOCK, D, other)))


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 2, 1, 3]])
@pytest.mark.parametrize(("level", "noise"), [(100, 3), (700, 3), (100, 30), (100, 0)])
def test_backgrounds_are_not_silently_a_molecule(write, order, level, noise):
    path = write(table(CLOCK, *np.array([D, A, *(level + noise * NOISE[:2])])[order]))
    with pytest.raises(Unsettled, match="may be backgrounds") as refusal:
        load(path)
    assert_allclose(load(path, **refusal.value.questions[0]["choices"][0]["settings"])["acceptor"], A)


@pytest.mark.parametrize("count", [2, 4])
def test_still_columns_are_not_silently_pairs(write, count):
    still = (np.array([[500], [620], [560], [480]]) + 40 * NOISE)[:count]
    path = write(table(CLOCK, *still))
    settings = note_with(load(path), "Too little happens").proposal["settings"]
    assert_allclose(load(path, **settings)["signal"], still.ravel())


def test_a_still_molecule_among_others_that_switch_needs_no_note(write, tmp_path):
    write(table(CLOCK, D, A), "a.dat")
    write(table(CLOCK, *(500 + 40 * NOISE[:2])), "b.dat")
    assert "Too little" not in load(tmp_path).attrs["notes"]


@pytest.mark.parametrize("labels", [(640, 532), (2, 1), ("670 nm", "570 nm"), ("ch2", "ch1")])
def test_a_long_table_with_numbered_channels(write, labels):
    channel, molecule, frame = (own.ravel() for own in np.indices((2, 4, 200)))
    columns = molecule, CLOCK[frame], np.array(labels)[channel], np.ravel([ACCEPTORS, DONORS])
    traces = load(path := write(table(*columns, above=["molecule\ttime (s)\tchannel\tintensity"])))
    assert_allclose(traces["donor"], DONORS.ravel())
    assert note_with(traces, "were read as the donor").proposal["settings"] == {"swap": True}
    assert load(path, kind="intensity").sizes["trace"] == 8


def test_the_bluer_of_two_unknown_dyes_is_the_donor(write):
    assert_allclose(load(write(table(CLOCK, A, D, above=["time\tAlexa647\tAlexa555"])))["donor"], D)


@pytest.mark.parametrize("filler", [-1, 999])
def test_padding_with_a_number_is_kept_out_of_fits(write, filler):
    inside = np.arange(200) < np.array([[200], [180], [150], [120]])
    traces = load(write(table(*np.where(inside, SHARES, filler))))
    assert np.array_equal(traces["used"], inside.ravel())
    assert note_with(traces, f"run of {filler}").weight == "decide"


def test_coordinates_at_the_start_of_rows_are_kept_out_of_fits(write):
    traces = load(write(table(*(250 + 50 * NOISE[:2, :6]), *efficiencies(6).T)))
    assert_allclose(traces["signal"][traces["used"].values], efficiencies(6).ravel())
    assert note_with(traces, "first 2 values").weight == "decide"


def test_a_clamped_force_is_not_the_signal(write):
    assert_allclose(load(write(table([10] * 200, D, above=["force (pN)\textension (nm)"])))["signal"], D)


MORE_ABOUT_ONE = {
    "second laser": [CLOCK, D, A, 900 + 40 * NOISE[0], 40 * NOISE[1]],
    "corrected dyes": [CLOCK, D, A, D - 100, 1.2 * A - 0.1 * D],
    "corrected efficiency": [CLOCK, E, 0.9 * E - 0.05, E - 0.1],
}


@pytest.mark.parametrize("name", MORE_ABOUT_ONE)
def test_more_columns_of_one_molecule_are_not_silently_another(write, name):
    path = write(table(*MORE_ABOUT_ONE[name]))
    settings = note_with(load(path), "If it is no molecule").proposal["settings"]
    assert_allclose(load(path, **settings)["signal"], E, atol=1e-5)


@pytest.mark.parametrize("columns", [[D, A, D + A, E], [CLOCK, E, 0.25 + (E > 0.5) / 2, 1 + (E > 0.5)]])
def test_what_was_computed_from_a_molecule_is_left_out(write, columns):
    assert_allclose(load(write(table(*columns)))["signal"], E, atol=1e-5)


def test_a_molecule_whose_time_starts_again_needs_a_decision(write):
    columns = [1] * 400, [*CLOCK, *CLOCK], DONORS[:2].ravel(), ACCEPTORS[:2].ravel()
    traces = load(write(table(*columns, above=["molecule\ttime\tdonor\tacceptor"])))
    assert note_with(traces, "within one molecule").weight == "decide"
