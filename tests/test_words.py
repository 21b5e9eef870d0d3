import math

import pytest

from kinetrace.words import with_interval


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((2.0412, 1.895, 2.19), "2.04 (1.90 to 2.19)"),
        ((1234.5, 1100, 1400), "1230 (1100 to 1400)"),
        ((0.001, 0, 0.0421), "< 0.042"),
        ((0, 0, 0), "0"),
        ((90, 12.3, math.inf), "> 12"),
        ((math.nan, math.nan, math.nan), "–"),
    ],
)
def test_numbers_show_the_digits_that_their_interval_supports(numbers, text):
    assert with_interval(*numbers, positive=True) == text
