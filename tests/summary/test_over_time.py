"""The numbers behind the figures, against plain loops and known paths."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import kinetrace as kt
from kinetrace.store import dataset_at, with_nodes
from kinetrace.summary import densities, over_time
from kinetrace.summary.runs import runs_of

LEVELS = np.array([np.nan, 0.21, 0.51, 0.81])
PATHS = st.lists(st.lists(st.integers(0, 3), min_size=1, max_size=25), min_size=1, max_size=5).filter(
    lambda paths: any(map(any, paths))
)


def with_paths(paths, frame_time=0.1, **variables):
    """Noiseless traces, with these paths as their fit. State 0 is a frame without a value."""
    traces = kt.from_arrays([np.nan_to_num(LEVELS[path]) for path in paths], frame_time)
    path = np.concatenate(paths).astype(np.int8)
    traces = traces.assign(used=("frame", path > 0), **{name: ("trace", own) for name, own in variables.items()})
    return with_nodes(
        traces, {"fit": xr.Dataset(attrs={"recommended": 3}), "fit/K3": xr.Dataset({"path": ("frame", path)})}
    )


@given(PATHS)
def test_the_contour_is_the_share_of_molecules_at_each_level_and_time(paths):
    found, seen = over_time.population_contour(with_paths(paths), until=2.5), sum(map(any, paths))
    assert np.diff(found["bin"]) == pytest.approx(0.03) and found["bin"][0] == pytest.approx(-0.085)
    for k in (1, 2, 3):
        wanted = [sum(path[t : t + 1] == [k] for path in paths) / seen for t in range(25)]
        assert found.sel(bin=LEVELS[k], method="nearest").values == pytest.approx(wanted)


@given(PATHS)
def test_aligned_on_a_jump_each_frame_counts_at_its_own_lag(paths):
    jumps = [(path, t) for path in paths for t in range(1, len(path)) if path[t - 1 : t + 1] == [1, 2]]
    result = with_paths(paths)
    found = over_time.synchronised_histogram(result, transition=(1, 2), before=3, after=4)
    assert found.attrs["transitions"] == over_time.transition_counts(result).get((1, 2), 0) == len(jumps)
    assert found["time"].values == pytest.approx(0.1 * np.arange(-3, 4))
    for k in (1, 2, 3):
        wanted = [sum(0 <= t + lag < len(path) and path[t + lag] == k for path, t in jumps) for lag in range(-3, 4)]
        assert len(jumps) * found.sel(bin=LEVELS[k], method="nearest").values == pytest.approx(wanted)


def test_the_rastergram_sorts_by_first_event_counted_from_time_zero_or_the_crop():
    paths = [[1, 1, 1, 1, 2, 2], [1, 1, 3, 3, 0, 1], [2, 2, 2], [0, 0], [1] * 5]
    found = over_time.rastergram(with_paths(paths))
    assert found["trace"].values.tolist() == [1, 0, 2, 4]
    assert found.values.tolist() == [paths[1], paths[0], [2, 2, 2, 0, 0, 0], [1, 1, 1, 1, 1, 0]]
    assert found["first_event"].values == pytest.approx([0.2, 0.4, np.nan, np.nan], nan_ok=True)
    cropped = over_time.rastergram(with_paths(paths, start=[3, 0, 0, 0, 0]))
    assert cropped["trace"][0] == 0 and cropped.values[0].tolist() == [1, 2, 2, 0, 0, 0]
    injected = over_time.rastergram(with_paths(paths, time_zero=[0.3, 0, 0, 0, 0]))
    assert injected["first_event"].values[:2] == pytest.approx([0.1, 0.2])
    assert injected["time"][0] == pytest.approx(-0.25) and injected.values[0, :6].tolist() == paths[0]


def test_molecules_count_alike_whatever_their_frame_time():
    found = over_time.population_contour(with_paths([[1] * 40, [3] * 10], [0.05, 0.2]))
    assert found.sizes["time"] == 10 and found["time"].attrs["units"] == "s"
    assert found.sel(bin=LEVELS[[1, 3]], method="nearest").values == pytest.approx(0.5)


def test_what_cannot_be_shown_says_why():
    result = with_paths([[1, 2]])
    with pytest.raises(kt.InputError, match="two different states from 1 to 3"):
        over_time.synchronised_histogram(result, transition=(2, 2))
    with pytest.raises(kt.InputError, match="no fit with 5 states"):
        over_time.rastergram(result, 5)
    with pytest.raises(kt.InputError, match="after 0 s"):
        over_time.population_contour(result, until=-1)


@pytest.mark.parametrize("stride", [1, 3])
def test_histograms_made_again_from_the_path_are_the_stored_ones(stride):
    simulated = kt.simulate(n_traces=3, frames=1500, seed=2)
    signal = np.split(simulated["signal"].values, np.cumsum(simulated["length"].values)[:-1])
    signal[0][100:130] = np.nan
    result = kt.fit(kt.prepare(kt.from_arrays(signal, 0.1, kind="force"), subsample=stride), 2)
    node, found = dataset_at(result, "fit/K2"), densities.state_histogram(result, 2, bins=100)
    assert (node["histogram"].values == found["frames"].values.T).all()
    assert (densities.transition_density(result, "fit/K2", 50).values == node["transition_density"].values).all()
    assert over_time.population_contour(result).sum("bin").median() == pytest.approx(1, abs=0.01)
    runs = runs_of(dataset_at(result, "traces"), node["path"].values)
    assert (~runs.followed).sum() == 4  # three ends and one gap


def test_each_states_curve_follows_its_true_frames():
    result = kt.fit(kt.simulate(n_traces=30, frames=300, seed=3), 2)
    traces, found = dataset_at(result, "traces"), densities.state_histogram(result, 2, bins=25, span=(0, 1))
    for k in (1, 2):
        own = traces["signal"].values[(traces["true_state"] == k) & traces["used"]]
        true, drawn = np.histogram(own, 25, (0, 1))[0], np.interp(found["bin"], found["at"], found["curve"][k - 1])
        assert np.abs(drawn - true).sum() < 0.15 * true.sum()
