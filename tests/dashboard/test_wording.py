"""The engine's sentences, as the page says them."""

from kinetrace_dashboard.parts.wording import with_state_names


def test_transitions_take_the_names_that_their_states_have():
    said = "1→2 0.57 and 3→1 1.2 /s in 10→20 mM."
    assert with_state_names(said, ["open", "closed", ""]) == "open→closed 0.57 and 3→open 1.2 /s in 10→20 mM."
    assert with_state_names(said, []) == said
