"""For each kind of cause, the one that would explain the sessions best. The priors are all here.

A cause with a time or a size is tried over many. Their odds are summed, and the best stands for them all.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import betaln

from passtime.arrays import Bools, Floats
from passtime.drag.anomalies.causes import (
    Cause,
    Clock,
    DragChange,
    Manoeuvre,
    PoorOrbit,
    Position,
    Scatter,
    SecondObject,
)
from passtime.drag.anomalies.geometry import SLIPS, Geometry
from passtime.drag.burns import Burn, burn_features
from passtime.drag.drift import Drift
from passtime.drag.observations import LagObservations
from passtime.lag.observation import LagKind
from passtime.timescale import DAY, HOUR

WILD_SHARE, WILD_SPREAD_S = 0.01, 10.0
BURNS_PER_DAY, BURN_SPREAD_M_S = 0.003, 0.1
DRAG_CHANGES_PER_DAY, DRAG_CHANGE_SPREAD = 0.003, 1.0
POOR_ORBIT_SHARE, POOR_ORBIT_SIZES = 0.01, (0.5, 5.0, 50.0)  # in seconds, and in seconds a day
WRONG_PERIOD_SHARE = 0.01  # with the rest of the orbit right
CLOCK_STEPS_PER_DAY, CLOCK_OFFSET_SHARE, CLOCK_SPREAD_S = 0.003, 0.05, 5.0
POSITION_SHARE, POSITION_SIZES_M, SLIP_SHARE = 0.005, (5e3, 50e3, 500e3), 0.002
SECOND_OBJECT_SHARE, SECOND_OBJECT_SIZES_S = 0.01, (3.0, 15.0, 100.0)
PARTING_PER_DAY = (0.05, 0.5)  # of its distance: a neighbour that keeps close, and one just released
SCATTER_SHARES = {2.0: 0.2, 4.0: 0.05, 10.0: 0.01, 30.0: 0.002, 100.0: 0.001, 300.0: 0.001, 1000.0: 0.001}  # by factor
_CONFIRMATION = 2.5  # in sigmas: what a break must still show when its best witness is taken away
# An error of speed also swings once a revolution, and may come with one across the track that each pass sees anew.
_WOBBLE_DAYS, _SCATTER_DAYS = 0.01, 0.003  # each is so many days of its drift
_LEAST_DRAG = -0.5  # as a factor: none, less the error of the drag that it is measured from
_SLIP_ERROR = 0.02  # of what a slip does to a lag, which is known only as it moves the culmination

_C = TypeVar("_C", bound=Cause)


class Fit(NamedTuple):
    """Measured minus expected, and the inverse of its covariance, once some causes are granted."""

    innovation: Floats
    precision: Floats

    def log_odds(self, features: Floats, shift: Floats | float = 0.0) -> float:
        """The Bayes factor of granting one more."""
        left = self.innovation - shift
        reach = self.precision @ features
        pull, information = left @ reach, features.T @ reach + np.eye(features.shape[1])
        gain = shift * np.ones(len(left)) @ self.precision @ (self.innovation + left)
        return float(gain + pull @ np.linalg.solve(information, pull) - np.linalg.slogdet(information)[1]) / 2

    def given(self, features: Floats, shift: Floats | float = 0.0) -> "Fit":
        """By Woodbury's identity."""
        reach = self.precision @ features
        explained = reach @ np.linalg.solve(features.T @ reach + np.eye(features.shape[1]), reach.T)
        return Fit(self.innovation - shift, self.precision - explained)

    def scan(self, shapes: Floats | None, spread: float) -> tuple[Floats, Floats, Floats]:
        """For one unknown of each shape, or else in each lag alone: its Bayes factor, its estimate and its spread.

        The spread stretches to a larger estimate, as a heavy tail would.
        """
        reach = self.precision if shapes is None else self.precision @ shapes
        information = np.maximum(np.diag(reach) if shapes is None else (shapes * reach).sum(axis=0), 1e-12)
        pull = self.innovation @ reach
        variance = np.maximum(spread**2, (pull / information) ** 2)
        odds = 0.5 * pull**2 / (information + 1 / variance) - 0.5 * np.log1p(variance * information)
        return odds, pull / information, np.sqrt(variance)

    def is_confirmed(self, shapes: Floats, witnesses: Bools) -> Bools:
        """Whether each shape still shows when any one lag is taken away."""
        reach, weights = self.precision @ shapes, self.precision @ self.innovation
        pull, information = self.innovation @ reach, (shapes * reach).sum(axis=0)
        share = reach / np.maximum(np.diag(self.precision), 1e-12)[:, None]
        without_one = (pull - share * weights[:, None]) / np.sqrt(np.maximum(information - share * reach, 1e-12))
        return np.asarray((without_one[witnesses] * np.sign(pull)).min(axis=0, initial=np.inf) >= _CONFIRMATION)


class _Best(NamedTuple):
    place: int
    size: float
    spread: float
    log_prior: float
    shares: Floats  # the probability of each shape


def _best_shape(fit: Fit, shapes: Floats, spread: float, log_priors: Floats | float, witnesses: Bools) -> _Best | None:
    if not shapes.size:
        return None
    odds, sizes, spreads = fit.scan(shapes, spread)
    weighed = np.where(fit.is_confirmed(shapes, witnesses), odds + log_priors, -np.inf)
    if not np.isfinite(total := float(np.logaddexp.reduce(weighed))):
        return None
    best = int(np.argmax(weighed))
    return _Best(best, float(sizes[best]), float(spreads[best]), total - float(odds[best]), np.exp(weighed - total))


def _ranked(fit: Fit, causes: Sequence[_C]) -> tuple[_C, Floats]:
    """The likeliest, and the probability of each."""
    odds = np.array([fit.log_odds(cause.features, cause.shift) for cause in causes])
    weighed = odds + [cause.log_prior for cause in causes]
    best, total = int(np.argmax(weighed)), np.logaddexp.reduce(weighed)
    return replace(causes[best], log_prior=float(total - odds[best])), np.exp(weighed - total)


@dataclass(frozen=True)
class Suspects:
    drift: Drift
    observed: LagObservations
    per_bin: Floats  # the lag at each observation from a unit of log drag in each bin
    geometry: Geometry

    def usual(self, fit: Fit, believed: Bools, granted: Sequence[Cause]) -> Iterator[Cause | None]:
        """Any disagreement makes one of these, or a wild session, likelier than none."""
        yield self._burn(fit, believed)
        yield self._drag_change(fit, believed)
        if not any(isinstance(cause, PoorOrbit) for cause in granted):
            yield self._poor_orbit(fit, believed)
        noisy = [cause.instrument for cause in granted if isinstance(cause, Scatter)]
        yield from (self._scatter(fit, each) for each in sorted(set(self.observed.instruments)) if each not in noisy)
        yield self._clock(fit, believed)

    def rare(self, fit: Fit, believed: Bools, granted: Sequence[Cause]) -> Iterator[Cause | None]:
        moved = [cause.station for cause in granted if isinstance(cause, Position)]
        for name in (name for name in self.geometry.stations if name not in moved):
            yield self._position(fit, name, believed)
        if not any(isinstance(cause, SecondObject) for cause in granted):
            yield self._second_object(fit, believed)

    def _burn(self, fit: Fit, believed: Bools) -> Cause | None:
        epoch, times = self.drift.plan.epoch, self.observed.time[believed]
        if len(times) < 2:
            return None
        first, last = min(times[1], epoch), max(times[-2], epoch)  # two sessions must bear witness
        step = max(HOUR / 2, (last - first) / 600)
        moments = np.arange(first + step / 2, last, step)
        ramps = self.drift.lag_per_push(self.observed.time, moments)
        if not (best := _best_shape(fit, ramps, BURN_SPREAD_M_S, np.log(BURNS_PER_DAY * step / DAY), believed)):
            return None
        time = float(moments[best.place])
        sigma = float(np.sqrt(best.shares @ (moments - time) ** 2 + step**2))
        burn = Burn(time=time, delta_v_m_s=best.size, time_sigma_s=sigma, is_declared=False)
        features = burn_features(replace(burn, time_sigma_s=step / 2), self.drift, self.observed.time)
        features[:, 0] = best.spread * ramps[:, best.place]
        return Manoeuvre(log_prior=best.log_prior, features=features, burn=burn)

    def _drag_change(self, fit: Fit, believed: Bools) -> Cause | None:
        edges, times = self.drift.bin_edges[:-1], self.observed.time[believed]
        if len(times) < 2:
            return None
        # A change before the first evidence is only another constant.
        possible = np.flatnonzero(
            (edges > min(times[1], self.drift.plan.epoch)) & (edges < max(times[-2], self.drift.plan.epoch))
        )
        width = self.drift.bin_edges[1] - edges[0]
        since = np.cumsum(self.per_bin[:, ::-1], axis=1)[:, ::-1][:, possible]
        shapes = np.where(edges[possible] < self.drift.plan.epoch, self.per_bin.sum(axis=1)[:, None] - since, since)
        # The lag is linear in drag, but drag cannot be negative, and a large factor is rare.
        factors = 1 + fit.scan(shapes, DRAG_CHANGE_SPREAD)[1]
        rarity = np.where(factors > _LEAST_DRAG, np.log(np.maximum(factors / 2, 1)) ** 2, np.inf)
        log_priors = np.log(DRAG_CHANGES_PER_DAY * width / DAY) - rarity / 2
        if not (best := _best_shape(fit, shapes, DRAG_CHANGE_SPREAD, log_priors, believed)):
            return None
        time, shares = float(edges[possible[best.place]]), np.bincount(possible, best.shares, len(edges))
        return DragChange(
            log_prior=best.log_prior,
            features=best.spread * shapes[:, [best.place]],
            time=time,
            time_sigma_s=float(np.sqrt(shares @ (edges - time) ** 2 + width**2 / 4)),
            is_before_the_plan=time < self.drift.plan.epoch,
            has_happened=np.cumsum(shares, dtype=float),
            spread=max(DRAG_CHANGE_SPREAD, float(np.log(best.spread))),
        )

    @cached_property
    def _poor_orbits(self) -> list[PoorOrbit]:
        drift, times, found = self.drift, self.observed.time, list[PoorOrbit]()
        days, anomaly = (times - drift.plan.epoch) / DAY, drift.at(times, drift.along.anomaly_rad)
        shapes = np.column_stack([np.ones(len(times)), days, np.cos(anomaly), np.sin(anomaly)])
        sizes = [
            (offset, rate, _WOBBLE_DAYS * rate, is_askew * _SCATTER_DAYS * rate)
            for offset, rate, is_askew in product(POOR_ORBIT_SIZES, POOR_ORBIT_SIZES, (False, True))
        ]
        periods = [(0.0, rate, 0.0, 0.0) for rate in POOR_ORBIT_SIZES]
        shares = [POOR_ORBIT_SHARE / len(sizes)] * len(sizes) + [WRONG_PERIOD_SHARE / len(periods)] * len(periods)
        sizes += periods
        for share, (offset, rate, wobble, scatter) in zip(shares, sizes, strict=True):
            features = shapes * [offset, rate, wobble, wobble]
            if scatter > np.median(self.observed.sigma_s) / 2:
                features = np.hstack([features, scatter * np.eye(len(times))])
            across_s = _SCATTER_DAYS * rate * bool(wobble)  # the forecast allows for it, even if no pass has shown it
            errors = {"offset_s": offset, "rate_s_day": rate, "wobble_s": wobble, "scatter_s": across_s}
            found.append(PoorOrbit(log_prior=float(np.log(share)), features=features, errors=errors))
        return found

    def _poor_orbit(self, fit: Fit, believed: Bools) -> Cause | None:
        """Only what came after an orbit can refute it: what came before may be from before a burn.

        One session cannot tell an offset from a wrong period, so the errors are those of every way that it leaves open.
        """
        if not (believed & (self.observed.time > self.drift.plan.epoch)).any():
            return None
        ways = self._poor_orbits
        best, shares = _ranked(fit, ways)
        errors = {name: float(np.sqrt(shares @ [way.errors[name] ** 2 for way in ways])) for name in best.errors}
        return replace(best, errors=errors)

    def _scatter(self, fit: Fit, instrument: tuple[str, str]) -> Cause | None:
        """A few wild sessions are not scatter, so it takes more than five."""
        own = np.flatnonzero([each == instrument for each in self.observed.instruments])
        if len(own) <= 5:
            return None
        sigma, factors = self.observed.sigma_s[own], np.array(list(SCATTER_SHARES))
        strengths, axes = np.linalg.eigh(fit.precision[np.ix_(own, own)] * np.outer(sigma, sigma))
        pulls, variances = (sigma * (fit.precision @ fit.innovation)[own]) @ axes, factors[:, None] ** 2 - 1
        grown = 1 + variances * np.maximum(strengths, 0)
        odds = (variances * pulls**2 / grown - np.log(grown)).sum(axis=1) / 2
        weighed = odds + np.log(list(SCATTER_SHARES.values()))
        best = int(np.argmax(weighed))
        features = np.eye(len(self.observed))[:, own] * sigma * np.sqrt(variances[best])
        log_prior = float(np.logaddexp.reduce(weighed) - odds[best])
        return Scatter(log_prior=log_prior, features=features, instrument=instrument)

    @cached_property
    def _clocks(self) -> tuple[list[tuple[str, float, float]], Floats, Floats]:
        """Each span over which a station's clock may have been off, with the lags in it and its prior.

        With no other station or element sets to compare, a clock that was always off is the same as a late satellite.
        """
        spans, priors, observed = [], [], self.observed
        for name in self.geometry.stations:
            times = observed.time[observed.station == name].tolist()
            if len(self.geometry.stations) > 1 or (self.drift.history and (observed.kind == LagKind.ORBIT).any()):
                spans.append((name, -np.inf, np.inf))
                priors.append(CLOCK_OFFSET_SHARE)
            for before, after in pairwise(times):
                spans += [(name, after, np.inf), (name, -np.inf, before)]
                priors += [CLOCK_STEPS_PER_DAY * max(after - before, HOUR) / DAY] * 2
        within = [(observed.station == name) & (observed.time >= a) & (observed.time <= b) for name, a, b in spans]
        return spans, np.array(within, dtype=float).reshape(-1, len(observed)).T, np.log(priors)

    def _clock(self, fit: Fit, believed: Bools) -> Cause | None:
        spans, within, log_priors = self._clocks
        if not _best_shape(fit, within, CLOCK_SPREAD_S, log_priors, believed):  # and then no geometry is needed
            return None
        shapes = within * self.geometry.per_clock_s[:, None]
        if not (best := _best_shape(fit, shapes, CLOCK_SPREAD_S, log_priors, believed)):
            return None
        (name, start, end), features = spans[best.place], best.spread * shapes[:, [best.place]]
        return Clock(
            log_prior=best.log_prior, features=features, station=name, start=start, end=end, spread_s=best.spread
        )

    def _position(self, fit: Fit, name: str, believed: Bools) -> Cause | None:
        """Its two unknowns would explain any two sessions, so it takes more."""
        own = self.observed.station == name
        if (own & believed).sum() < 3:
            return None
        per_metre, log_prior = (
            self.geometry.per_metre * own[:, None],
            float(np.log(POSITION_SHARE / len(POSITION_SIZES_M))),
        )
        trials = [
            Position(log_prior=log_prior, features=size * per_metre, station=name, spread_m=size)
            for size in POSITION_SIZES_M
        ]
        for slip in SLIPS:
            if np.isfinite(shift := np.where(own, self.geometry.shift_by(slip), 0)).all():
                is_exact = self.observed.kind[own] == LagKind.MARK
                features = np.diag(_SLIP_ERROR * shift)[:, np.flatnonzero(own)[~is_exact]]
                trials.append(
                    Position(
                        log_prior=float(np.log(SLIP_SHARE)), features=features, shift=shift, station=name, slip=slip
                    )
                )
        return _ranked(fit, trials)[0]

    def _second_object(self, fit: Fit, believed: Bools) -> Cause | None:
        """Two groups that take turns. The first guesses cut the lags at a height above their trend."""
        if (count := int(believed.sum())) < 5:
            return None
        days = (self.observed.time - self.observed.time.mean()) / DAY
        trend = np.polynomial.Polynomial.fit(days[believed], fit.innovation[believed], min(2, count - 4))
        above, groups = fit.innovation - trend(days), []
        heights = np.sort(above[believed])
        for gap in np.argsort(np.diff(heights))[::-1][:3]:
            groups += [believed & (above > heights[gap]), believed & (above <= heights[gap])]

        def as_cause(members: Bools) -> Cause | None:
            size = int(members.sum())
            if min(size, count - size) < 2 or np.count_nonzero(np.diff(members[believed])) < 3:
                return None
            # It may have been heard from the start or from any session on, in any share of the sessions since.
            others = count - size - np.array([0, np.argmax(members[believed])])
            turns = np.logaddexp(*(betaln([size + 1, size], others + 1) + np.log([0.5, 0.5 / count])))
            trials = list(product(SECOND_OBJECT_SIZES_S, PARTING_PER_DAY))
            log_prior, since = float(np.log(SECOND_OBJECT_SHARE / len(trials)) + turns), days - days[members].mean()
            shapes = np.column_stack([np.ones(len(days)), since, since**2 / 10]) * members[:, None]
            causes = [
                SecondObject(log_prior=log_prior, features=apart * shapes * [1, parting, parting], members=members)
                for apart, parting in trials
            ]
            return _ranked(fit, causes)[0]

        def merit(cause: Cause) -> float:
            return fit.log_odds(cause.features) + cause.log_prior

        best = max(filter(None, map(as_cause, groups)), key=merit, default=None)
        while isinstance(best, SecondObject):  # the session that fits worst may be in the wrong group
            worst = np.argmax(np.where(believed, fit.given(best.features).scan(None, WILD_SPREAD_S)[0], -np.inf))
            other = as_cause(best.members ^ (np.arange(len(days)) == worst))
            if other is None or merit(other) <= merit(best):
                break
            best = other
        return best
