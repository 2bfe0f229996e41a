"""When a scorecard gives cause for a warning. The errors are simulated, and shared by the passes of a day."""

import numpy as np
import pytest

from passtime.scoring.scorecard import Entry
from passtime.scoring.track_record import TrackRecord
from passtime.timescale import DAY
from world import T0


def record(seed=0, *, days=30, error_s=1.0, sigma_s=1.0, rival_s=1.0, rival="newest TLE"):
    random = np.random.default_rng(seed)
    own, rivals = 0.95 * random.normal(size=(2, days, 1)) + 0.31 * random.normal(size=(2, days, 4))
    times = (T0 // DAY + np.arange(days)[:, None] + [0.2, 0.3, 0.7, 0.8]) * DAY
    rows = zip(times.ravel(), error_s * own.ravel(), rival_s * rivals.ravel(), strict=True)
    return TrackRecord.of([Entry("home", t, t - DAY, e, sigma_s, r, "TLE", rival) for t, e, r in rows])


def test_an_honest_equal_of_its_rival_is_hardly_ever_warned_of():
    assert sum(bool(record(seed).notices) for seed in range(1000)) <= 10


def test_a_steady_loser_and_a_narrow_interval_are_nearly_always_warned_of():
    assert sum(record(seed, rival_s=0.3).is_losing for seed in range(40)) >= 36
    assert sum(record(seed, sigma_s=0.4).is_overconfident for seed in range(40)) >= 36


@pytest.mark.parametrize(
    ("changes", "said", "unsaid"),
    [
        ({"rival_s": 0.1}, ["losing to the newest TLE"], "interval"),
        ({"rival_s": 0.1, "rival": "plan"}, ["losing to the plan"], "TLE"),
        ({"sigma_s": 0.2, "rival_s": 3}, ["interval has held for only", "of 120 passes"], "losing"),
        ({"sigma_s": 0.2, "rival_s": 0.1}, ["losing", "interval"], "plan,"),
    ],
)
def test_one_warning_says_all_that_is_wrong(changes, said, unsaid):
    (notice,) = record(**changes).notices
    assert all(words in notice.text for words in said)
    assert unsaid not in notice.text


def test_a_few_bad_days_or_a_loss_too_small_to_matter_give_none():
    assert not record(days=4, sigma_s=0.01, rival_s=0.01).notices
    assert not record(error_s=0.004, rival_s=0.001).notices
