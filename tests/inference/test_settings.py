import pandas as pd
import pytest

from tbfit.inference.settings import full_effort
from tbfit.inference.summary import judge


@pytest.mark.parametrize(
    ("number", "walks", "diverged", "mixed", "expected"),
    [
        (0, False, False, True, (500, 1000, 0.98)),
        (0, True, False, True, (500, 1000, 0.95)),
        (1, True, True, True, (500, 1000, 0.99)),
        (1, True, True, False, (1000, 2000, 0.99)),
        (1, True, False, False, (1000, 2000, 0.98)),
        (2, False, True, True, (2000, 4000, 0.998)),
        (2, False, False, False, (2000, 4000, 0.99)),
    ],
)
def test_attempts_follow_the_manual(number, walks, diverged, mixed, expected):
    settings = full_effort(1000).settings(number, walks=walks, diverged=diverged, mixed=mixed)
    assert (settings.tune, settings.draws, settings.target_accept) == expected


@pytest.mark.parametrize(("r_hat", "divergences", "expected"), [(1.0, 2, True), (1.1, 2, False), (1.1, 0, False)])
def test_chains_that_mixed_badly_did_more_than_diverge(r_hat, divergences, expected):
    summary = pd.DataFrame({"mean": 0.0, "sd": 1.0, "r_hat": r_hat, "ess_bulk": 900, "ess_tail": 900}, index=["x"])
    effort = full_effort(1000)
    attempt = judge(summary, ["x"], effort.schedule[0], effort, divergences=divergences, failed_solves=0)
    assert attempt.only_diverged == expected
