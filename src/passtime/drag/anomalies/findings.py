"""A diagnosis in sentences that say what to do."""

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
from passtime.drag.observations import LOOK_BACK_S, LagObservations
from passtime.lag.observation import LagKind
from passtime.messages.notices import Notice, Topic, by_urgency
from passtime.timescale import DAY, HOUR, POSIX_OF_2000, Instant, brief, to_posix

NOISY_FACTOR, NOISY_S = 8.0, 0.3  # scatter is reported when it is over so many sigmas, and so many seconds
_TAI_MINUS_GPS_S = 19.0
_MOST_LISTED = 3


def findings(diagnosis: Diagnosis, posterior: Posterior, observed: LagObservations) -> list[Notice]:
    """A cause that may be chance raises no alarm. A rival is named in the first sentence, which is the gravest."""
    hints = [cause for cause in diagnosis.may_be_chance if cause.name in _BRIEFLY]
    said = [_of_cause(cause, posterior, observed) for cause in diagnosis.best.causes if cause not in hints]
    notices = by_urgency([*filter(None, said), *_of_wild(diagnosis.best.wild, posterior, observed)])
    if hints:
        text = f"The sessions hint at {' and '.join(map(_briefly, hints))}, but it may be chance."
        notices.append(Notice(Topic.SESSION, f"{text} The intervals allow for it."))
    elif notices and diagnosis.rivals:
        others = " or from ".join(dict.fromkeys(_in_brief(rival, diagnosis.best) for rival in diagnosis.rivals))
        doubt = f"It cannot yet be told from {others}, and the intervals allow for that."
        may_be_a_burn = notices[0].topic == Topic.DRAG_CHANGE and any(
            Manoeuvre.name in r.names for r in diagnosis.rivals
        )
        notices[0] = Notice(Topic.MANOEUVRE if may_be_a_burn else notices[0].topic, f"{notices[0].text} {doubt}")
    return [*notices, *_of_scatter(posterior)]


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


def _about(time: Instant, sigma_s: float) -> str:
    return f"about {brief(time)} (± {sigma_s / HOUR:.1f} h)"


def _burn(cause: Manoeuvre, posterior: Posterior) -> Notice:
    burn = next(burn for burn in posterior.burns if burn.time == cause.burn.time and not burn.is_declared)
    size, when = f"{100 * (burn.delta_v_m_s or 0):+.1f} cm/s along the track", _about(burn.time, burn.time_sigma_s)
    if burn.time < posterior.drift.plan.epoch:
        return Notice(Topic.SESSION, f"Sessions from before the plan show a break of {size}, {when}.")
    text = f"Probable manoeuvre of {size}, {when}. The forecast follows it, with wider intervals."
    return Notice(Topic.MANOEUVRE, f"{text} Declare it in burns if you know of it.")


def _drag_change(cause: DragChange, posterior: Posterior) -> Notice:
    drift = posterior.drift
    error, centres = posterior.unknowns[posterior.process.bins], drift.bin_centres
    near = np.abs(centres - cause.time) < DAY + 2 * cause.time_sigma_s
    after, before = near & (cause.has_happened > 0.8), near & (cause.has_happened < 0.2)
    factor = np.exp(error[after].mean() - (error[before].mean() if before.any() else 0.0))
    text = (
        f"A lasting change of drag, to {factor:.1f} times what it was, came {_about(cause.time, cause.time_sigma_s)}."
    )
    if cause.is_before_the_plan:
        return Notice(Topic.SESSION, f"{text} That was before the plan.")
    advice = "Check the attitude and anything that deploys. The forecast follows it, with wider intervals."
    return Notice(Topic.DRAG_CHANGE, f"{text} {advice}")


def _poor_orbit(posterior: Posterior) -> Notice:
    plan, last = posterior.drift.plan, posterior.observed.time[-1]
    (offset_s,), (rate_s_day,) = posterior.unknowns_of("offset"), posterior.unknowns_of("rate")
    if abs(rate_s_day * (last - plan.epoch) / DAY) > abs(offset_s):
        period_s = plan.cover(plan.epoch, plan.epoch, HOUR).period_s * rate_s_day / DAY
        fault = (
            f"its period is {abs(period_s):.2g} s too {'short' if period_s > 0 else 'long'}, so the satellite "
            f"{'loses' if period_s > 0 else 'gains'} {abs(rate_s_day):.1f} s a day more than drag explains"
        )
    else:
        late = f"{abs(offset_s):.1f} s {'late' if offset_s > 0 else 'early'}"
        fault = f"the satellite was {late} at its epoch. It may be of another object"
        if len(stations := set(posterior.observed.station.tolist()) - {""}) == 1:
            scale = _time_scale(offset_s, 0.04 * abs(offset_s), last)
            state = f"keep {scale.upper()} time" if scale else "be off"
            fault += f", or the clock of {stations.pop()} may {state}, which one station cannot tell"
    advice = "The forecast follows the sessions, with wider intervals. A new orbit is due."
    return Notice(Topic.STALE_INPUT, f"The orbit was probably poor from the start: {fault}. {advice}")


def _time_scale(ahead_s: float, sigma_s: float, time: Instant) -> str | None:
    """The one that is so far ahead of UTC."""
    leap_s = round(time + POSIX_OF_2000 - to_posix(time))
    scales = {"gps": leap_s - _TAI_MINUS_GPS_S, "tai": leap_s}
    return next((name for name, by in scales.items() if abs(ahead_s - by) < min(3 * sigma_s + 0.3, 3)), None)


def _clock(cause: Clock, posterior: Posterior) -> Notice:
    (ahead_s,), (sigma_s,) = (cause.spread_s * each for each in posterior.fault(cause))
    scale = _time_scale(ahead_s, sigma_s, posterior.observed.time[-1])
    off = f"{abs(ahead_s):.{2 if sigma_s < 0.05 else 1}f} s {'ahead' if ahead_s > 0 else 'behind'}"
    off += f", which is {scale.upper()} time" if scale else ""
    if np.isfinite(cause.end):
        text = f"The clock of {cause.station} was {off}, until {brief(cause.end)}. The forecast allows for it."
        return Notice(Topic.SESSION, text)
    if np.isfinite(cause.start):
        text, cure = (
            f"The clock of {cause.station} has stepped: since {brief(cause.start)} it is {off}.",
            "Put it right",
        )
    else:
        setting = f'time_scale = "{scale}"' if scale else f"clock_offset_s = {ahead_s:.2f}"
        text, cure = f"The clock of {cause.station} is {off}.", f"Put it right, or set {setting} for that station"
    return Notice(Topic.CONFLICT, f"{text} The forecast allows for it, and is in UTC. {cure}.")


def _position(cause: Position, posterior: Posterior) -> Notice:
    own = posterior.observed.station == cause.station
    if cause.slip:
        sigmas = rms(
            (cause.shift * np.ones(len(posterior.believed)))[posterior.believed][own] / posterior.observed.sigma_s[own]
        )
        fault = f"scatter by {sigmas:.0f} sigmas, and agree with {cause.slip}"
    else:
        east, north = cause.spread_m * posterior.fault(cause)[0] / 1000
        across, along = f"{abs(east):.0f} km {'east' if east > 0 else 'west'}", "north" if north > 0 else "south"
        fault = f"agree only if it stands about {across} and {abs(north):.0f} km {along} of the position given"
    advice = "Check its latitude and longitude: until then its passes are forecast for the wrong place."
    return Notice(Topic.CONFLICT, f"The sessions of {cause.station} {fault}. {advice}")


def _second_object(cause: SecondObject, posterior: Posterior, observed: LagObservations) -> Notice:
    other = observed[cause.members]
    apart_s = float(np.median((other.lag_s - posterior.lag(other.time))[-3:]))
    text = (
        f"The sessions form two groups, {abs(apart_s):.1f} s apart, so some are probably of a second object. The "
        f"forecast follows the {len(observed) - len(other)} that suit the orbit better, and sets aside the "
        f"{len(other)} {'behind' if apart_s > 0 else 'ahead of'} them: {_listed(other)}. Check which signal is yours."
    )
    return Notice(Topic.CONFLICT, text)


def _of_wild(wild: Bools, posterior: Posterior, observed: LagObservations) -> Iterator[Notice]:
    aside = observed[
        wild & (observed.kind != LagKind.ORBIT) & (observed.time > posterior.drift.weather.as_of - LOOK_BACK_S)
    ]
    off = aside.lag_s - posterior.lag(aside.time)
    if len(aside) == 1:
        yield Notice(
            Topic.SESSION, f"The session of {aside.label[0]} is set aside: it is {off[0]:+.1f} s from the others."
        )
    elif len(aside):
        text = (
            f"{len(aside)} sessions are set aside, up to {np.abs(off).max():.1f} s from the others: {_listed(aside)}."
        )
        is_grave = wild[-2:].all() or len(aside) > len(observed) / 4
        yield (
            Notice(Topic.CONFLICT, f"{text} Nothing explains them. Check their files.")
            if is_grave
            else Notice(Topic.SESSION, text)
        )


def _of_scatter(posterior: Posterior) -> Iterator[Notice]:
    observed, noisy = posterior.observed, {}
    for name, factor in posterior.station_scatter.items():
        scatter_s = factor * float(np.median(observed.sigma_s[observed.station == name]))
        if factor > NOISY_FACTOR and scatter_s > NOISY_S:
            noisy[name] = f"{name} scatter by {scatter_s:.1f} s, or {factor:.0f} sigmas"
    if noisy:
        text = f"The sessions of {'; those of '.join(list(noisy.values())[:_MOST_LISTED])}, and nothing explains it."
        yield Notice(
            Topic.CONFLICT, f"{text} Check the clock, the position and the signal. The intervals allow for it."
        )


def _listed(lags: LagObservations) -> str:
    """The latest first. The solution's `set_aside` has them all."""
    more = f" and {len(lags) - _MOST_LISTED} earlier" * (len(lags) > _MOST_LISTED)
    return ", ".join(lags.label[::-1][:_MOST_LISTED].tolist()) + more


def _in_brief(rival: Explanation, best: Explanation) -> str:
    own = [cause for cause in rival.causes if rival.names.count(cause.name) > best.names.count(cause.name)]
    return " with ".join(map(_briefly, own)) or ("wild sessions" if rival.wild.sum() > best.wild.sum() else "scatter")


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
