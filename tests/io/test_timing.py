"""Frame times and gaps from a time column."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from kinetrace import InputError
from kinetrace.io import load
from kinetrace.io.guessing.timing import read_clock
from tests.io.samples import COUNT, FRAMES, FRET, TIME, A, D, report, table


@pytest.mark.parametrize("step", [1, 10, 33.3])
def test_a_step_that_may_be_milliseconds_is_not_guessed(write, step):
    path = write(table(13000 + step * COUNT, D, A))
    unsure = load(path)
    assert np.isnan(unsure.attrs["frame_time"])
    assert "milliseconds" in unsure.attrs["notes"]
    for settled in (load(path, time_unit="ms"), load(path, step / 1000)):
        assert settled.attrs["frame_time"] == pytest.approx(step / 1000)
        assert settled.attrs["notes"] == ""


def test_a_given_frame_time_wins_and_a_conflict_is_noted(write):
    traces = load(write(table(TIME, D, A)), 0.2)
    assert (traces.attrs["frame_time"], report(traces)[0]["frame_time_from"]) == (0.2, "given")
    assert "the file gives 0.05 s" in traces.attrs["notes"]


def test_missing_rows_become_gaps(write):
    kept = np.setdiff1d(np.arange(FRAMES), [5, 20, 21, 22])
    traces = load(write(table(400 + TIME[kept], D[kept], A[kept])))
    assert traces.attrs["frame_time"] == 0.05
    assert list(np.flatnonzero(traces["used"].values)) == list(kept)
    assert_allclose(traces["signal"][kept], FRET[0, kept])


@given(st.sampled_from([0.001, 0.1, 1 / 30, 0.25]), st.integers(0, 2**32), st.floats(0, 0.25))
def test_rows_missing_at_random_keep_their_places(step, seed, share):
    kept = np.flatnonzero(np.random.default_rng(seed).random(300) >= share)
    clock = read_clock(np.round(17 + step * kept, 3))
    assert list(clock.frame) == list(kept - kept[0])
    assert clock.step == pytest.approx(step, rel=5e-3)


@pytest.mark.parametrize("step", [1 / 30, 0.025, 0.015, 0.004])
def test_rounded_times_make_no_gaps(step):
    clock = read_clock(np.round(step * np.arange(500), 2))
    assert clock.frame[-1] == 499
    assert clock.step == pytest.approx(step, rel=1e-3)


def test_files_that_differ_only_by_rounding_share_a_frame_time(write):
    paths = [write(table((COUNT[:n] / 30).round(3), D[:n], A[:n]), f"{n}.dat") for n in (1, 12, 23, FRAMES)]
    assert load(paths).attrs["frame_time"] == pytest.approx(1 / 30, rel=1e-3)


def test_different_frame_times_are_kept_apart(write):
    traces = load([write(table(TIME, D, A), "a.dat"), write(table(2 * TIME, A, D), "b.dat")])
    assert list(traces["trace_frame_time"].values) == [0.05, 0.1]
    assert "differ in frame time" in traces.attrs["notes"]


def test_uneven_times_give_no_frame_time(write):
    times = np.cumsum(np.random.default_rng(0).exponential(0.1, FRAMES))
    traces = load(write(table(times, D, A, above=["time\tdonor\tacceptor"])))
    assert np.isnan(traces.attrs["frame_time"])
    assert "not evenly spaced" in traces.attrs["notes"]


def test_a_repeated_time_is_refused(write):
    with pytest.raises(InputError, match="more than one row"):
        load(write(table([*TIME[:9], *TIME[8:-1]], D, A)))


def test_rows_in_reverse_are_sorted(write):
    traces = load(write(table(TIME[::-1], D[::-1], A[::-1], above=["time\tdonor\tacceptor"])))
    assert_allclose(traces["donor"], D)


@pytest.mark.parametrize("pattern", ["{:.2f} s", "00:00:{:05.2f}", "2024-01-31T12:00:{:05.2f}"])
def test_times_written_as_text(write, pattern):
    text = table([pattern.format(time) for time in TIME], D, A, above=["time\tdonor\tacceptor"])
    assert load(write(text)).attrs["frame_time"] == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("name", "step", "seconds"),
    [
        ("Time (10 ms)", 1, 0.01),
        ("Time (x100 ms)", 1, 0.1),
        ("t [×0,5 s]", 1, 0.5),
        ("time_20ms", 1, 0.02),
        ("Time/100 µs", 1, 1e-4),
        ("Time (s) 10 ms bins", 0.01, 0.01),
        ("time 2 (ms)", 5, 0.005),
        ("time_2_ms", 5, 0.005),
        ("Time, 532 nm (s)", 2, 2),
        ("Time (10 ms)", 10, None),
        ("Time (100 ms)", 0.1, None),
        ("Time (1/30 s)", 1, None),
        ("Time (10^-3 s)", 1, None),
        ("Time (10⁻³ s)", 1, None),
        ("Time (1e-2 s)", 1, None),
        ("Time (ms x 10)", 1, None),
        ("Time (s/10)", 1, None),
        ("Time x10 (ms)", 1, None),
    ],
)
def test_a_factor_before_the_unit_is_applied_or_gives_no_frame_time(write, name, step, seconds):
    traces = load(write(table(step * COUNT, D, A, above=[f"{name}\tdonor\tacceptor"])))
    assert_allclose(traces.attrs["frame_time"], seconds or np.nan)
    assert ("Set time_unit or frame_time" in traces.attrs["notes"]) == (seconds is None)


def test_a_factor_is_not_lost_from_other_units(write):
    assert load(write(table(D, above=["Force (0.1 pN)"])))["signal"].attrs["units"] == "0.1 pN"
    assert "are in 10 nm" in load(write(table(D, A, above=["x (10 nm)\ty (10 nm)"]))).attrs["notes"]
    with pytest.raises(InputError, match="time_unit must be"):
        load(write(table(COUNT, D, A)), time_unit="10 ms")
