import numpy as np
import pytest

import kinetrace as kt
from kinetrace.camera import recorded
from kinetrace.preparation import prepare

FRAMES = 500
BINDING = [[0, 0.5], [1.0, 0]]


def spots(levels, rates, bleach=None, count=80, **camera):
    """Traces whose spots differ by 30 % in brightness, and the frame in which each dye bleaches."""
    rng = np.random.default_rng(2)
    light = kt.simulate(levels, rates, kind="intensity", noise=0, n_traces=count, frames=FRAMES, seed=2)
    ends = np.minimum(20 + rng.exponential(bleach or 1e9, count).astype(int), FRAMES)
    light["signal"] = light.signal * (np.arange(FRAMES) < ends[:, None]).ravel()
    usual = {"spread": 0.3, "background": 200, "background_spread": 40, "read_noise": 30}
    return recorded(light, rng, **usual | camera), ends


def scale_error(traces):
    error = np.log(traces.relative_brightness / traces.true_brightness).values[traces.relative_brightness.values != 1]
    return np.quantile(np.abs(error - np.median(error)), 0.9)


def test_binding_gives_two_states_and_its_rates():
    traces = prepare(spots((0, 300), BINDING, count=120)[0])
    assert traces.binding == 1 and traces.used.all()
    np.testing.assert_allclose(traces.baseline, traces.true_background[:, 0], atol=10)
    result = kt.estimate_rates(kt.fit(traces, states=range(1, 4)))
    assert result["fit"].attrs["recommended"] == 2
    np.testing.assert_allclose(result["rates"]["rate"].values[[0, 1], [1, 0]], (0.5, 1.0), rtol=0.1)


@pytest.mark.parametrize(
    ("levels", "rates"),
    [((0, 300), [[0, 0.03], [0.05, 0]]), ((0, 300), [[0, 2], [0.2, 0]]), ((0, 300, 600), np.full((3, 3), 0.4))],
    ids=["slow", "mostly bound", "two dyes"],
)
def test_brightness_does_not_depend_on_the_states_that_a_spot_visits(levels, rates):
    traces = prepare(spots(levels, rates)[0])
    signal, states = (traces[name].values.reshape(-1, FRAMES) for name in ("signal", "true_state"))
    bound = [np.median(own[state == 2]) for own, state in zip(signal, states, strict=True) if np.sum(state == 2) > 10]
    assert traces.binding == 1 and np.quantile(np.abs(bound - np.median(bound)), 0.9) < 0.1 * 300


def test_spots_that_never_bind_lie_at_the_baseline():
    raw = spots((0, 300), BINDING)[0]
    values = raw.signal.values.reshape(-1, FRAMES).copy()
    values[:20] = np.random.default_rng(0).normal(raw.true_background.values[:20], 30, (20, FRAMES))
    traces = prepare(kt.from_arrays(values, kind="intensity"))
    assert traces.keep.all() and (traces.relative_brightness[:20] == 1).all()
    assert np.ptp(traces.signal.values.reshape(-1, FRAMES)[:20].mean(axis=1)) < 3


@pytest.mark.parametrize("bleach", [200, 3000], ids=["most bleach", "few bleach"])
def test_a_dye_that_stays_is_cropped_where_it_bleaches(bleach):
    raw, ends = spots((500, 900), [[0, 1], [2, 0]], bleach, background_spread=10)
    traces = prepare(raw)
    assert traces.binding == 0 and np.mean(np.abs(traces.stop.values - ends) <= 1) >= 0.98
    levels = [np.median(traces.signal.values[traces.used.values & (traces.true_state.values == k)]) for k in (1, 2)]
    assert levels[1] / levels[0] == pytest.approx(1.8, rel=0.04) and scale_error(traces) < 0.1
    assert np.array_equal(traces.raw_signal, raw.signal)
    assert prepare(raw, binding=True).used.all()


def test_zeros_that_pad_a_trace_are_no_state():
    values = spots((0, 300), BINDING, count=10)[0].signal.values.reshape(-1, FRAMES).copy()
    values[0, 400:] = 0
    assert prepare(kt.from_arrays(values, kind="intensity")).stop.values.tolist() == [400] + [FRAMES] * 9
