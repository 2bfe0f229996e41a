"""Each method against a truth that Orekit flew with another drag."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

import world
from passtime.drag.burns import Burn
from passtime.drag.estimator import DragSettings, estimate_drag
from passtime.errors import PasstimeError
from passtime.messages.notices import Topic
from passtime.orbit.earth import spin_velocity
from passtime.orbit.numerical import extend
from passtime.orbit.passes import find_passes
from passtime.timescale import DAY, HOUR
from passtime.weather.outlook import with_outlook
from passtime.weather.records import NO_RECORDS
from passtime.weather.series import with_weekly_means
from world import T0

END = T0 + 5 * DAY
BURN = T0 + 2.25 * DAY


@cache
def plan():
    return world.plan_of(world.state())


@cache
def flown(delta_v_m_s=0.0):
    """The times of the passes and the true lag in each, under the indices that came and 1.5 times the drag."""
    drag = replace(plan().drag, weather=with_weekly_means(world.records(), END + DAY), ballistic_m2_kg=0.015)
    before = extend(plan().path.between(T0, T0)[-1:], drag, T0, BURN)
    inertial = before.velocity_m_s[-1] + spin_velocity(before.position_m[-1])
    pushed = replace(
        before[-1:], velocity_m_s=before.velocity_m_s[-1:] + delta_v_m_s * inertial / np.linalg.norm(inertial)
    )
    path = before.followed_by(extend(pushed, drag, BURN, END))
    times = find_passes(path, [world.STATION]).culmination
    return times, plan().cover(T0, END + HOUR).lag_of(times, path.position(times))


def measured(sigma_s, delta_v_m_s=0.0, seed=0):
    times, lags = flown(delta_v_m_s)
    return world.lags_at(times, lags + np.random.default_rng(seed).normal(0, sigma_s, len(lags)), sigma_s)


def solved(lags, as_of=T0 + 3 * DAY, on=None, **settings):
    return estimate_drag(on or plan(), lags, with_outlook(world.records(), as_of), DragSettings(days=1.9, **settings))


def next_day(solution, delta_v_m_s=0.0):
    """The errors and sigmas of the forecast's first day."""
    times, lags = flown(delta_v_m_s)
    soon = (times > solution.as_of) & (times < solution.as_of + DAY)
    return solution.curve.lag(times[soon]) - lags[soon], solution.curve.sigma(times[soon])


def said(solution, topic):
    return " ".join(notice.text for notice in solution.notices if notice.topic == topic)


@pytest.mark.parametrize(
    ("method", "solver"),
    [("bayes", "newton"), *((m, s) for m in ("ballistic", "indices") for s in ("newton", "descent", "least-squares"))],
)
def test_each_method_finds_the_drag_and_the_next_day_within_its_interval(method, solver):
    solution = solved(measured(0.02), method=method, solver=solver)
    error, sigma = next_day(solution)
    assert solution.converged
    assert solution.iterations > 0
    if method == "indices":  # one flux for the whole plan, in place of the days' own
        assert solution.effective_f107_sfu > solved([], method=method).effective_f107_sfu + 10
    else:
        assert solution.drag_scale == approx(1.5, abs=0.1)
    assert np.abs(error).max() < 0.1 * np.abs(flown()[1][flown()[0] > solution.as_of][0])
    assert (np.abs(error) < 1.96 * sigma).all()
    assert solution.notices == []


@pytest.mark.parametrize("method", ["ballistic", "indices"])
def test_the_three_solvers_give_one_lag_from_one_session(method):
    session, times = [measured(0.05)[8]], T0 + DAY * np.linspace(0, 4.5, 20)
    curves = [solved(session, method=method, solver=s).curve.lag(times) for s in ("newton", "descent", "least-squares")]
    assert np.ptp(curves, axis=0).max() < 0.01


@pytest.mark.parametrize("method", ["bayes", "ballistic", "indices"])
def test_a_session_in_the_first_hour_moves_the_drag_little(method):
    solution = solved(world.lags_at([T0 + HOUR], [0.3], 0.15), as_of=T0 + 2 * HOUR, method=method)
    assert solution.drag_scale == approx(solved([], as_of=T0 + 2 * HOUR, method=method).drag_scale, abs=0.1)


def test_with_no_session_the_indices_and_the_prior_still_forecast():
    blind, informed = solved([]), solved(measured(0.02))
    error, sigma = next_day(blind)
    assert (np.abs(error) < 1.96 * sigma).all()
    assert (sigma > 5 * next_day(informed)[1]).all()
    assert informed.effective_f107_sfu > blind.effective_f107_sfu + 10


@pytest.mark.parametrize("method", ["ballistic", "indices"])
@pytest.mark.parametrize("days", [0.25, 2])
def test_a_lag_that_no_atmosphere_explains_hits_the_bound_and_says_so(method, days):
    time = np.array([T0 + days * DAY])
    solution = solved(world.lags_at(time, [40.0], 1.0), method=method)
    assert solution.at_bound
    assert solution.curve.lag(time) == approx(40, abs=0.1)
    assert "probably not the atmosphere" in said(solution, Topic.MODEL)


def test_indices_refuses_the_static_atmosphere_and_missing_indices():
    with pytest.raises(PasstimeError, match=r"static .* ballistic"):
        solved([], on=world.plan_of(world.tle(), "static"), method="indices")
    with pytest.raises(PasstimeError, match="Give the indices"):
        estimate_drag(plan(), [], with_outlook(NO_RECORDS, T0), DragSettings(method="indices"))


@pytest.mark.parametrize("which", [5, -1])
def test_one_wild_session_is_named_and_moves_nothing(which):
    lags = [lag for lag in measured(0.05) if lag.end < T0 + 3 * DAY]
    wild = replace(lags.pop(which), lag_s=9.0)
    with_it, without = solved([*lags, wild]), solved(lags)
    assert with_it.set_aside == (wild.label,)
    assert wild.label in said(with_it, Topic.SESSION)
    assert next_day(with_it)[0] == approx(next_day(without)[0], abs=1e-3)


@pytest.mark.parametrize(("delta_v_m_s", "sigma_s"), [(0.05, 0.02), (-0.2, 0.15)], ids=["Doppler", "marks"])
def test_a_burn_is_flagged_within_three_sessions_and_then_followed(delta_v_m_s, sigma_s):
    lags = measured(sigma_s, delta_v_m_s)
    after = [lag.end for lag in lags if lag.end > BURN]
    assert "manoeuvre" in said(solved(lags, as_of=after[2]), Topic.MANOEUVRE)
    later = solved(lags, as_of=after[5])
    (burn,), (error, sigma) = later.burns, next_day(later, delta_v_m_s)
    assert burn.delta_v_m_s == approx(delta_v_m_s, rel=0.4)
    assert burn.time == approx(BURN, abs=6 * HOUR)
    assert (np.abs(error) < 1.96 * sigma).all()
    assert (sigma > next_day(solved(measured(sigma_s), as_of=after[5]))[1].min()).all()


@pytest.mark.parametrize(("offset_s", "rate_s_day"), [(60, 0), (0.3, -35)], ids=["another object", "1 m/s off"])
def test_an_orbit_that_was_wrong_from_the_start_is_named_and_followed(offset_s, rate_s_day):
    def extra(time):
        return offset_s + rate_s_day * ((time - T0) / DAY + 0.012 * np.sin(2 * np.pi * (time - T0) / 5615))

    solution = solved([replace(lag, lag_s=lag.lag_s + extra(lag.time)) for lag in measured(0.05)])
    assert "poor from the start" in said(solution, Topic.STALE_INPUT)
    assert (solution.set_aside, solution.burns) == ((), [])
    soon = flown()[0][flown()[0] > solution.as_of][:4]
    assert next_day(solution)[0][:4] == approx(extra(soon), abs=1)


@pytest.mark.parametrize("sessions", [1, 8])
def test_sessions_from_before_a_burn_do_not_spoil_the_orbit_that_came_after_it(sessions):
    times = T0 - np.linspace(0.5, 3, sessions) * DAY
    lags = world.lags_at(times, 17 * (T0 - 0.2 * DAY - times) / DAY, 0.05)
    solution = solved(lags, as_of=T0 + HOUR, on=world.plan_of(world.tle()))
    assert abs(solution.curve.lag(np.array([T0 + DAY / 2]))[0]) < 0.5
    assert said(solution, Topic.STALE_INPUT) == said(solution, Topic.MANOEUVRE) == ""


def test_a_declared_burn_is_forecast_before_any_session_shows_it():
    solution = solved(measured(0.02, -0.2), as_of=BURN - HOUR, burns=[Burn(time=BURN, delta_v_m_s=-0.2)])
    assert np.abs(next_day(solution, -0.2)[0]).max() < 0.5
    assert said(solution, Topic.MANOEUVRE) == ""


def test_a_stations_real_scatter_is_learned():
    times, lags = flown()
    noisy = world.lags_at(times + 1, lags + np.random.default_rng(5).normal(0, 0.3, len(lags)), 0.05, "boastful")
    scatter = solved([*measured(0.05), *noisy], as_of=END).station_scatter
    assert scatter["boastful"] > 3
    assert scatter["home"] == approx(1, abs=0.5)
