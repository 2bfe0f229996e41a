"""A diagnosis as notices that say what to do."""

from collections.abc import Iterator

import numpy as np

from passtime.arrays import Bools, rms
from passtime.drag.anomalies.causes import (
    Cause,
    Clock,
    DragChange,
    Manoeuvre,
    PoorOrbit,
    Position,
    SecondObject,
    StationFault,
)
from passtime.drag.anomalies.diagnosis import Diagnosis, Explanation
from passtime.drag.bayes import Posterior
from passtime.drag.observations import LagObservations
from passtime.lag.observation import LagKind
from passtime.messages import catalogue
from passtime.messages.notices import Notice, by_urgency
from passtime.planning.windows import LOOK_BACK_S
from passtime.timescale import DAY, HOUR, POSIX_OF_2000, Instant, to_posix

NOISY_FACTOR, NOISY_S = 8.0, 0.3  # scatter is reported when it is over so many sigmas, and so many seconds
_TAI_MINUS_GPS_S = 19.0
_MOST_LISTED = 3


def findings(diagnosis: Diagnosis, posterior: Posterior, observed: LagObservations) -> list[Notice]:
    """A cause that may be chance raises no alarm. A rival is named in the first sentence, which is the gravest."""
    hints = [cause for cause in diagnosis.may_be_chance if cause.name in _BRIEFLY]
    said = [_of_cause(cause, posterior, observed) for cause in diagnosis.best.causes if cause not in hints]
    notices = by_urgency([*filter(None, said), *_of_wild(diagnosis.best.wild, posterior, observed)])
    if hints:
        notices.append(catalogue.POSSIBLE_ANOMALY(causes=" and ".join(map(_briefly, hints))))
    elif notices and diagnosis.rivals:
        notices[0] = _with_rivals(notices[0], diagnosis)
    return [*notices, *_of_scatter(posterior)]


def _with_rivals(notice: Notice, diagnosis: Diagnosis) -> Notice:
    """A change of drag that may be a burn is as urgent as a burn."""
    entry = catalogue.ENTRIES[notice.code]
    if entry is catalogue.DRAG_CHANGE and any(Manoeuvre.name in rival.names for rival in diagnosis.rivals):
        entry = catalogue.DRAG_CHANGE_OR_MANOEUVRE
    rivals = " or from ".join(dict.fromkeys(_in_brief(rival, diagnosis.best) for rival in diagnosis.rivals))
    return entry(**{**notice.values, "rivals": rivals})


def _of_cause(cause: Cause, posterior: Posterior, observed: LagObservations) -> Notice | None:
    match cause:
        case Manoeuvre():
            return _burn(cause, posterior)
        case DragChange():
            return _drag_change(cause, posterior)
        case PoorOrbit():
            return _poor_orbit(posterior)
        case Clock():
            return _clock(cause, posterior)
        case Position():
            return _position(cause, posterior)
        case SecondObject():
            return _second_object(cause, posterior, observed)
    return None


def _burn(cause: Manoeuvre, posterior: Posterior) -> Notice:
    burn = next(burn for burn in posterior.burns if burn.time == cause.burn.time and not burn.is_declared)
    entry = catalogue.MANOEUVRE_BEFORE_PLAN if burn.time < posterior.drift.plan.epoch else catalogue.MANOEUVRE
    return entry(delta_v_cm_s=100 * (burn.delta_v_m_s or 0), time_utc=burn.time, time_sigma_h=burn.time_sigma_s / HOUR)


def _drag_change(cause: DragChange, posterior: Posterior) -> Notice:
    drift = posterior.drift
    error, centres = posterior.unknowns[posterior.process.bins], drift.bin_centres
    near = np.abs(centres - cause.time) < DAY + 2 * cause.time_sigma_s
    after, before = near & (cause.has_happened > 0.8), near & (cause.has_happened < 0.2)
    factor = np.exp(error[after].mean() - (error[before].mean() if before.any() else 0.0))
    entry = catalogue.DRAG_CHANGE_BEFORE_PLAN if cause.is_before_the_plan else catalogue.DRAG_CHANGE
    return entry(factor=factor, time_utc=cause.time, time_sigma_h=cause.time_sigma_s / HOUR)


def _poor_orbit(posterior: Posterior) -> Notice:
    plan, last = posterior.drift.plan, posterior.observed.time[-1]
    (offset_s,), (rate_s_day,) = posterior.unknowns_of("offset"), posterior.unknowns_of("rate")
    if abs(rate_s_day * (last - plan.epoch) / DAY) > abs(offset_s):
        period_s = plan.cover(plan.epoch, plan.epoch, HOUR).period_s * rate_s_day / DAY
        return catalogue.ORBIT_HAS_WRONG_PERIOD(short_by_s=period_s, rate_s_day=rate_s_day)
    if len(stations := set(posterior.observed.station.tolist()) - {""}) == 1:
        scale = _time_scale(offset_s, 0.04 * abs(offset_s), last)
        return catalogue.ORBIT_OR_CLOCK_IS_OFF(lag_s=offset_s, station=stations.pop(), scale=scale)
    return catalogue.ORBIT_HAS_WRONG_PHASE(lag_s=offset_s)


def _time_scale(ahead_s: float, sigma_s: float, time: Instant) -> str | None:
    """The one that is so far ahead of UTC."""
    leap_s = round(time + POSIX_OF_2000 - to_posix(time))
    scales = {"GPS": leap_s - _TAI_MINUS_GPS_S, "TAI": leap_s}
    return next((name for name, by in scales.items() if abs(ahead_s - by) < min(3 * sigma_s + 0.3, 3)), None)


def _clock(cause: Clock, posterior: Posterior) -> Notice:
    (ahead_s,), (sigma_s,) = (cause.spread_s * each for each in posterior.fault(cause))
    scale = _time_scale(ahead_s, sigma_s, posterior.observed.time[-1])
    error = {"station": cause.station, "ahead_s": ahead_s, "decimals": 2 if sigma_s < 0.05 else 1, "scale": scale}
    if np.isfinite(cause.end):
        return catalogue.CLOCK_WAS_OFF(**error, end_utc=cause.end)
    if np.isfinite(cause.start):
        return catalogue.CLOCK_HAS_STEPPED(**error, time_utc=cause.start)
    setting = f'time_scale = "{scale.lower()}"' if scale else f"clock_offset_s = {ahead_s:.2f}"
    return catalogue.CLOCK_IS_OFF(**error, setting=setting)


def _position(cause: Position, posterior: Posterior) -> Notice:
    own = posterior.observed.station == cause.station
    if cause.slip:
        sigmas = rms(
            (cause.shift * np.ones(len(posterior.believed)))[posterior.believed][own] / posterior.observed.sigma_s[own]
        )
        return catalogue.STATION_IS_MISTYPED(station=cause.station, sigmas=sigmas, mistake=cause.slip)
    east, north = cause.spread_m * posterior.fault(cause)[0] / 1000
    return catalogue.STATION_IS_DISPLACED(station=cause.station, east_km=east, north_km=north)


def _second_object(cause: SecondObject, posterior: Posterior, observed: LagObservations) -> Notice:
    other = observed[cause.members]
    apart_s = float(np.median((other.lag_s - posterior.lag(other.time))[-3:]))
    return catalogue.SECOND_OBJECT(
        behind_s=apart_s, followed=len(observed) - len(other), set_aside=len(other), sessions=_listed(other)
    )


def _of_wild(wild: Bools, posterior: Posterior, observed: LagObservations) -> Iterator[Notice]:
    aside = observed[
        wild & (observed.kind != LagKind.ORBIT) & (observed.time > posterior.drift.weather.as_of - LOOK_BACK_S)
    ]
    off = aside.lag_s - posterior.lag(aside.time)
    if len(aside) == 1:
        yield catalogue.ONE_OUTLIER(session=aside.label[0], residual_s=off[0])
    elif len(aside):
        is_grave = wild[-2:].all() or len(aside) > len(observed) / 4
        entry = catalogue.UNEXPLAINED_OUTLIERS if is_grave else catalogue.FEW_OUTLIERS
        yield entry(set_aside=len(aside), largest_s=np.abs(off).max(), sessions=_listed(aside))


def _of_scatter(posterior: Posterior) -> list[Notice]:
    observed, notices = posterior.observed, []
    for name, factor in posterior.station_scatter.items():
        scatter_s = factor * float(np.median(observed.sigma_s[observed.station == name]))
        if factor > NOISY_FACTOR and scatter_s > NOISY_S:
            notices.append(catalogue.UNEXPLAINED_SCATTER(station=name, scatter_s=scatter_s, sigmas=factor))
    return notices[:_MOST_LISTED]


def _listed(lags: LagObservations) -> str:
    """The latest first. The solution's `set_aside` has them all."""
    more = f" and {len(lags) - _MOST_LISTED} earlier" if len(lags) > _MOST_LISTED else ""
    return ", ".join(lags.label[::-1][:_MOST_LISTED].tolist()) + more


def _in_brief(rival: Explanation, best: Explanation) -> str:
    own = [cause for cause in rival.causes if rival.names.count(cause.name) > best.names.count(cause.name)]
    return " with ".join(map(_briefly, own)) or ("outliers" if rival.wild.sum() > best.wild.sum() else "scatter")


def _briefly(cause: Cause) -> str:
    return _BRIEFLY[cause.name].format(station=cause.station if isinstance(cause, StationFault) else "")


_BRIEFLY = {
    Manoeuvre.name: "a manoeuvre",
    DragChange.name: "a change of drag",
    PoorOrbit.name: "an orbit that was poor from the start",
    Clock.name: "an error of the clock of {station}",
    Position.name: "a wrong position of {station}",
    SecondObject.name: "a second object",
}
