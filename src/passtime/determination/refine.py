"""Orbit determination: a new state vector and ballistic coefficient from the latest sessions.

The fit is by batch least squares, with the old orbit as the prior. It is validated by leaving the last session out: the
new orbit is better if it predicts that session more closely than the corrected old plan does. It is then fitted again
to all the sessions.
"""

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from passtime.arrays import Floats, mad, norm, rms
from passtime.determination.constraints import MODEL_LAG_S, constrain, prior_constraint
from passtime.drag.estimator import DragSettings, estimate_drag
from passtime.drag.observations import LagObservations
from passtime.errors import PasstimeError
from passtime.lag.evidence import lag_of
from passtime.lag.from_sessions import FitSettings, channel_of
from passtime.lag.models import Offset, difference, predict
from passtime.lag.observation import Lag, LagKind, Status
from passtime.lag.screening import FEWEST_FIXES, screen
from passtime.measurements.channels import UnfitError
from passtime.measurements.sessions import Session
from passtime.measurements.stretches import Stretch
from passtime.measurements.tracks import Kind
from passtime.orbit.air_drag import Drag
from passtime.orbit.batch_least_squares import Estimate, estimate
from passtime.orbit.decay import Quadrature
from passtime.orbit.earth import spin_velocity
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.forms import Elements, StateVector
from passtime.planning.plan import BALLISTIC_BOUNDS_M2_KG, Plan
from passtime.timescale import DAY, HOUR, ROUNDING_S, Instant, whole_ms
from passtime.weather.outlook import with_outlook
from passtime.weather.records import IndexRecords
from passtime.weather.series import Weather

FEWEST_SESSIONS = 6
USUAL_SESSIONS = 8
PRIOR_POSITION_M = 2000.0  # how far off the old orbit is taken to be
TLE_POSITION_M = 700.0  # and how far, if it is an element set
_ARC_S = 3 * DAY  # one ballistic coefficient does not serve for much longer
_MOST_SESSIONS = 30
_DRAG_FACTOR = 4.0  # the fitted coefficient stays within this factor of the drag estimator's
_LINEAR_WITHIN_M = 500.0  # after a larger correction, the sessions are linearised again
_LEAST_TREND_SIGMA_S = 0.1  # keeps one precise session from dominating a polynomial through the lags
log = logging.getLogger(__name__)

_Measured = tuple[Session | Stretch, Lag]


@dataclass(frozen=True, kw_only=True)
class Refinement:
    orbit: StateVector  # at the end of the last session
    covariance: Floats
    iterations: int
    lags: Sequence[Lag]  # of each session against the new orbit, with its residuals
    old_error_s: float  # of the held-out last session, against the corrected forecast
    new_error_s: float  # and against an orbit fitted without it
    misfit_ratio: float | None  # of that session's measurements, new over old, if their times are too close to call

    @property
    def is_better(self) -> bool:
        return abs(self.new_error_s) < abs(self.old_error_s) if self.misfit_ratio is None else self.misfit_ratio < 1


def refine(
    old: Plan,
    sessions: Sequence[Session | Stretch],
    observed: Sequence[Lag],
    records: IndexRecords,
    as_of: Instant,
    fitting: FitSettings,
    settings: DragSettings,
) -> Refinement:
    """`observed` holds the lag of each session against the old plan, in their order, and any other evidence."""
    settings, weather = replace(settings, days=0.1), with_outlook(records, as_of)
    of_sessions = [lag for lag in observed if lag.kind != LagKind.ORBIT]
    sessions, lags, ballistic_m2_kg = _choose_sessions(old, sessions, of_sessions, weather, settings)
    epoch = whole_ms(sessions[-1].end + ROUNDING_S)
    # Only what was known at the new epoch goes in, so that the new orbit is itself known from then.
    drag = replace(old.drag, weather=with_outlook(records, epoch), ballistic_m2_kg=ballistic_m2_kg)
    fitter = _OrbitFitter(old, drag, lags[0], fitting, end=epoch)
    # The baseline is what the operator has already: the old plan, corrected by all that came before the last session.
    baseline = estimate_drag(old, [lag for lag in observed if lag.end < lags[-1].end], drag.weather, settings).curve

    log.info("Fitting an orbit to %d sessions, with the last one held out", len(sessions) - 1)
    plan = fitter.plan_from(*fitter.first_guess(lags[:-1]))
    for _ in range(3):
        before, (plan, fitted) = plan, fitter.improve(plan, sessions[:-1])
        if norm(fitted.state.position_m - before.path.position(fitted.state.times))[0] < _LINEAR_WITHIN_M:
            break
    held_out = lag_of(sessions[-1], plan, fitting)
    old_error_s, misfit_ratio = lags[-1].lag_s - float(baseline.lag(np.array([lags[-1].time]))[0]), None
    is_tie = abs(abs(held_out.lag_s) - abs(old_error_s)) < np.hypot(held_out.sigma_s, MODEL_LAG_S)
    if is_tie:
        span = held_out.start - HOUR / 2, held_out.end + HOUR / 2
        misfit_ratio = _misfit_ratio(sessions[-1], plan.cover(*span), baseline.path(old, *span), fitting)

    log.info("Fitting it again to all %d", len(sessions))
    plan, fitted = fitter.improve(plan, sessions, at=epoch)
    revolution = int(old.revolutions(np.array([epoch - lags[-1].lag_s]))[0][0])
    assert isinstance(plan.orbit, StateVector)
    return Refinement(
        orbit=replace(plan.orbit, revolution=revolution),
        covariance=fitted.covariance,
        iterations=fitter.iterations,
        lags=[lag_of(session, plan, fitting) for session in sessions],
        old_error_s=old_error_s,
        misfit_ratio=misfit_ratio,
        new_error_s=held_out.lag_s,
    )


def _misfit_ratio(session: Session | Stretch, new: Ephemeris, old: Ephemeris, settings: FitSettings) -> float | None:
    """The scatter of a session's residuals against the new path, over that against the old. A mark gives None.

    Unlike a lag, the residuals also show an error across the track.
    """
    if isinstance(session, Stretch):
        good = screen(session, new, settings).good
        misses = [rms(session.position_m[good] - path.position(session.times[good])) for path in (new, old)]
        return misses[0] / misses[1]
    ratios = []
    for track in (track for track in session.measured if track.kind != Kind.MARK):
        with suppress(UnfitError):
            channel, spreads = channel_of(track, session.station, new, settings), []
            for path in (new, old):
                predicted = predict(track.kind, track.link, track.times, session.station, path, Offset())
                misfit = difference(track.kind, channel.values, predicted)[channel.possible]
                spreads.append(mad(misfit) + 1e-12)
            ratios.append(spreads[0] / spreads[1])
    return float(np.exp(np.mean(np.log(ratios)))) if ratios else None


def _choose_sessions(
    old: Plan, sessions: Sequence[Session | Stretch], lags: Sequence[Lag], weather: Weather, settings: DragSettings
) -> tuple[list[Session | Stretch], list[Lag], float]:
    """The latest good sessions since any burn, and the drag that they suggest."""
    solution, as_of = estimate_drag(old, lags, weather, replace(settings, method="bayes")), weather.as_of
    last_burn = max(
        (burn.time + 2 * burn.time_sigma_s for burn in solution.burns if burn.time < as_of), default=-np.inf
    )
    good = [
        _in_true_time(session, lag)
        for session, lag in zip(sessions, lags, strict=True)
        if lag.status != Status.REJECTED and lag.label not in solution.set_aside and lag.start > last_burn
    ]
    strong = [(session, lag) for session, lag in good if lag.status == Status.OK]
    if _effective_sessions(lag for _, lag in strong) >= FEWEST_SESSIONS:
        good = strong
    if _effective_sessions(lag for _, lag in good) < FEWEST_SESSIONS:
        since = " since the last burn" if np.isfinite(last_burn) else ""
        fixes = " A stretch of fixes counts as two." if any(lag.kind == LagKind.GNSS for lag in lags) else ""
        raise PasstimeError(
            f"A new orbit needs at least {FEWEST_SESSIONS} usable sessions, and there are {len(good)}{since}.{fixes}"
        )
    chosen = _latest_arc(good)
    return (
        [session for session, _ in chosen],
        [lag for _, lag in chosen],
        float(np.clip(solution.ballistic_m2_kg, *BALLISTIC_BOUNDS_M2_KG)),
    )


def _in_true_time(session: Session | Stretch, lag: Lag) -> _Measured:
    """Correct a stretch of fixes, and its lag, if its times were found to be off by the leap seconds."""
    if not (lag.bias_s and isinstance(session, Stretch)):
        return session, lag
    ahead_s = lag.terms["clock_offset_s"]
    lag = replace(lag, start=lag.start - ahead_s, end=lag.end - ahead_s, lag_s=lag.lag_s - lag.bias_s, terms={})
    return session.earlier(ahead_s), replace(lag, status=Status.OK if lag.used >= FEWEST_FIXES else lag.status)


def _effective_sessions(lags: Iterable[Lag]) -> int:
    """A pass observes part of the state, and counts as one. A stretch of fixes observes all, and counts as two."""
    return sum(2 if lag.kind == LagKind.GNSS and lag.used >= FEWEST_FIXES else 1 for lag in lags)


def _latest_arc(good: Sequence[_Measured]) -> Sequence[_Measured]:
    """The sessions to fit. Continuous fixes would reach the limit within hours, so they are thinned to span the arc."""
    recent = good[-max(sum(lag.start > good[-1][1].end - _ARC_S for _, lag in good), USUAL_SESSIONS) :]
    stretches = [row for row, (_, lag) in enumerate(recent) if lag.kind == LagKind.GNSS]
    room = max(_MOST_SESSIONS - len(recent) + len(stretches), _MOST_SESSIONS // 2)
    if len(stretches) > room:
        dropped = set(stretches) - {stretches[round(at)] for at in np.linspace(0, len(stretches) - 1, room)}
        recent = [each for row, each in enumerate(recent) if row not in dropped]
    return recent[-_MOST_SESSIONS:]


class _OrbitFitter:
    def __init__(self, old: Plan, drag: Drag, first: Lag, settings: FitSettings, end: Instant) -> None:
        self.old, self.drag, self.settings, self.iterations = old, drag, settings, 0
        self.start, self.end = first.time, end
        path = old.cover(first.time - first.lag_s, first.time - first.lag_s, spare_s=HOUR)
        self._old_state = np.hstack(path.state(np.array([first.time]), first.lag_s))[0]

    def first_guess(self, lags: Sequence[Lag]) -> tuple[Ephemeris, float]:
        """The old orbit, shifted by the first lag, and with the Δv that explains the rate at which the lags grow."""
        times, values, sigmas = np.array([(lag.time, lag.lag_s, lag.sigma_s) for lag in lags]).T
        rate = np.polyfit(times - self.start, values, 1, w=1 / np.hypot(sigmas, _LEAST_TREND_SIGMA_S))[0]
        position, velocity = self._old_state[None, :3], self._old_state[None, 3:]
        velocity = velocity + rate / 3 * (velocity + spin_velocity(position))  # d(lag)/dt = 3·Δv/v
        state = Ephemeris(times=np.array([self.start]), position_m=position, velocity_m_s=velocity)
        return state, self.drag.ballistic_m2_kg

    def plan_from(self, state: Ephemeris, ballistic_m2_kg: float) -> Plan:
        labels = {name: getattr(self.old.orbit, name) for name in ("name", "catalogue_number", "designator")}
        orbit = StateVector(
            file="the refined orbit",
            epoch=state.start,
            position_m=state.position_m[0],
            velocity_m_s=state.velocity_m_s[0],
            ballistic_m2_kg=ballistic_m2_kg,
            **labels,
        )
        return Plan(orbit, self.drag.weather, self.old.atmosphere.name)

    def improve(
        self, plan: Plan, sessions: Sequence[Session | Stretch], at: Instant | None = None
    ) -> tuple[Plan, Estimate]:
        """Linearise every session about `plan`, and fit the state at its epoch, or at another time."""
        path = plan.cover(self.start, self.end, spare_s=2 * HOUR)
        lags = {session: lag_of(session, plan, self.settings) for session in sessions}
        observed = LagObservations.of(list(lags.values()))
        if _effective_sessions(lag for lag in lags.values() if lag.status != Status.REJECTED) < FEWEST_SESSIONS - 2:
            raise PasstimeError("The sessions do not fit one orbit. Check them with `passtime lag`.")
        elapsed, weights = observed.time - self.start, 1 / np.hypot(observed.sigma_s, _LEAST_TREND_SIGMA_S)
        trend = np.polyval(np.polyfit(elapsed, observed.lag_s, min(2, len(observed) - 1), w=weights), elapsed)
        scatter_s = max(2 * float(np.median(np.abs(observed.lag_s - trend))), MODEL_LAG_S)

        known_m = TLE_POSITION_M if isinstance(self.old.orbit, Elements) else PRIOR_POSITION_M
        constraints = [prior_constraint(self.start, self._old_state, known_m)]
        for session, lag in lags.items():
            with suppress(UnfitError):
                if lag.status != Status.REJECTED:
                    constraints.append(constrain(session, lag, path, self.settings, scatter_s))
        epoch = np.array([plan.epoch if at is None else at])
        position, velocity = path.state(epoch)
        guess = Ephemeris(times=epoch, position_m=position, velocity_m_s=velocity)
        fitted = estimate(guess, path, plan.drag, constraints, self._drag_bounds(path, observed))
        self.iterations += fitted.iterations
        return self.plan_from(fitted.state, fitted.ballistic_m2_kg), fitted

    def _drag_bounds(self, path: Ephemeris, observed: LagObservations) -> tuple[float, float] | None:
        """The bounds of the ballistic coefficient, or None to hold it fixed where its effect is lost in the noise."""
        along = Quadrature(path, (self.start + self.end) / 2)
        bend_s = np.abs(along.departure(along.decay_rate(self.drag), 0.0, np.inf).lag_s).max()
        if bend_s < 3 * np.median(np.hypot(observed.sigma_s, MODEL_LAG_S)):
            return None
        low, high = np.clip(self.drag.ballistic_m2_kg * _DRAG_FACTOR ** np.array([-1, 1]), *BALLISTIC_BOUNDS_M2_KG)
        return float(low), float(high)
