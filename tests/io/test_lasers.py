"""Lasers that take turns by row, in files that do not say so."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinetrace.io import Unsettled, load
from tests.io.molecules import intensities, note_with
from tests.io.samples import npy, table

(D, OTHER_D), (A, OTHER_A) = intensities(2)
DARK, DIRECT = np.random.default_rng(4).normal([[0], [900]], 40, (2, 200)).round(1)


def in_turn(*channels):
    return np.ravel(channels, "F")


@pytest.mark.parametrize("above", [[], ["time\tdonor\tacceptor"]])
@pytest.mark.parametrize("order", [1, -1])
def test_two_lasers_are_separated(write, order, above):
    columns = np.arange(400) / 40, in_turn(*[D, DARK][::order]), in_turn(*[A, DIRECT][::order])
    traces = load(path := write(table(*columns, above=above)))
    assert_allclose([traces["donor"], traces["acceptor"], traces["acceptor_direct"]], [D, A, DIRECT])
    assert traces.attrs["frame_time"] == load(path, 0.05).attrs["frame_time"] == 0.05
    assert "the file gives 0.05 s" in load(path, 0.025).attrs["notes"]
    as_rows = load(path, **note_with(traces, "take turns").proposal["settings"])
    assert_allclose(as_rows["donor"], columns[1])
    assert note_with(as_rows, "every 2 rows").weight == "decide"


def test_early_bleaching_a_background_and_half_a_cycle(write):
    lit = np.arange(400) < 60
    donor, acceptor = (
        np.where(lit, own, in_turn(DARK, DIRECT - 900)) + 300 for own in (in_turn(D, DARK), in_turn(A, DIRECT))
    )
    traces = load(write(npy(np.stack([donor, acceptor], 1)[None, :-1])))
    assert_allclose(traces["donor"], donor[::2])
    assert_allclose(traces["acceptor_direct"], [*acceptor[1:-1:2], np.nan])


UNCLEAR = {
    "three lasers": [in_turn(D, DARK, DARK[::-1]), in_turn(A, DIRECT, DARK)],
    "four lasers": [in_turn(D, DARK, OTHER_D + 900, DARK[::-1]), in_turn(A, DIRECT, OTHER_A, DIRECT[::-1])],
    "acceptor first": [in_turn(A, DIRECT), in_turn(D, DARK)],
    "two molecules": [in_turn(D + 900, OTHER_D), in_turn(A, OTHER_A)],
    "efficiency": [in_turn(A / (D + A), DIRECT / (DARK + DIRECT))],
    "dyes in one column": [in_turn(D, A)],
}


@pytest.mark.parametrize("name", UNCLEAR)
def test_any_other_short_pattern_is_asked_about(write, name):
    with pytest.raises(Unsettled, match="take turns") as refusal:
        load(path := write(table(*UNCLEAR[name])))
    assert load(path, **refusal.value.questions[0]["choices"][0]["settings"]).sizes["frame"] == len(UNCLEAR[name][0])


def test_lasers_in_blocks_get_a_note(write):
    is_red = np.arange(400) % 20 >= 10
    columns = (np.where(is_red, np.tile(red, 2), np.tile(green, 2)) for green, red in ((D, DARK), (A, DIRECT)))
    assert note_with(load(write(table(*columns))), "every 20 rows").weight == "decide"
