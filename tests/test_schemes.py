import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kinetrace import InputError
from kinetrace.laws import law_for, law_values
from kinetrace.schemes import Scheme, parsed


def test_arrows_rules_and_letters_are_read():
    scheme = parsed("2 ← 1B ⇌ 1a\n1a->1b = 1e-2; 1b->1a = 1b->2", 2)
    assert scheme.labels == ("1a", "1b", "2") and np.argwhere(scheme.allowed).tolist() == [[0, 1], [1, 0], [1, 2]]
    assert (scheme.fixed, scheme.equal, scheme.cycles, scheme.pieces) == ({(0, 1): 0.01}, (((1, 0), (1, 2)),), 0, 1)


@given(st.integers(0, 10**6), st.integers(0, 3))
def test_a_scheme_survives_its_text_and_its_shape_a_change_of_letters(seed, hidden):
    rng = np.random.default_rng(seed)
    level_of = np.sort(np.append(range(3), rng.integers(3, size=hidden))).astype(int)
    scheme = Scheme.of(level_of, (rng.random((3 + hidden,) * 2) < 0.3) & ~np.eye(3 + hidden, dtype=bool))
    back, order = parsed(scheme.text, 3), rng.permutation(3 + hidden)
    assert back.labels == scheme.labels and (back.allowed == scheme.allowed).all()
    assert Scheme.of(level_of[order], scheme.allowed[np.ix_(order, order)]).shape == scheme.shape


@pytest.mark.parametrize(
    ("text", "message"),
    [("1 - 3", "states on 1 to 2"), ("", "states on 1 to 2"), ("open - closed", "'open' is no state"),
     ("1 - 1 - 2", "itself"), ("1 - 2 = 3", "should be like"), ("1->2 = 1, 1->2 = 2", "both 1 and 2"),
     ("1 -> 2, balanced", "one-way"), (3, "line of text")],
)  # fmt: skip
def test_a_bad_scheme_says_what_is_wrong(text, message):
    with pytest.raises(InputError, match=message):
        parsed(text, 2)


@pytest.mark.parametrize(
    ("labels", "law", "values", "unit"),
    [(["0", "50 nM", "1 µM"], "concentration", [0, 50, 1000], "nM"), (["500 fN", "2 pN"], "force", [0.5, 2], "pN"),
     (["20 °C", "37 °C"], "temperature", [293.15, 310.15], "K"), (["290K", "300K"], "temperature", [290, 300], "K")],
)  # fmt: skip
def test_labels_give_the_law_and_its_values(labels, law, values, unit):
    assert law_for(labels) == law and law_for(["wild type", "mutant"]) is None
    found = law_values(law, labels, None, None)
    assert found[0] == pytest.approx(values) and found[1] == unit
