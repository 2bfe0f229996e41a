"""A new orbit from the latest sessions, with the old one as the prior, judged on a session that it has not seen."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from passtime.arrays import Floats, norm, rms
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
from passtime.timescale import DAY, HOUR, Instant, whole_ms
from passtime.weather.outlook import with_outlook
from passtime.weather.records import IndexRecords
from passtime.weather.series import Weather

FEWEST_SESSIONS = 6
USUAL_SESSIONS = 8
PRIOR_POSITION_M = 2000.0  # how far off the old orbit is taken to be
TLE_POSITION_M = 700.0
_ARC_S = 3 * DAY  # one coefficient of drag does not serve for much longer
_MOST_SESSIONS = 30
_DRAG_LEEWAY = 4.0
_LINEAR_WITHIN_M = 500.0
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
    epoch = whole_ms(sessions[-1].end + 5e-4)
    # Only what was known at the new epoch goes in, so that the new orbit is itself known from then.
    drag = replace(old.drag, weather=with_outlook(records, epoch), ballistic_m2_kg=ballistic_m2_kg)
    fitter = _Fitter(old, drag, lags[0], fitting, end=epoch)
    # The rival is what the operator has already: the old plan, corrected by all that came before the last session.
    rival = estimate_drag(old, [lag for lag in observed if lag.end < lags[-1].end], drag.weather, settings).curve

    log.info("Fitting an orbit to %d sessions, with the last one held out", len(sessions) - 1)
    plan = fitter.plan_from(*fitter.first_guess(lags[:-1]))
    for _ in range(3):
        before, (plan, fitted) = plan, fitter.improve(plan, sessions[:-1])
        if norm(fitted.state.position_m - before.path.position(fitted.state.times))[0] < _LINEAR_WITHIN_M:
            break
    held_out = lag_of(sessions[-1], plan, fitting)
    old_error_s, misfit_ratio = lags[-1].lag_s - float(rival.lag(np.array([lags[-1].time]))[0]), None
    if abs(abs(held_out.lag_s) - abs(old_error_s)) < np.hypot(held_out.sigma_s, MODEL_LAG_S):
        span = held_out.start - HOUR / 2, held_out.end + HOUR / 2
        misfit_ratio = _misfit_ratio(sessions[-1], plan.cover(*span), rival.path(old, *span), fitting)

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
    """Unlike a lag, the measurements also feel an error across the track. A mark has none to compare."""
    if isinstance(session, Stretch):
        good = screen(session, new, settings).good
        misses = [rms(session.position_m[good] - path.position(session.times[good])) for path in (new, old)]
        return misses[0] / misses[1]
    ratios = []
    for track in (track for track in session.measured if track.kind != Kind.MARK):
        with suppress(UnfitError):
            channel, spreads = channel_of(track, session.station, new, settings), []
            for path in (new, old):
                foreseen = predict(track.kind, track.link, track.times, session.station, path, Offset())
                misfit = difference(track.kind, channel.values, foreseen)[channel.possible]
                spreads.append(np.median(np.abs(misfit - np.median(misfit))) + 1e-12)
            ratios.append(spreads[0] / spreads[1])
    return float(np.exp(np.mean(np.log(ratios)))) if ratios else None


def _choose_sessions(
    old: Plan, sessions: Sequence[Session | Stretch], lags: Sequence[Lag], weather: Weather, settings: DragSettings
) -> tuple[list[Session | Stretch], list[Lag], float]:
    """The latest good sessions since any burn, and the drag that they suggest."""
    solution, as_of = estimate_drag(old, lags, weather, replace(settings, method="bayes")), weather.as_of
    burnt = max((burn.time + 2 * burn.time_sigma_s for burn in solution.burns if burn.time < as_of), default=-np.inf)
    good = [
        _in_true_time(session, lag)
        for session, lag in zip(sessions, lags, strict=True)
        if lag.status != Status.REJECTED and lag.label not in solution.set_aside and lag.start > burnt
    ]
    strong = [(session, lag) for session, lag in good if lag.status == Status.OK]
    if _worth(lag for _, lag in strong) >= FEWEST_SESSIONS:
        good = strong
    if _worth(lag for _, lag in good) < FEWEST_SESSIONS:
        since = " since the last burn" if np.isfinite(burnt) else ""
        fixes = " A stretch of fixes counts as two." * any(lag.kind == LagKind.GNSS for lag in lags)
        raise PasstimeError(
            f"A new orbit needs at least {FEWEST_SESSIONS} usable sessions, and there are {len(good)}{since}.{fixes}"
        )
    chosen = _latest(good)
    return (
        [session for session, _ in chosen],
        [lag for _, lag in chosen],
        float(np.clip(solution.ballistic_m2_kg, *BALLISTIC_BOUNDS_M2_KG)),
    )


def _in_true_time(session: Session | Stretch, lag: Lag) -> _Measured:
    if not (lag.bias_s and isinstance(session, Stretch)):
        return session, lag
    ahead_s = lag.terms["clock_offset_s"]
    lag = replace(lag, start=lag.start - ahead_s, end=lag.end - ahead_s, lag_s=lag.lag_s - lag.bias_s, terms={})
    return session.earlier(ahead_s), replace(lag, status=Status.OK if lag.used >= FEWEST_FIXES else lag.status)


def _worth(lags: Iterable[Lag]) -> int:
    """In sessions. A pass tells some of the state, and a stretch of fixes all of it."""
    return sum(1 + (lag.kind == LagKind.GNSS and lag.used >= FEWEST_FIXES) for lag in lags)


def _latest(good: Sequence[_Measured]) -> Sequence[_Measured]:
    """Those of the arc. Fixes that never stop would fill the count in hours, so they are thinned to span it."""
    recent = good[-max(sum(lag.start > good[-1][1].end - _ARC_S for _, lag in good), USUAL_SESSIONS) :]
    stretches = [row for row, (_, lag) in enumerate(recent) if lag.kind == LagKind.GNSS]
    room = max(_MOST_SESSIONS - len(recent) + len(stretches), _MOST_SESSIONS // 2)
    if len(stretches) > room:
        dropped = set(stretches) - {stretches[round(at)] for at in np.linspace(0, len(stretches) - 1, room)}
        recent = [each for row, each in enumerate(recent) if row not in dropped]
    return recent[-_MOST_SESSIONS:]


class _Fitter:
    def __init__(self, old: Plan, drag: Drag, first: Lag, settings: FitSettings, end: Instant) -> None:
        self.old, self.drag, self.settings, self.iterations = old, drag, settings, 0
        self.start, self.end = first.time, end
        path = old.cover(first.time - first.lag_s, first.time - first.lag_s, spare_s=HOUR)
        self._old_state = np.hstack(path.state(np.array([first.time]), first.lag_s))[0]

    def first_guess(self, lags: Sequence[Lag]) -> tuple[Ephemeris, float]:
        """The old orbit, moved to the first lag and sped up to the rate at which the lags grow."""
        times, values, sigmas = np.array([(lag.time, lag.lag_s, lag.sigma_s) for lag in lags]).T
        rate = np.polyfit(times - self.start, values, 1, w=1 / np.hypot(sigmas, 0.1))[0]
        position, velocity = self._old_state[None, :3], self._old_state[None, 3:]
        velocity = velocity + rate / 3 * (velocity + spin_velocity(position))
        return Ephemeris(
            times=np.array([self.start]), position_m=position, velocity_m_s=velocity
        ), self.drag.ballistic_m2_kg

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
        if _worth(lag for lag in lags.values() if lag.status != Status.REJECTED) < FEWEST_SESSIONS - 2:
            raise PasstimeError("The sessions do not fit one orbit. Check them with `passtime lag`.")
        degree = min(2, len(observed) - 1)
        trend = np.polyval(
            np.polyfit(observed.time - self.start, observed.lag_s, degree, w=1 / np.hypot(observed.sigma_s, 0.1)),
            observed.time - self.start,
        )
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
        """None if drag bends the lag too little here to be told from noise. It then stays as `bayes` found it."""
        along = Quadrature(path, (self.start + self.end) / 2)
        bend_s = np.abs(along.departure(along.decay_rate(self.drag), 0.0, np.inf).lag_s).max()
        if bend_s < 3 * np.median(np.hypot(observed.sigma_s, MODEL_LAG_S)):
            return None
        low, high = np.clip(self.drag.ballistic_m2_kg * _DRAG_LEEWAY ** np.array([-1, 1]), *BALLISTIC_BOUNDS_M2_KG)
        return float(low), float(high)
