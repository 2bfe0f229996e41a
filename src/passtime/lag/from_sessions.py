"""The lag of one session: search, then linearise, screen and solve until the step is small."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from passtime.choices import DEFAULT_SCREEN_SIGMAS
from passtime.errors import PasstimeError
from passtime.lag import hints
from passtime.lag.from_marks import culmination_near, lag_from_mark
from passtime.lag.linear import FEWEST_POINTS, Fitted, fit_channels
from passtime.lag.models import Offset
from passtime.lag.observation import Lag, LagKind, Residuals, Status
from passtime.lag.regression import ChannelFit
from passtime.lag.search import REACH_S, search
from passtime.measurements.channels import Channel, UnfitError, make_channel
from passtime.measurements.downlinks import other_downlinks
from passtime.measurements.sessions import Session
from passtime.measurements.tracks import Kind, Track
from passtime.messages.wording import figure
from passtime.orbit.earth import RADIUS_M
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.station import Station
from passtime.planning.plan import Plan
from passtime.timescale import DAY, HOUR

WEAK_SIGMA_S = 1.0
WEAK_SCREENED = 0.25
HOPELESS_SCREENED = 0.4
_HOPELESS_NOISE = {"doppler": 250.0, "range": 30e3, "angles": 4.0}
_SUSPECT_MISFIT = 0.004
_SUSPECT_LAG_S = 120.0
_TOLERANCE_S = 0.01  # what the last linear step leaves is of second order, a microsecond
_UNDER_THE_HORIZON = f"the satellite was under the horizon, and no lag within {REACH_S / 60:.0f} minutes raises it"


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    frequency_hz: float | None = None
    screen_sigmas: float = DEFAULT_SCREEN_SIGMAS


class _Estimate(NamedTuple):
    lag_s: float
    sigma_s: float
    fits: Sequence[Fitted] = ()


_Estimator = Callable[[Session, Plan, Ephemeris, FitSettings], list[_Estimate]]


def estimate_lag(session: Session, plan: Plan, settings: FitSettings) -> Lag:
    """Never raises for bad data: a session that gives no lag comes back rejected, with the reason."""
    blank = Lag(
        kind=LagKind.MARK if all(track.kind == Kind.MARK for track in session.tracks) else LagKind.PASS,
        station=session.station.name,
        start=session.start,
        end=session.end,
        source=session.source,
        status=Status.REJECTED,
        rejected=session.size,
    )
    if session.end - session.start > HOUR:
        cause = "the rows run on for longer than a pass. Keep only those in which the satellite was in view"
        return replace(blank, reason=f"{session.source}: {cause}")
    try:
        path = plan.cover(session.start, session.end, spare_s=REACH_S + HOUR / 2)
    except PasstimeError as error:
        return replace(blank, reason=f"{session.source}: {error}")

    marks = [track for track in session.tracks if track.kind == Kind.MARK]
    estimates, troubles = [], [track.link.fault for track in session.tracks if track.link.fault]
    for estimate, part, own_settings in _parts(session, settings):
        try:
            estimates += estimate(part, plan, path, own_settings)
        except UnfitError as error:
            troubles.append(str(error))
    if not estimates:
        return replace(blank, reason=f"{session.source}: {'; '.join(troubles)}")

    best = min(estimates, key=lambda e: e.sigma_s)
    agreeing = [e for e in estimates if abs(e.lag_s - best.lag_s) <= 4 * np.hypot(e.sigma_s, best.sigma_s)]
    if len(agreeing) < len(estimates):
        troubles.append("the measurements of this pass disagree, and the most precise are taken")
    weights = np.array([e.sigma_s for e in agreeing]) ** -2
    lag_s, sigma_s = float(np.average([e.lag_s for e in agreeing], weights=weights)), float(weights.sum() ** -0.5)
    if sum(bool(e.fits) for e in agreeing) > 1:  # two downlinks share the error of the orbit
        sigma_s = best.sigma_s
    fits = [fit for e in agreeing for fit in e.fits]
    culmination, peak_deg = culmination_near((session.start + session.end) / 2, lag_s, session.station, path)
    node = plan.revolutions(np.array([culmination - lag_s]))[1][0] + lag_s if np.isfinite(culmination) else np.nan

    doubts = _doubts(fits, culmination, sigma_s) if len(agreeing) == 1 or not marks else []
    described = next((e.fits for e in agreeing if e.fits), ())  # the main downlink, with any range and angles
    used = sum(int(fit.kept.sum()) for _, _, fit in fits) + sum(not e.fits for e in agreeing)
    return replace(
        blank,
        status=Status.WEAK if doubts else Status.OK,
        reason="; ".join([*doubts, *troubles, *(channel.remark for channel, _, _ in fits if channel.remark)]),
        lag_s=lag_s,
        sigma_s=sigma_s,
        used=used,
        rejected=session.size - used,
        culmination=culmination,
        node=float(node),
        peak_deg=peak_deg,
        terms={name: value for channel, _, fit in described for name, value in _terms(channel, fit, settings).items()},
        residuals=tuple(
            Residuals(kind=c.kind, times=c.track.times, values=fit.residual * c.own_units, used=fit.kept)
            for c, _, fit in fits
        ),
    )


def _parts(session: Session, settings: FitSettings) -> list[tuple[_Estimator, Session, FitSettings]]:
    """Each further downlink is fitted alone, and the nominal carrier is not its own."""
    others = other_downlinks(session.measured, settings.frequency_hz)
    main = replace(session, tracks=tuple(track for track in session.measured if track not in others))
    untuned = replace(settings, frequency_hz=None)
    return [
        (_from_tracking, main, settings),
        *((_from_tracking, replace(session, tracks=(track,)), untuned) for track in others),
        (_from_marks, session, settings),
    ]


def _from_marks(session: Session, plan: Plan, path: Ephemeris, _: FitSettings) -> list[_Estimate]:
    estimates = []
    for track in (track for track in session.tracks if track.kind == Kind.MARK):
        for mark, sigma_s in zip(track.times, track.values, strict=True):
            lag_s = lag_from_mark(mark, session.station, path)
            if lag_s is None or abs(lag_s) > _plausible_lag_s(plan, session):
                slip = _mark_slip(mark, session, plan)
                if slip or lag_s is None:
                    raise UnfitError(
                        _UNDER_THE_HORIZON if slip is None else f"the mark is far off the plan, but {slip}"
                    )
            estimates.append(_Estimate(lag_s, float(sigma_s)))
    return estimates


def _plausible_lag_s(plan: Plan, session: Session) -> float:
    """A generous bound on what drag does. Beyond it, a slip that explains a mark is the likelier cause."""
    return float(300 + 30 * ((session.start - plan.epoch) / DAY) ** 2)


def _mark_slip(mark: float, session: Session, plan: Plan) -> str | None:
    """A mark has no shape to tell by, so only a near-perfect match counts."""
    if (path := hints.whole_day(plan, session)) is None:
        return None
    trials = {hints.local_time(hours): (mark - hours * HOUR, session.station) for hours in hints.ZONES_H}
    trials[hints.SWAPPED_LONGITUDE] = mark, hints.mirrored(session.station)
    lags = {text: lag_from_mark(*trial, path, reach_s=60) for text, trial in trials.items()}
    close = {text: abs(lag) for text, lag in lags.items() if lag is not None and abs(lag) < 30}
    return min(close, key=close.__getitem__, default=None)


def _from_tracking(session: Session, plan: Plan, path: Ephemeris, settings: FitSettings) -> list[_Estimate]:
    tracks = [track for track in session.tracks if track.kind != Kind.MARK]
    if not tracks:
        return []
    channels = [channel_of(track, session.station, path, settings) for track in tracks]
    channels = [channel for channel in channels if channel.possible.sum() >= FEWEST_POINTS]
    if not channels:
        raise UnfitError(_why_too_few(tracks))
    match = search(channels, session.station, path)
    is_suspect = match.misfit > _SUSPECT_MISFIT or abs(match.lag_s) > _SUSPECT_LAG_S
    is_corrected = hints.looks_corrected(channels, session.station, path, match, is_suspect=is_suspect)
    if is_suspect or is_corrected:
        slip = hints.find_slip(channels, session, plan, match)
        if is_corrected and slip != hints.WRONG_UNIT:  # the flat end of some other pass always fits a flat curve
            raise UnfitError(hints.DOPPLER_CORRECTED)
        if slip:
            state = "does not fit the plan" if np.isfinite(match.misfit) else "lies under the horizon"
            raise UnfitError(f"the session {state}, but {slip}")
        if not np.isfinite(match.misfit):
            raise UnfitError(_UNDER_THE_HORIZON)

    lag_s = match.lag_s
    for turn in range(12):
        estimate = _step(channels, session, plan, path, lag_s, settings)
        step, lag_s = estimate.lag_s - lag_s, estimate.lag_s
        if abs(lag_s - match.lag_s) > 300:
            break
        # A point on the edge of the mask or of the screen can swing the fit to and fro for ever.
        if abs(step) < max(_TOLERANCE_S, 0.3 * estimate.sigma_s) or (turn > 3 and abs(step) < 1 + estimate.sigma_s):
            _require_fit(estimate)
            tags_s = max(channel.track.link.time_sigma_s for channel in channels)
            return [estimate._replace(sigma_s=float(np.hypot(estimate.sigma_s, tags_s)))]
    raise UnfitError("the fit does not settle: the points do not follow this satellite's pass")


def channel_of(track: Track, station: Station, path: Ephemeris, settings: FitSettings) -> Channel:
    """CCSDS leaves it to the two agencies whether a two-way value is the round trip or half of it. The orbit tells."""
    channel = make_channel(track, path, settings.frequency_hz)
    if not track.link.two_way or track.kind not in (Kind.RANGE, Kind.RANGE_RATE):
        return channel
    halved = make_channel(replace(track, values=track.values / 2), path, None)
    whole, half = (search([c], station, path).misfit if c.possible.any() else np.inf for c in (channel, halved))
    return (
        replace(halved, remark="the two-way values are round trips, and were halved") if half < whole / 4 else channel
    )


def _why_too_few(tracks: Sequence[Track]) -> str:
    if max(map(len, tracks)) < FEWEST_POINTS:
        return f"a fit needs at least {FEWEST_POINTS} points"
    if any(track.kind == Kind.ELEVATION and np.median(track.values) < 0 for track in tracks):
        return "the elevations are under the horizon"
    return "the values are physically impossible for this orbit. Check their unit"


def _step(
    channels: Sequence[Channel], session: Session, plan: Plan, path: Ephemeris, lag_s: float, settings: FitSettings
) -> _Estimate:
    # A satellite that has gained time has also lost height.
    sunk_m = abs(lag_s) * RADIUS_M * 4 / 3 / max(abs(session.start - plan.epoch), DAY)
    position_sigma_m = float(np.hypot(plan.position_sigma_m(session.start), sunk_m))
    nudges = [
        (path, Offset(lag_s + 0.02), 0.02),
        (path, Offset(lag_s, radial_m=10), 10),
        (path, Offset(lag_s, cross_m=10), 10),
    ]
    spreads = np.array([1e3, position_sigma_m, position_sigma_m])
    fits = fit_channels(channels, session.station, path, Offset(lag_s), nudges, spreads, settings.screen_sigmas)

    information = sum(fit.information for _, _, fit in fits) + np.diag(spreads**-2)
    projection = np.sum([fit.projection for _, _, fit in fits], axis=0)
    covariance = np.linalg.inv(information)
    step, variance = (covariance @ projection)[0], covariance[0, 0]
    if not any(channel.kind.use == "doppler" for channel, _, _ in fits):
        # Range and angles keep the published two-parameter lag, the time bias that laser stations exchange. What an
        # error of height or cross-track may have done to it goes into the sigma.
        published = projection[0] / information[0, 0]
        step, variance = published, variance + (published - step) ** 2
    return _Estimate(float(lag_s + step), float(np.sqrt(variance)), fits)


def _screened(fits: Sequence[Fitted]) -> tuple[int, int]:
    usable = sum(int(above.sum()) for _, above, _ in fits)
    return usable - sum(int(fit.kept.sum()) for _, _, fit in fits), usable


def _require_fit(estimate: _Estimate) -> None:
    dropped, usable = _screened(estimate.fits)
    if dropped > HOPELESS_SCREENED * usable:
        raise UnfitError(f"{dropped} of {usable} points do not follow the pass")
    for channel, _, fit in estimate.fits:
        if fit.noise > _HOPELESS_NOISE[channel.kind.use or ""]:
            scatter = f"{figure(abs(fit.noise * channel.own_units))}{channel.kind.unit}"
            raise UnfitError(f"the {channel.kind.quantity} scatters by {scatter} about the best fit")


def _doubts(fits: Sequence[Fitted], culmination: float, sigma_s: float) -> list[str]:
    if not fits:
        return []
    doubts = []
    kept = np.concatenate([channel.track.times[fit.kept] for channel, _, fit in fits])
    if not kept.min() < culmination < kept.max():
        doubts.append("it does not span the closest approach")
    dropped, usable = _screened(fits)
    if dropped > WEAK_SCREENED * usable and dropped > 2:
        doubts.append(f"screening dropped {dropped} of {usable} points")
    if sigma_s > WEAK_SIGMA_S:
        doubts.append(f"its sigma is over {WEAK_SIGMA_S:g} s")
    return doubts


def _terms(channel: Channel, fit: ChannelFit, settings: FitSettings) -> dict[str, float]:
    scale = channel.own_units
    match channel.kind:
        case Kind.FREQUENCY:
            carrier = channel.carrier_hz + fit.bias * scale
            nominal = channel.track.link.carrier_hz or settings.frequency_hz or np.nan
            nominal = nominal if abs(carrier / nominal - 1) < 0.01 else np.nan
            terms = {"carrier_hz": carrier, "bias_hz": carrier - nominal, "drift_hz_s": fit.drift_per_s * scale}
            return terms | {"rms_hz": fit.noise * abs(scale)}
        case Kind.RANGE_RATE:
            return {"bias_m_s": fit.bias, "drift_m_s2": fit.drift_per_s, "rms_m_s": fit.noise}
        case Kind.RANGE:
            return {"bias_m": fit.bias, "rms_m": fit.noise}
        case _:
            return {f"bias_{channel.kind}": fit.bias, f"rms_{channel.kind}": fit.noise}
