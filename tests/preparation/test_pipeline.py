import json
from pathlib import Path

import click
import hypothesis
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import kinetrace as kt
from kinetrace.camera import recorded
from kinetrace.preparation import fret, prepare, saved_settings
from kinetrace.traces import condition_order, in_crop, visible
from kinetrace_dashboard.cli.preparing_flags import PREPARING, preparing_flags

RAW = kt.simulate(n_traces=6, frames=80, donor_bleach_time=8, acceptor_bleach_time=8, seed=3)
EDITS = {"crops": {1: (2, 30)}, "keep": {0: False}, "conditions": {2: "5 µM"}, "frame_time": 0.2}
SETTINGS = st.fixed_dictionaries(
    {},
    optional={
        "gamma": st.sampled_from([0.8, 1.3, "auto"]),
        "include": st.just(["no acceptor"]),
        "binding": st.booleans(),
        "time_zero": st.just(0.4),
        "background": st.just((10, -5)),
        "bleaching": st.booleans(),
        "dark": st.booleans(),
        "min_snr": st.floats(0, 12),
        "subsample": st.integers(1, 3),
        **{name: st.just(value) for name, value in EDITS.items()},
    },
)


@hypothesis.settings(max_examples=12)
@given(SETTINGS, SETTINGS)
def test_preparing_again_starts_from_the_raw_data(first, second):
    before = RAW.copy(deep=True)
    once = prepare(RAW, **first)
    kept = once.copy(deep=True)
    again = prepare(once, **second)
    xr.testing.assert_identical(again, prepare(RAW, **second))
    xr.testing.assert_identical(again, prepare(RAW, **json.loads(again.prepare_settings)))
    xr.testing.assert_identical(RAW, before)
    xr.testing.assert_identical(once, kept)


@pytest.mark.parametrize(
    ("kind", "columns"), [("fret", 1), ("fret", 2), ("fret", 3), ("force", 1), ("tpm", 2), ("intensity", 1)]
)
@hypothesis.settings(max_examples=15)
@given(data=st.data())
def test_any_numbers_give_consistent_traces(kind, columns, data):
    elements = st.floats(-2, 2) | st.floats(0, 1000) | st.floats()
    shapes = st.tuples(st.integers(1, 60), st.just(columns))
    signals = data.draw(st.lists(arrays(float, shapes, elements=elements), min_size=1, max_size=3))
    with np.errstate(all="ignore"):
        raw = kt.from_arrays(signals, 0.1, kind=kind)
    prepared = prepare(raw, **({"gamma": data.draw(st.sampled_from([1, 2]))} if kind == "fret" else {}))
    assert ((prepared.start >= 0) & (prepared.start <= prepared.stop) & (prepared.stop <= prepared.length)).all()
    assert np.array_equal(prepared.used, in_crop(prepared) & (prepared.masked == 0))
    assert np.array_equal(prepared.used, visible(prepared))
    assert prepared.frames_used.sum() == prepared.used.sum()
    assert np.array_equal(prepared.keep, prepared.rejected == "")


@pytest.mark.parametrize(("kind", "value"), [("fret", 0.5), ("fret", [300.0, 700.0]), ("force", 4), ("tpm", [1, 2])])
def test_constant_single_frame_and_empty_traces(kind, value):
    constant = np.array([value] * 30, float)
    prepared = prepare(kt.from_arrays([constant, constant[:1], constant * np.nan], 0.1, kind=kind))
    assert prepared.rejected.values.tolist() == ["", "only 1 usable frame", "no usable frames"]
    assert prepared.frames_used.values.tolist() == [30, 0, 0]
    assert "nothing to fit" in prepare(kt.from_arrays([constant * np.nan], kind=kind)).prepare_notes


def test_corrections_recover_the_true_efficiency():
    efficiency = np.tile(np.repeat([0.25, 0.8], 20), 2)
    donor, direct = 1000 * (1 - efficiency) / 1.4, np.full(80, 1500.0)
    values = np.c_[donor + 30, 1000 * efficiency + 0.1 * donor + 0.05 * direct + 50, direct + 20]
    values[1::2, 2] = np.nan
    raw = kt.from_arrays([values, values])
    settings = {"background": (30, 50, 20), "leakage": 0.1, "direct_excitation": 0.05, "gamma": 1.4}
    prepared = prepare(raw, **settings, crops={1: (10, 50)})
    np.testing.assert_allclose(prepared.signal, np.tile(efficiency, 2))
    np.testing.assert_allclose(prepared.stoichiometry, 0.4)
    assert prepared.donor.equals(raw.donor) and np.array_equal(prepared.raw_signal, raw.signal)
    assert prepare(raw, **settings, stoichiometry=(0.5, 0.7)).rejected[0] == "stoichiometry 0.40 is outside 0.5 to 0.7"


def test_leakage_and_gamma_act_the_same_on_efficiency_alone():
    alone = kt.from_arrays(np.split(RAW.signal.values, 6))
    np.testing.assert_allclose(*(prepare(traces, leakage=0.1, gamma=1.3).signal for traces in (alone, RAW)))


def test_quality_figures_and_their_filters():
    rng = np.random.default_rng(0)
    efficiency = np.tile(np.repeat([0.3, 0.7], 50), 20)
    clean = 1000 * np.c_[1 - efficiency, efficiency]
    dim, bright = (clean + noise / 2**0.5 * rng.standard_normal(clean.shape) for noise in (200, 50))
    flicker = 500 + 20 * rng.standard_normal((2000, 1)) + 5 * rng.standard_normal((2000, 2))
    prepared = prepare(kt.from_arrays([dim, bright, flicker]), min_snr=10, max_correlation=0)
    np.testing.assert_allclose(prepared.snr[:2], [5, 20], rtol=0.06)
    np.testing.assert_allclose(prepared.correlation, [-2 / 3, -0.97, 0.94], atol=0.03)
    assert [reason.split(" ")[0] for reason in prepared.rejected.values] == ["signal-to-noise", "", "donor-acceptor"]
    alone = prepare(kt.from_arrays([bright[:, 1] / bright.sum(axis=1)]))
    assert alone.snr.item() == pytest.approx(20, rel=0.08)


def test_the_files_own_choices_stand_until_overridden():
    raw = kt.simulate(n_traces=3, frames=50).copy(deep=True)
    raw["keep"][0], raw["start"][1], raw["stop"][1] = False, 10, 40
    raw["used"].values[:] = in_crop(raw)
    raw["used"][120] = False
    prepared = prepare(raw)
    assert np.array_equal(prepared.used, raw.used)
    assert prepared.rejected[0] == "excluded in the file"
    assert prepare(prepared, keep={"0": True}, crops={"1": [0, 50]}).frames_used.values.tolist() == [50, 50, 49]


def test_manual_edits():
    prepared = prepare(RAW, **EDITS)
    assert prepared.rejected[0] == "rejected by hand" and not prepared.used[:80].any()
    assert (prepared.start[1], prepared.stop[1]) == (2, 30)
    assert prepared.snr[1] != prepare(RAW).snr[1]
    assert prepared.condition[2] == "5 µM" and prepared.frame_time == 0.2
    assert prepare(RAW, min_snr=1000, keep={3: True}).keep.values.tolist() == [False] * 3 + [True] + [False] * 2


def test_saved_traces_are_whole_and_their_automatic_results_are_reused(tmp_path, monkeypatch):
    prepared = prepare(RAW.assign_attrs(origin="bench"), **EDITS)
    kt.save(prepared, tmp_path / "run.nc")
    opened = kt.open_result(tmp_path / "run.nc")["traces"].to_dataset()
    xr.testing.assert_identical(opened, prepared)
    assert opened.origin == "bench" and opened.true_bleach.equals(RAW.true_bleach) and opened.masked.dtype == np.int8
    assert all({"units", "long_name"} <= set(stored.attrs) for stored in opened.data_vars.values())

    calls, examine = [], fret.examine
    monkeypatch.setattr(fret, "examine", lambda *arguments: calls.append(1) or examine(*arguments))
    prepare(opened, keep={4: False}, crops={0: (0, 9)}, min_snr=2, subsample=2)
    assert not calls
    prepare(opened, gamma=1.1)
    prepare(opened.assign(donor=opened.donor + 1))
    prepare(opened.assign(masked=opened.masked * 0 + 1))
    assert len(calls) == 3


def test_progress_rises_and_can_cancel():
    seen = []
    prepare(RAW, progress=lambda fraction, message: seen.append(fraction))
    assert seen == sorted(seen) and (seen[0], seen[-1]) == (0, 1) and len(seen) > 5
    with pytest.raises(kt.Cancelled):
        prepare(RAW, progress=lambda fraction, message: fraction < 0.5)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"gamma": 0}, "gamma must be a positive"),
        ({"gamma": float("nan")}, "gamma must be"),
        ({"leakage": 8}, "0.08 for 8 %"),
        ({"background": 100}, "two intensities"),
        ({"direct_excitation": 0.1}, "ALEX"),
        ({"stoichiometry": (0.3, 0.7)}, "ALEX"),
        ({"stoichiometry": (0.7, 0.3)}, "low below high"),
        ({"bleaching": "no"}, "True or False"),
        ({"subsample": 1.5}, "whole number"),
        ({"crops": {6: (0, 1)}}, "numbered 0 to 5"),
        ({"crops": {0: (5, 81)}}, "stop ≤ 80"),
        ({"include": ["dust"]}, "'two molecules'"),
        ({"time_zero": [1, 2]}, "each of the 6 traces"),
        ({"beta": 2}, "ALEX"),
        ({"keep": [True]}, "dictionary"),
        ({"conditions": {0: " "}}, "empty"),
        ({"frame_time": -1}, "positive number of seconds"),
    ],
)
def test_bad_settings_are_explained(settings, words):
    with pytest.raises(kt.InputError, match=words):
        prepare(RAW, **settings)


def test_what_is_not_whole_traces_is_refused():
    with pytest.raises(kt.InputError, match="Expected traces"):
        prepare([np.zeros(10)])
    with pytest.raises(kt.InputError, match="do not add up"):
        prepare(RAW.isel(trace=[0, 1]))


def test_fits_begin_at_time_zero():
    raw = kt.simulate(n_traces=3, frames=50, frame_time=0.1)
    assert "time_zero" not in prepare(raw)
    assert prepare(raw, time_zero=0.3).start.values.tolist() == [3, 3, 3]
    prepared = prepare(raw, time_zero=np.array([0, 1.25, 9]), crops={1: (5, 40)})
    assert prepared.frames_used.values.tolist() == [50, 27, 0] and prepared.rejected[2] == "ends before time zero"
    assert prepared.time_zero.values.tolist() == [0, 1.25, 9]
    xr.testing.assert_identical(prepare(prepared), prepare(raw))
    with pytest.raises(kt.InputError, match="Set the frame time"):
        prepare(kt.from_arrays([np.zeros(9)]), time_zero=1)


def test_conditions_can_be_put_in_order():
    raw = kt.from_arrays([np.ones(9)] * 3, condition=["5 nM", "wild type", "1 nM"])
    assert condition_order(prepare(raw, condition_order=["absent", "5 nM"])) == ["5 nM", "wild type", "1 nM"]


def test_settings_saved_by_the_first_rules_give_their_result():
    saved = kt.open_result(Path(__file__).parents[1] / "saved" / "format1-fret.nc")["traces"].to_dataset()
    settings = json.loads(saved.prepare_settings)
    again = prepare(saved, **settings)
    for name in ("signal", "used", "start", "stop", "rejected"):
        assert again[name].equals(saved[name])

    light = kt.simulate(n_traces=40, noise=0, brightness=200, donor_bleach_time=6)
    movie = recorded(light, np.random.default_rng(0), background=30, junk=0.4)
    settings |= {"crops": {}, "keep": {}, "conditions": {}, "frame_time": None}
    first = prepare(movie, **settings)
    assert not first.rejected.str.startswith("two").any() and not first.donor_background.any()
    xr.testing.assert_identical(first, prepare(movie, **saved_settings(first)))
    assert prepare(movie, rules=1)[["signal", "used"]].equals(first[["signal", "used"]])
    assert prepare(movie, **settings | {"background": "auto"}).rejected.str.startswith("two").any()


def test_flags_become_settings():
    @click.command()
    @preparing_flags
    def command(prepare, **flags):
        return {name: flags[name] for name in PREPARING if flags[name] is not None}

    line = "--gamma auto --leakage 0.1 --background 1,2 --include two-molecules,no-light --time-zero 0.5 --no-binding"
    settings = json.loads(prepare(RAW, **command(line.split(), standalone_mode=False)).prepare_settings)
    given = [settings[name] for name in ("gamma", "leakage", "background", "include", "time_zero", "binding")]
    assert given == ["auto", 0.1, [1, 2], ["two molecules", "no light"], 0.5, False]
