"""Which changes between two runs are worth an alert."""

import numpy as np
import pytest

import world
from passtime.drag.estimator import DragSettings, estimate_drag
from passtime.messages import catalogue
from passtime.messages.notices import Notice, Topic
from passtime.monitoring.conditions import Condition, has_news
from passtime.timescale import DAY, HOUR
from passtime.weather.outlook import with_outlook
from world import T0


def is_news(before, after):
    stored = [Condition.model_validate_json(Condition.of(notice).model_dump_json()) for notice in before]
    return has_news([Condition.of(notice) for notice in after], stored)


def burn(hours, sigma_h=1.0, delta_v_cm_s=10.0):
    return catalogue.MANOEUVRE(time_utc=T0 + hours * HOUR, time_sigma_h=sigma_h, delta_v_cm_s=delta_v_cm_s)


def scatter(station, scatter_s=1.0):
    return catalogue.UNEXPLAINED_SCATTER(station=station, scatter_s=scatter_s, sigmas=10 * scatter_s)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([], [burn(0)]),
        ([burn(0)], [burn(48)]),
        ([burn(0)], [burn(0), burn(48)]),
        ([burn(0, sigma_h=8)], [burn(0), burn(3)]),
        ([scatter("site1")], [scatter("site2")]),
        ([catalogue.FILE_SKIPPED(error="1.csv: it is empty.")], [catalogue.FILE_SKIPPED(error="2.csv: it is empty.")]),
        ([catalogue.NO_RECENT_SESSION(age_days=3)], [catalogue.ORBIT_IS_STALE(age_days=11)]),
        ([Notice(Topic.DECAY, "It falls.")], [Notice(Topic.DECAY, "It fell.")]),
    ],
)
def test_another_trouble_is_news(before, after):
    assert is_news(before, after)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([burn(0)], [burn(2, delta_v_cm_s=12)]),
        ([burn(0, sigma_h=5)], [burn(11, sigma_h=0.5)]),
        ([burn(0), burn(48)], [burn(49)]),
        ([scatter("site1")], [scatter("site1", 2.0)]),
        ([catalogue.ORBIT_IS_STALE(age_days=11)], [catalogue.ORBIT_IS_STALE(age_days=12)]),
        ([catalogue.DECAY_BY_DRAG(time_utc=T0)], [catalogue.DECAY_BY_DRAG(time_utc=T0 + DAY)]),
        ([Notice(Topic.MANOEUVRE, burn(0).text)], [burn(0)]),
    ],
)
def test_a_trouble_that_goes_on_is_no_news(before, after):
    assert not is_news(before, after)


def test_each_of_two_burns_that_the_estimator_finds_is_news_once():
    """The lags are simulated: each burn adds a ramp to those of a satellite that otherwise keeps to its plan."""
    plan, times = world.plan_of(world.tle()), T0 + np.arange(0.1, 7, 0.25) * DAY
    lags_s = sum(rate * np.maximum((times - T0) / DAY - day, 0) for day, rate in [(2.2, 20), (4.7, 30)])
    lags = world.lags_at(times, lags_s + np.random.default_rng(0).normal(0, 0.02, len(times)), 0.02)
    known, news = [], []
    for day in (3, 3.5, 4, 4.5, 5.5, 6, 6.5):
        solution = estimate_drag(plan, lags, with_outlook(world.records(), T0 + day * DAY), DragSettings(days=1))
        found = [notice for notice in solution.notices if notice.topic == Topic.MANOEUVRE]
        assert found
        if is_news(known, found):
            news.append(day)
        known = found
    assert news == [3, 5.5]
