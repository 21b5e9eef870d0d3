import numpy as np
import pytest

import kinetrace as kt
from kinetrace.samples import FOLDER, catalogue


def test_dwells_occupancy_and_noise_are_as_asked():
    traces = kt.simulate(
        [0.3, 0.7], [[0, 1], [3, 0]], n_traces=1, frames=400_000, frame_time=0.01, noise=0.03, exposure=0
    )
    state, signal = traces["true_state"].values, traces["signal"].values
    assert (state == 1).mean() == pytest.approx(0.75, abs=0.02)
    assert (np.diff(state) == 1).sum() / (0.01 * (state == 1).sum()) == pytest.approx(1, rel=0.06)
    assert (signal[state == 2].mean(), signal[state == 2].std()) == pytest.approx((0.7, 0.03), rel=0.02)


def test_exposure_puts_frames_between_the_levels():
    for exposure, between in ((0, False), (1, True)):
        signal = kt.simulate(kind="force", noise=0, exposure=exposure, n_traces=5)["signal"].values
        assert ((signal > 0.31) & (signal < 0.69)).any() == between


@pytest.mark.parametrize("name", catalogue())
def test_each_sample_is_what_its_truth_gives(name):
    sample, truth = kt.sample(name), kt.simulate(**catalogue()[name]["simulate"])
    channel = {"fret": "donor", "force": "signal", "intensity": "signal", "tpm": "x"}[truth.attrs["kind"]]
    assert sample.attrs["kind"] == truth.attrs["kind"]
    np.testing.assert_allclose(np.sort(sample[channel]), np.sort(truth[channel]), atol=0.5)
    np.testing.assert_allclose(np.sort(sample["trace_frame_time"]), np.sort(truth["trace_frame_time"]), rtol=1e-4)


def test_the_samples_are_small():
    assert sum(path.stat().st_size for path in FOLDER.iterdir()) < 3e6
