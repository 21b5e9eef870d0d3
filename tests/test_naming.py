import pytest

import kinetrace as kt
from kinetrace.naming import name_states, state_names, with_state_names
from kinetrace.store import as_result, with_nodes


def test_names_hold_for_their_number_of_states_and_outlast_steps_and_saving(tmp_path):
    plain = as_result(kt.simulate(n_traces=2, frames=20))
    named = name_states(name_states(plain, [" open ", "", "closed"]), ["off", "on"])
    kt.save(with_nodes(named, {"other": plain["traces"].to_dataset()}), tmp_path / "named.nc")
    again = kt.open_result(tmp_path / "named.nc")
    assert [state_names(again, count) for count in (1, 2, 3)] == [
        ["state 1"],
        ["off", "on"],
        ["open", "state 2", "closed"],
    ]
    assert "state_names" not in plain.attrs and "state_names" not in with_state_names(named, {}).attrs


@pytest.mark.parametrize("names", ["open", ["a", "a"], ["", "state 1"], [1, 2], ["x" * 41]])
def test_names_that_cannot_tell_states_apart_are_refused(names):
    with pytest.raises(kt.InputError):
        name_states(as_result(kt.simulate(n_traces=2, frames=20)), names)
