"""Which of a waterfall's blips are the satellite's.

The blips vote for a lag, a carrier and a drift, in each form that a waterfall may have. The strongest traces are then
followed closely, and each must show that it is a satellite. That is the hard part: at no lag, the satellite draws the
same straight line as a spur behind the Doppler correction, and a transmitter on the ground draws the same curve as an
uncorrected satellite on an inverted axis.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.interpolate import RectBivariateSpline
from scipy.special import gammainc

from passtime.arrays import Floats, Ints, rms
from passtime.measurements.channels import UnfitError
from passtime.measurements.waterfall.reduced import Blips, Waterfall
from passtime.orbit.earth import LIGHT_M_S
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.station import Station, look
from passtime.timescale import DAY, Instant

FARTHEST_LAG_S = 600.0
_CELL_M_S = 200.0  # of the vote
_DRIFTS_M_S2 = np.linspace(-2.4, 2.4, 9)  # Delfi-C3's oscillator drifts by 1.2
_WANDER_M_S = 40.0  # the most by which an oscillator leaves a straight line, as an RMS
_STRETCH = 0.01  # of the pass in time, by an orbit's error across the track
_MOST_VOTERS = 1500
_MOST_TRACES = 12
_TRIPLES = 100
_SLOT_S = 10.0  # the blips of one slot may be one burst, and count once as evidence
_FEWEST_SLOTS = 6
_CHANCE = 1e-3
_CLEAR_ODDS = 10.0
_LEAST_PLAUSIBLE = 0.004


class Form(NamedTuple):
    """A waterfall shows `axis` times the received offset, less `tuning` times the Doppler shift of its orbit."""

    axis: int
    tuning: int
    odds: float
    remark: str = ""


CORRECTED = Form(1, 1, 1.0)
UNCORRECTED = Form(1, 0, 0.05, "the waterfall was not corrected for Doppler, and is read so.")
_INVERTED = Form(
    -1, 0, 0.02, "the waterfall was not corrected for Doppler and its axis is inverted, and it is read so."
)
_SWAPPED = Form(-1, 1, 0.02, "the receiver inverts the spectrum, so its correction doubled the Doppler. It is read so.")
_MIRRORED = Form(-1, -1, 0.02, "the waterfall's axis is inverted, and it is read so.")
FORMS = (CORRECTED, UNCORRECTED, _INVERTED, _SWAPPED, _MIRRORED)


@dataclass(frozen=True)
class Sky:
    """The pass by one orbit, on the waterfall's clock."""

    waterfall: Waterfall
    carrier_hz: float
    station: Station
    path: Ephemeris
    epoch: Instant

    @property
    def age_days(self) -> float:
        return abs(self.waterfall.start - self.epoch) / DAY

    @property
    def reach_s(self) -> float:
        return min(120 + 30 * self.age_days**2, FARTHEST_LAG_S)

    @property
    def hz_per_m_s(self) -> float:
        return self.carrier_hz / LIGHT_M_S

    @property
    def cell_hz(self) -> float:
        return max(_CELL_M_S * self.hz_per_m_s, 2 * self.waterfall.channel_hz, np.ptp(self.waterfall.band_hz) / 2000)

    @cached_property
    def _shift(self) -> RectBivariateSpline:
        lags, seconds = (
            np.arange(-20 - a, b + 30, 8) for a, b in ((self.reach_s,) * 2, (0, self.waterfall.duration_s))
        )
        times = np.tile(self.waterfall.start + seconds, len(lags))
        seen = look(self.station.site(times), *self.path.state(times, np.repeat(lags, len(seconds))))
        return RectBivariateSpline(lags, seconds, -self.hz_per_m_s * seen.range_rate_m_s.reshape(len(lags), -1))

    def shift_hz(self, seconds: Floats, lag_s: Floats | float = 0.0, *, by_lag: int = 0) -> Floats:
        """The Doppler shift, or its derivative, at rising times. Several lags give a row each."""
        table = self._shift(lag_s, seconds, dx=by_lag)
        return np.asarray(table if np.ndim(lag_s) else table[0])

    @cached_property
    def steepest_hz_s(self) -> float:
        lags = np.linspace(-self.reach_s, self.reach_s, 9)
        return max(float(np.abs(self.shift_hz(np.arange(0, self.waterfall.duration_s, 5), lags, by_lag=1)).max()), 1.0)

    def range_m(self, seconds: Floats, lag_s: float) -> Floats:
        times = self.waterfall.start + seconds
        return look(self.station.site(times), *self.path.state(times, lag_s)).range_m

    def drawn_hz(self, form: Form, seconds: Floats, lag_s: Floats | float) -> Floats:
        return form.axis * self.shift_hz(seconds, lag_s) - form.tuning * self.shift_hz(seconds)


@dataclass(frozen=True, kw_only=True, eq=False)
class Trace:
    sky: Sky
    form: Form
    lag_s: float  # behind the sky's orbit, roughly
    blips: Blips
    gate_hz: float  # how near to it a blip must be

    @property
    def received_hz(self) -> Floats:
        tuned = self.form.tuning * self.sky.shift_hz(self.blips.seconds)
        return self.sky.carrier_hz + self.form.axis * (self.blips.offset_hz + tuned)

    @cached_property
    def carrier_offsets_hz(self) -> Floats:
        """What is left without the Doppler: the oscillator, and noise."""
        return self.received_hz - self.sky.carrier_hz - self.sky.shift_hz(self.blips.seconds, self.lag_s)

    @cached_property
    def slots(self) -> Ints:
        """Which slot each blip is in. One begins with a blip, so that no short burst falls into two."""
        seconds, firsts = self.blips.seconds, [0]
        while (following := int(np.searchsorted(seconds, seconds[firsts[-1]] + _SLOT_S))) < len(seconds):
            firsts.append(following)
        return np.searchsorted(firsts, np.arange(len(seconds)), side="right") - 1

    @property
    def blur_hz(self) -> float:
        """The error of its middle that no averaging removes."""
        return 0.2 * self.sky.waterfall.channel_hz + 0.003 * float(np.median(self.blips.width_hz))

    @cached_property
    def _partials(self) -> Floats:
        return _partials(self.sky, self.blips.seconds, self.lag_s)

    def _left(self, values: Floats, order: int, partials: int = 0) -> Floats:
        """After a polynomial in time is fitted, and with it the lag, or the lag and the stretch."""
        design = np.hstack([_polynomials(self.sky, self.blips.seconds, order), self._partials[:, :partials]])
        return np.asarray(values - design @ np.linalg.lstsq(design, values)[0])

    def _lasting(self, values: Floats) -> float:
        """The RMS of their mean in each slot."""
        return rms((np.bincount(self.slots, values) / np.bincount(self.slots))[self.slots])

    @cached_property
    def misfit_hz(self) -> float:
        """How far it keeps from the curve of a late satellite with a drifting oscillator."""
        return self._lasting(self._left(self.carrier_offsets_hz, 1, partials=1))

    @cached_property
    def _lever_hz_s(self) -> Floats:
        return self._left(self._partials[:, 0], 1)

    @property
    def shared_sigma_s(self) -> float:
        """What the lag's error holds that the scatter of the points does not show."""
        late_s = self.sky.waterfall.time_sigma_s
        if self.form.axis == self.form.tuning:  # the correction is put back at the same wrong times
            late_s *= min(abs(self.lag_s) / 60, 1)
        tuning_s = 0.1 * abs(self.form.tuning)  # the client retunes this often
        doubt_s = 1 + self.sky.age_days if self.is_doubtful else 0
        return float(np.linalg.norm([late_s, tuning_s, doubt_s, self.blur_hz / max(np.ptp(self._lever_hz_s), 1e-3)]))

    @property
    def sigma_s(self) -> float:
        noise = rms(self._left(self.carrier_offsets_hz, 1, partials=1))
        return float(np.hypot(self.shared_sigma_s, noise / max(float(np.linalg.norm(self._lever_hz_s)), 1e-3)))

    @property
    def spans_the_pass(self) -> bool:
        """A short or one-sided stretch fits the Doppler of almost any satellite."""
        is_nearing = self.sky.shift_hz(self.blips.seconds, self.lag_s) > 0
        sides = (len(np.unique(self.slots[side])) for side in (is_nearing, ~is_nearing))
        return min(sides) >= 2 and float(np.ptp(self.blips.seconds)) > 120

    @property
    def is_of_this_orbit(self) -> bool:
        offsets, per_m_s = self.carrier_offsets_hz, self.sky.hz_per_m_s
        drift = np.polynomial.polynomial.polyfit(self.blips.seconds, offsets, 1)[1]
        noise = rms(np.diff(offsets)) / np.sqrt(2 * len(offsets) / (self.slots[-1] + 1))
        return bool(
            abs(self.lag_s) < self.sky.reach_s
            and abs(drift) < 1.25 * _DRIFTS_M_S2[-1] * per_m_s
            and self.misfit_hz < np.linalg.norm([_WANDER_M_S * per_m_s, 2 * self.blur_hz, 1.5 * noise])
        )

    @cached_property
    def _bends_like_a_pass(self) -> bool:
        """Whether the lag explains a shape that no spur has, in the receiver or on the ground, drifting or not."""
        if self.form is _INVERTED and abs(self.lag_s) < 1 + 3 * self.sky.waterfall.time_sigma_s:
            return False  # a transmitter on the ground, and rows that were written late
        tuned = self.sky.shift_hz(self.blips.seconds)
        as_spur = [
            min(self._lasting(self._left(self.blips.offset_hz + sign * tuned, order)) for sign in (-1, 0, 1))
            for order in (1, 2)
        ]
        as_satellite = [self._lasting(self._left(self.carrier_offsets_hz, order, partials=1)) for order in (1, 2)]
        return as_satellite[0] < 2 * as_spur[1] and any(
            spur > np.hypot(self.blur_hz, 2 * satellite) for spur, satellite in zip(as_spur, as_satellite, strict=True)
        )

    @cached_property
    def _swells_like_a_pass(self) -> bool:
        """Whether it grows stronger as the satellite nears, and fades as it leaves."""
        if self.form.axis < 0 or np.median(np.abs(self.blips.offset_hz)) < 1.5 * self.sky.waterfall.channel_hz:
            return False  # a turning antenna does the same to a transmitter on the ground, and AGC to the DC line
        nearness_db = -20 * np.log10(self.sky.range_m(self.blips.seconds, self.lag_s))
        is_nearing = self.sky.shift_hz(self.blips.seconds, self.lag_s) > 0
        for side in (is_nearing, ~is_nearing):
            near, heard = (each[side] - each[side].mean() for each in (nearness_db, self.blips.strength_db))
            slope = near @ heard / max(near @ near, 1e-9)
            if slope < 0.4 or slope * np.ptp(near) < 2 or slope * rms(near) < 0.5 * rms(heard):
                return False
        return True

    @property
    def _is_unbroken(self) -> bool:
        return len(self.blips) > 0.95 * self.sky.waterfall.duration_s / self.sky.waterfall.step_s

    @cached_property
    def _drifts(self) -> bool:
        """Nothing behind a working correction drifts, and all else that keeps so straight flies with the satellite."""
        moved_hz = np.ptp(self.carrier_offsets_hz - self._left(self.carrier_offsets_hz, 1))
        return self.form.axis > 0 and float(moved_hz) > (15 if self._is_unbroken else 5) * self.blur_hz

    @property
    def is_a_satellite(self) -> bool:
        return self._bends_like_a_pass or self._swells_like_a_pass or self._drifts

    @property
    def is_doubtful(self) -> bool:
        """Whether it could be a drifting spur in a waterfall that was not corrected: it never breaks off."""
        return self._is_unbroken and not (self._bends_like_a_pass or self._swells_like_a_pass)

    def plausibility(self, nominal_hz: float) -> float:
        """From 1 down, as its lag and its carrier stray from what an orbit of that age and an oscillator allow."""
        off_hz = self.sky.carrier_hz + float(np.median(self.carrier_offsets_hz)) - nominal_hz
        strays = self.lag_s / (10 + 2 * self.sky.age_days**2), off_hz / (500 + 5e-6 * nominal_hz)
        return float(np.prod([1 / (1 + stray**2) for stray in strays]))


def find_trace(sky: Sky, forms: Sequence[Form], nominal_hz: float | None) -> tuple[Trace, list[str]]:
    """The satellite's trace, and remarks on it. With none, or two that cannot be told apart, it raises `UnfitError`."""
    blips = sky.waterfall.blips[np.argsort(sky.waterfall.blips.seconds, kind="stable")]
    low, high = sky.waterfall.band_hz
    nominal = nominal_hz if nominal_hz and low < nominal_hz - sky.carrier_hz < high else sky.carrier_hz
    traces = [t for is_line in (True, False) for t in _survey(sky, blips[(blips.width_hz == 0) == is_line], forms)]
    fitting = [trace for trace in traces if trace.spans_the_pass and trace.is_of_this_orbit]
    satellites = [trace for trace in fitting if trace.is_a_satellite]
    odds = {
        trace: plausibility * trace.form.odds
        for trace in [trace for trace in satellites if not trace.is_doubtful] or satellites
        if (plausibility := trace.plausibility(nominal)) > _LEAST_PLAUSIBLE
    }
    if not odds:
        raise UnfitError(_why_none(sky, traces, fitting, satellites))
    best = max(odds, key=odds.__getitem__)
    same = [
        t for t in odds if t.form is best.form and abs(t.lag_s - best.lag_s) < 3 * np.hypot(t.sigma_s, best.sigma_s)
    ]
    rival = max((trace for trace in odds if trace not in same), key=odds.__getitem__, default=None)
    if rival and odds[best] < _CLEAR_ODDS * odds[rival]:
        raise UnfitError(
            f"two signals fit the pass, {_in_words(best)} and {_in_words(rival)}, and either may be this satellite's"
        )
    chosen = min(same, key=lambda trace: trace.sigma_s)  # they are its tones and sidebands
    remarks = [chosen.form.remark] * bool(chosen.form.remark)
    if rival:
        remarks.append("a second signal fits the pass. The one that is nearer to the carrier and the orbit is taken.")
    if chosen.is_doubtful:
        remarks.append("the trace could also be a drifting spur, so it is given little weight.")
    return chosen, remarks


def _in_words(trace: Trace) -> str:
    return f"one at {np.median(trace.carrier_offsets_hz) / 1000:+.1f} kHz with a lag of {trace.lag_s:+.1f} s"


def _why_none(sky: Sky, traces: Sequence[Trace], fitting: Sequence[Trace], satellites: Sequence[Trace]) -> str:
    if satellites:
        return f"a signal fits the pass, {_in_words(satellites[0])}, but so far off it is likely another satellite's"
    if len(traces) > len(fitting):
        return "no signal in the waterfall follows this satellite's Doppler through the closest approach"
    if fitting or sky.waterfall.steady_lines:
        return (
            "the waterfall shows only steady signals, and a spur cannot be told from a satellite exactly on its orbit"
        )
    return "no signal was found in the waterfall"


def _polynomials(sky: Sky, seconds: Floats, order: int) -> Floats:
    return np.asarray(legvander(2 * seconds / sky.waterfall.duration_s - 1, order))


def _partials(sky: Sky, seconds: Floats, lag_s: float) -> Floats:
    """Of the shift, by the lag and by a stretch of the pass in time."""
    by_lag = sky.shift_hz(seconds, lag_s, by_lag=1)
    return np.column_stack([by_lag, by_lag * (seconds - seconds[np.argmax(by_lag)])])


class _Followed(NamedTuple):
    trace: Trace
    apart_hz: Floats  # how far each blip is from it


class _Ballot:
    """The blips' votes, by form, drift, lag and carrier."""

    def __init__(self, sky: Sky, forms: Sequence[Form]) -> None:
        self.sky, self.forms = sky, forms
        half = min(int(np.ceil(sky.reach_s * sky.steepest_hz_s / sky.cell_hz)), 400)
        self.lags = np.linspace(-sky.reach_s, sky.reach_s, 2 * half + 1)
        self.cells = int(np.ptp(sky.waterfall.band_hz) / sky.cell_hz) + 3  # the first and the last lie outside
        self.votes = np.zeros((len(forms), len(_DRIFTS_M_S2), len(self.lags), self.cells), dtype=np.int16)

    def _drift_hz(self, drift: int, seconds: Floats) -> Floats:
        return np.asarray(_DRIFTS_M_S2[drift] * self.sky.hz_per_m_s * (seconds - self.sky.waterfall.duration_s / 2))

    def cast(self, blips: Blips, weight: int) -> None:
        sky, firsts = self.sky, self.cells * np.arange(len(self.lags))[:, None]
        for form, by_drift in zip(self.forms, self.votes, strict=True) if len(blips) else ():
            left_hz = blips.offset_hz - sky.waterfall.band_hz[0] - sky.drawn_hz(form, blips.seconds, self.lags)
            for drift, votes in enumerate(by_drift):
                cells = np.clip((left_hz - self._drift_hz(drift, blips.seconds)) / sky.cell_hz + 1, 0, self.cells - 1)
                counts = np.bincount((cells.astype(int) + firsts).ravel(), minlength=votes.size)
                votes += weight * counts.reshape(votes.shape).astype(np.int16)

    def winner(self, seconds: Floats) -> tuple[Form, float, Floats]:
        """Its form, its lag, and where it runs. Two cells count together, since a trace may lie on their border."""
        inner = self.votes[..., 1:-1]
        pairs = inner[..., 1:] + inner[..., :-1]
        form, drift, lag, cell = map(int, np.unravel_index(np.argmax(pairs), pairs.shape))
        carrier_hz = self.sky.waterfall.band_hz[0] + (cell + 1) * self.sky.cell_hz + self._drift_hz(drift, seconds)
        lag_s = float(self.lags[lag])
        return self.forms[form], lag_s, carrier_hz + self.sky.drawn_hz(self.forms[form], seconds, lag_s)


def _survey(sky: Sky, blips: Blips, forms: Sequence[Form]) -> list[Trace]:
    """A transmitter on the ground sweeps across the band and misleads, so the vote is held again without it."""
    traces = list(_traces(sky, blips, forms))
    ground = [t for t in traces if t.form is _INVERTED and t.is_of_this_orbit and not t.is_a_satellite]
    for trace in ground:
        carrier_hz = np.median(trace.carrier_offsets_hz)
        apart_hz = blips.offset_hz + carrier_hz - sky.drawn_hz(trace.form, blips.seconds, trace.lag_s)
        blips = blips[np.abs(apart_hz) > 2 * trace.gate_hz]
    return [*ground, *_traces(sky, blips, forms)] if ground else traces


def _traces(sky: Sky, blips: Blips, forms: Sequence[Form]) -> Iterator[Trace]:
    """The longest first. A winner that is no trace loses its votes, but its blips still count as clutter."""
    if len(blips) < _FEWEST_SLOTS:
        return
    ballot, is_free = _Ballot(sky, forms), np.ones(len(blips), dtype=bool)
    votes = np.random.default_rng(0).permutation(len(blips)) < _MOST_VOTERS
    ballot.cast(blips[votes], 1)
    for _ in range(_MOST_TRACES):
        if votes.sum() < _FEWEST_SLOTS:
            return
        free, rows = blips[is_free], np.flatnonzero(is_free)
        form, lag_s, course_hz = ballot.winner(free.seconds)
        spent = rows[np.abs(free.offset_hz - course_hz) <= sky.cell_hz]
        if len(spent) < _FEWEST_SLOTS:
            return
        followed = _in_likelier_form(sky, free, form, lag_s, course_hz)
        if followed and _is_beyond_chance(followed.trace, free, followed.apart_hz):
            spent = rows[np.abs(followed.apart_hz) <= 1.5 * followed.trace.gate_hz]
            is_free[spent] = False
            yield followed.trace
        ballot.cast(blips[spent[votes[spent]]], -1)
        votes[spent] = False


def _in_likelier_form(sky: Sky, blips: Blips, form: Form, lag_s: float, course_hz: Floats) -> _Followed | None:
    """A corrected waterfall and its mirror image differ only in the square of the lag, so the usual one is favoured."""
    if form.axis != form.tuning:
        return _follow(sky, blips, form, lag_s, course_hz)
    usual, mirrored = (_follow(sky, blips, f, lag_s * f.axis * form.axis, course_hz) for f in (CORRECTED, _MIRRORED))
    if usual and mirrored:
        first, second = usual.trace, mirrored.trace
        is_closer = first.misfit_hz > np.hypot(first.blur_hz, 2 * second.misfit_hz)
        is_longer = len(second.blips) > 1.25 * len(first.blips) and second.misfit_hz < first.misfit_hz
        return mirrored if is_longer or (is_closer and len(second.blips) > 0.9 * len(first.blips)) else usual
    return usual


def _follow(sky: Sky, blips: Blips, form: Form, lag_s: float, course_hz: Floats) -> _Followed | None:
    """A curve that may wander also bends to a neighbour where the satellite has faded, so it must gain much by it."""
    lag_s, apart_hz = _through_most(sky, blips, form, lag_s, blips.offset_hz - course_hz)
    stiff = _close_in(sky, blips, form, lag_s, apart_hz, sky.cell_hz, _WANDER_M_S / 100)
    if stiff is None:
        return None
    trace, apart_hz = stiff
    supple = _close_in(sky, blips, form, trace.lag_s, apart_hz, trace.gate_hz, _WANDER_M_S)
    if supple and len(supple.trace.blips) > len(trace.blips) * (1.25 if supple.trace.is_of_this_orbit else 1.6):
        return supple
    return stiff


def _through_most(sky: Sky, blips: Blips, form: Form, lag_s: float, apart_hz: Floats) -> tuple[float, Floats]:
    """Of curves through three blips near the course, the one that meets most. Least squares may straddle two."""
    near = np.flatnonzero(np.abs(apart_hz) <= 1.25 * sky.cell_hz)
    if len(near) < _FEWEST_SLOTS:
        return lag_s, apart_hz
    design = np.hstack([_polynomials(sky, blips.seconds, 1), form.axis * _partials(sky, blips.seconds, lag_s)[:, :1]])
    random = np.random.default_rng(0)
    triples = np.column_stack([random.choice(third, _TRIPLES) for third in np.array_split(near, 3)])
    solutions = (np.linalg.pinv(design[triples]) @ apart_hz[triples, None])[..., 0]
    tolerance_hz = sky.waterfall.channel_hz + 0.01 * blips.width_hz[near]
    costs = np.minimum(np.abs(apart_hz[near] - solutions @ design[near].T) / tolerance_hz, 1).sum(axis=1)
    best = solutions[np.argmin(costs)]
    return lag_s + float(best[2]), apart_hz - design @ best


def _close_in(
    sky: Sky, blips: Blips, form: Form, lag_s: float, apart_hz: Floats, gate_hz: float, wander_m_s: float
) -> _Followed | None:
    """Fit the nearest blip of each step, within a gate that closes to the noise."""
    priors = np.array([1e6, 1e6, *(wander_m_s * sky.hz_per_m_s / np.arange(1, 5)), 1e3, _STRETCH])
    polynomials, rows = _polynomials(sky, blips.seconds, 5), np.empty(0, dtype=int)
    for turn in range(12):
        order = np.argsort(np.abs(apart_hz), kind="stable")
        order = order[np.abs(apart_hz[order]) <= gate_hz]
        before, rows = rows, np.sort(order[np.unique(blips.steps[order], return_index=True)[1]])
        if len(rows) < _FEWEST_SLOTS or abs(lag_s) > sky.reach_s + 15:
            return None
        if turn > 3 and np.array_equal(before, rows):
            break
        noise_hz = max(1.4826 * float(np.median(np.abs(apart_hz[rows]))), sky.waterfall.channel_hz / 4)
        design = np.hstack([polynomials, form.axis * _partials(sky, blips.seconds, lag_s)])
        values = blips.offset_hz - sky.drawn_hz(form, blips.seconds, lag_s)
        weighted = design[rows].T / (noise_hz**2 + apart_hz[rows] ** 2 / 4)
        solution = np.linalg.solve(weighted @ design[rows] + np.diag(priors**-2.0), weighted @ values[rows])
        apart_hz, lag_s = values - design @ solution, lag_s + float(solution[-2])
        gate_hz = min(4 * noise_hz, 4 * sky.cell_hz)
    return _Followed(Trace(sky=sky, form=form, lag_s=lag_s, blips=blips[rows], gate_hz=gate_hz), apart_hz)


def _is_beyond_chance(trace: Trace, blips: Blips, apart_hz: Floats) -> bool:
    """Whether so many slots would seldom line up among the other blips, on any of the curves that were tried."""
    sky, slots, width_hz = trace.sky, int(trace.slots[-1]) + 1, 2 * trace.gate_hz
    band_hz, expected = float(np.ptp(sky.waterfall.band_hz)), 0.0
    for reach_hz in (band_hz / 2, 10 * width_hz):
        others = (np.abs(apart_hz) > width_hz) & (np.abs(apart_hz) < reach_hz)
        bursts = np.unique(blips.seconds[others] // _SLOT_S + 1j * (apart_hz[others] // width_hz))
        expected = max(expected, (len(bursts) + (reach_hz == band_hz / 2)) * width_hz / (2 * reach_hz))
    drifts_hz = np.ptp(_DRIFTS_M_S2) * sky.hz_per_m_s * sky.waterfall.duration_s
    spans_hz = np.array([band_hz, 2 * sky.reach_s * sky.steepest_hz_s, drifts_hz, 10 * _WANDER_M_S * sky.hz_per_m_s])
    trials = len(FORMS) * np.prod(np.maximum(spans_hz / width_hz, 1))
    return slots >= _FEWEST_SLOTS and bool(trials * gammainc(slots, expected) < _CHANCE)
