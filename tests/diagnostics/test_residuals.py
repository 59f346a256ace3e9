import pytest

import tbfit
from helpers import STEADY_COUNTS, fitted, steady


def test_north_shoas_rising_deaths_are_a_finding():
    text = " ".join(str(fitted("north-shoa", "north-shoa")).split())
    assert "'died' as a share of the cases rises over time" in text
    assert "- 'notified'" not in text


@pytest.mark.parametrize(
    ("cases", "finding"),
    [
        (STEADY_COUNTS["cases"], None),
        ([28, 27, 25, 24, 22, 20, 19, 18, 16, 15], "'notified' falls over time"),
        ([15, 17, 22, 26, 28, 28, 26, 22, 17, 15], "'notified' runs above or below"),
        ([5, 40, 38, 6, 4, 41, 5, 39, 37, 6], "'notified' scatters more"),
    ],
)
def test_each_pattern_in_the_misses_is_named(cases, finding):
    text = str(tbfit.fit(STEADY_COUNTS.assign(cases=cases), steady()))
    assert finding in text if finding else "- 'notified'" not in text
