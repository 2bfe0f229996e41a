"""How a satellite may drift from its plan: the quadrature, set up for one forecast."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from passtime.arrays import Floats, Ints, integral, norm
from passtime.atmosphere.msis import Msis
from passtime.drag import response
from passtime.drag.element_history import History
from passtime.drag.thrust import Course
from passtime.messages import catalogue
from passtime.messages.notices import Notice
from passtime.orbit import analytical
from passtime.orbit.air_drag import Drag
from passtime.orbit.decay import GRID_S, Departure, Quadrature
from passtime.planning.plan import Plan
from passtime.timescale import DAY, HOUR, Instant
from passtime.weather.series import Weather

VALID_ABOVE_KM = 300.0
VALID_ECCENTRICITY = 0.02
VALID_SINKING_M = 5000.0
_USUAL_KG_M3 = 1e-12
_BIN_S = 2 * HOUR
_PASS_S = HOUR / 4
# How an extension parts from the ephemeris that it sets out from, whose maker had other forces and another fit: one
# sigma in seconds, by the power of the days outside it. Backwards they are so wide that old sessions say nothing of the
# ephemeris's own offset and rate, and only a curve that is too large for anything but drag carries over.
_BACKWARDS_S, _BACKWARDS_SWING_S = (0.1, 0.3, 0.03, 0.003), (0.03, 0.01)
_FORWARDS_S, _FORWARDS_SWING_S = (0.0, 0.03, 0.01), (0.0, 0.003)


class Drift:
    """The plan from `start` to `end`, the decay that it contains, and the decay that `weather` now suggests.

    `modelled` is the atmosphere's own figure. `expected` allows for the air's real response, and for the `history`.
    """

    def __init__(
        self, plan: Plan, weather: Weather, start: Instant, end: Instant, history: History | None = None
    ) -> None:
        self.plan, self.weather, self.history = plan, weather, history
        self.course = Course(history, end) if history and history.is_under_thrust else None
        self._path = plan.cover(min(start, plan.epoch), max(end, plan.epoch))
        self.along = along = Quadrature(self._path, plan.epoch)
        self.times = along.times
        self.drag = replace(plan.drag, weather=weather)
        density, self.scale_height_m = self.drag.profile(along.places)
        self.mean_density_kg_m3 = float(density.kg_m3[along.zero :][:500].mean())
        self.floored = density.floored
        self.modelled = along.decay_in(density.kg_m3, self.drag.ballistic_m2_kg)
        if self.course:  # which holds the drag too
            self.planned = self.expected = self.modelled
            return
        self.planned = analytical.decay_rate(history.newest, self.times) if history else plan.decay_rate(along)
        self.expected = self.modelled * self.spread(np.exp(self.stimuli @ response.GAINS))
        if coast := history and history.coast():  # B* is often wrong, and after a burn it may be anything
            since, bend_s_day2 = coast
            self.expected *= bend_s_day2 / self.bend_s_day2(self.expected, since, plan.epoch)

    @cached_property
    def stimuli(self) -> Floats:
        """Those of the air's response in each bin, less their mean over the days that gave the plan its drag.

        Someone else's ephemeris gets none, since the atmosphere that it was flown in may have had the response already.
        """
        if not isinstance(self.drag.atmosphere, Msis) or self.plan.tabulated_span:
            return np.zeros((len(self.bin_centres), len(response.GAINS)))
        before = self.plan.epoch - np.arange(0, 3 * DAY, _BIN_S)
        found = response.stimuli(self.weather, np.append(before, self.bin_centres))
        return np.asarray(self.thinness**response.THIN_AIR * (found[len(before) :] - found[: len(before)].mean(axis=0)))

    @property
    def thinness(self) -> float:
        return float(np.clip(_USUAL_KG_M3 / self.mean_density_kg_m3, 0.1, 100))

    @cached_property
    def misfit_s_day2(self) -> float:
        """How far the bend that the newest element set foretells is from that at its epoch."""
        at_epoch = self.bend_s_day2(self.expected, self.plan.epoch - DAY / 4, self.plan.epoch + DAY / 4)
        return self.history.bend_s_day2[-1] - at_epoch if self.history else 0.0

    def bend_s_day2(self, decay: Floats, start: Instant, end: Instant) -> float:
        """The mean second derivative of the lag that a decay causes."""
        mean = self.at(np.linspace(start, end, 1000), decay).mean()
        return float(1.5 * self.along.j2_factor * mean / self.along.axis_m[self.along.zero] * DAY**2)

    def departure(self, decay: Floats) -> Departure:
        return self.along.departure(decay, self.planned, self.scale_height_m)

    def under(self, drag: Drag) -> Departure:
        return self.departure(self.along.decay_rate(drag))

    def at(self, times: Floats, values: Floats) -> Floats:
        return np.asarray(np.interp(times, self.times, values))

    @cached_property
    def bin_edges(self) -> Floats:
        """The intervals within which the error of drag is taken as constant. An old plan gets wider ones."""
        width = _BIN_S * np.ceil(max(self.weather.as_of - self.plan.epoch, 1.0) / (30 * DAY))
        first, last = (self.times[[0, -1]] - self.plan.epoch) / width
        return np.asarray(self.plan.epoch + width * np.arange(np.floor(first), np.floor(last) + 2))

    @property
    def bin_centres(self) -> Floats:
        return np.asarray((self.bin_edges[1:] + self.bin_edges[:-1]) / 2)

    def spread(self, per_bin: Floats) -> Floats:
        """A value for each bin, as a value for each time of the grid."""
        return np.asarray(per_bin[self._bin_of_time])

    @cached_property
    def _bin_of_time(self) -> Ints:
        return np.searchsorted(self.bin_edges, self.times, side="right") - 1

    def response(self, decay: Floats, times: Floats, edges: Floats) -> Floats:
        """The lag at each time, in rows, from the decay between each two edges, in columns. One edge is the epoch."""
        along, epoch = self.along, self.plan.epoch
        rate = 1.5 * along.j2_factor * decay / along.axis_m
        moments = [integral(values, GRID_S, along.zero) for values in (rate, rate * (self.times - epoch))]
        at_edges, at_times = (np.array([self.at(when, values) for values in moments]) for when in (edges, times))
        since = times - epoch
        levers = np.array([np.abs(since), -np.sign(since)])

        # A time feels each whole interval between it and the epoch, and the nearer part of the one that it lies in.
        lag = levers.T @ np.diff(at_edges)
        lag *= (edges[:-1] >= np.minimum(times, epoch)[:, None]) & (edges[1:] <= np.maximum(times, epoch)[:, None])
        rows = np.flatnonzero((times > edges[0]) & (times < edges[-1]))
        is_past = since[rows] < 0
        own = np.where(is_past, *(np.searchsorted(edges, times[rows], side) for side in ("right", "left"))) - 1
        part = np.sign(since[rows]) * (at_times[:, rows] - at_edges[:, own + is_past])
        lag[rows, own] = (levers[:, rows] * part).sum(axis=0)
        return np.asarray(lag)

    def lag_per_push(self, times: Floats, at: Floats) -> Floats:
        """The lag at each time, in rows, from 1 m/s along the track at each moment, in columns.

        The plan already contains a push that came before its epoch, and so is wrong about the times before that.
        """
        elapsed = times[:, None] - at
        felt = np.where(at >= self.plan.epoch, np.maximum(elapsed, 0), np.maximum(-elapsed, 0))
        return np.asarray(felt * 3 * self.along.j2_factor / self.speed_m_s)

    def table_features(self, times: Floats) -> Floats:
        """The lag at each time from one sigma of each error of a table's extensions, and of its joins."""
        if (span := self.plan.tabulated_span) is None:
            return np.empty((len(times), 0))
        anomaly, columns = self.at(times, self.along.anomaly_rad), []
        for days, sizes, swings in (
            ((span[0] - times) / DAY, _BACKWARDS_S, _BACKWARDS_SWING_S),
            ((times - span[1]) / DAY, _FORWARDS_S, _FORWARDS_SWING_S),
        ):
            for wave, each in ((1.0, sizes), (np.cos(anomaly), swings), (np.sin(anomaly), swings)):
                columns += [(days > 0) * wave * size * days**power for power, size in enumerate(each) if size]
        for jump in self._path.jumps:
            if self.times[0] < jump.time < self.times[-1] and not jump.is_impulse:
                # The lag steps as the plan does. A session across the join was measured against the earlier segment.
                size, since = norm(jump.change[0]) / self.speed_m_s, times - jump.time
                columns += [size * ((since > 0) == (jump.time > self.plan.epoch)), size * (np.abs(since) < _PASS_S)]
        return np.column_stack(columns)

    @property
    def speed_m_s(self) -> float:
        return float((self.along.motion_rad_s * self.along.axis_m)[self.along.zero])

    def notices(self, departure: Departure) -> list[Notice]:
        found = []
        radius = norm(self._path.position_m[:200])
        lowest_km, eccentricity = self.along.places.height_km.min(), np.ptp(radius) / radius.mean() / 2
        if lowest_km < VALID_ABOVE_KM:
            found.append(catalogue.ORBIT_TOO_LOW(height_km=lowest_km))
        elif eccentricity > VALID_ECCENTRICITY + 0.003:  # J2 alone gives a circular orbit up to 0.002
            found.append(catalogue.ORBIT_TOO_ECCENTRIC(eccentricity=eccentricity))
        elif (sinking := np.abs(departure.radial_m).max()) > VALID_SINKING_M:
            found.append(catalogue.FAR_FROM_PLANNED_HEIGHT(distance_km=sinking / 1000))
        if self.floored:
            name = self.drag.atmosphere.name
            found.append(catalogue.DENSITY_FLOORED(atmosphere=name, floored=self.floored, points=len(self.times)))
        return found
