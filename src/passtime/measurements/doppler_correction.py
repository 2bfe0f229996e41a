"""Put back the Doppler shift that a station's tuning took out, so that what follows sees the frequency as received.

A tracker tunes by the geometric range rate of its own orbit, at its own clock. So this comes before any clock is put
right, and never uses the plan in that orbit's place.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from passtime.errors import PasstimeError
from passtime.measurements.channels import UnfitError
from passtime.measurements.sessions import by_pass
from passtime.measurements.tracks import Kind, Remark, Track
from passtime.measurements.waterfall.reduced import Waterfall
from passtime.measurements.waterfall.traces import FARTHEST_LAG_S, FORMS, UNCORRECTED, Sky, find_trace
from passtime.orbit.earth import LIGHT_M_S
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.forms import Orbit
from passtime.orbit.station import Route, Station, look
from passtime.planning.plan import Plan
from passtime.timescale import HOUR, Instant

_UNDERWAY_S = 12 * HOUR  # an orbit takes up to this long from its epoch to a station
_LARGEST_OFFSET_HZ = 1e6
_NO_CENTRE = "the waterfall does not give its frequency. Give it with --frequency, or as frequency_hz"
_NO_ORBIT = (
    "the waterfall shows no uncorrected pass, and does not say which orbit the station corrected it by. Name that "
    "orbit with --corrected-by, or as corrected_by"
)


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """What is known of the stations' tuning, beyond what their files say."""

    orbits: Sequence[Orbit]  # that they corrected by
    plan: Orbit | None  # for finding a pass that was not corrected
    fly: Callable[[Orbit], Plan]
    frequency_hz: float | None = None
    catalogue_number: int | None = None


def is_tuned(track: Track) -> bool:
    """Whether a tracker may have corrected it. None follows the echo of another station's signal."""
    return track.kind.use == "doppler" and not track.link.transmitter


def as_received(track: Track, station: Station | None, tuning: Tuning) -> list[Track]:
    """A track for each pass. One of an unknown station is left as it is, for the cut into sessions to name."""
    if track.brings_its_station and track.place:
        station = Station(name=track.station, route=Route.fixed(*track.place))
    if station is None or not is_tuned(track) or not (track.waterfall or tuning.orbits):
        return [track]
    passes = []
    for own in [track] if track.waterfall else [track[rows] for rows in by_pass(track.times)]:
        try:
            passes.append(
                _traced(own, own.waterfall, station, tuning) if own.waterfall else _restored(own, station, tuning)
            )
        except (UnfitError, PasstimeError) as error:
            ends = own[np.unique([0, len(own) - 1])]
            blank = own.waterfall and replace(own.waterfall, blips=own.waterfall.blips[np.empty(0, dtype=int)])
            passes.append(replace(ends, link=replace(own.link, fault=str(error).rstrip(".")), waterfall=blank))
    return passes


def _followed(tuning: Tuning, start: Instant) -> tuple[Orbit, float, list[str]]:
    """The latest orbit before a pass, what it adds to the lag's sigma if the station had an older one, and remarks."""
    by_epoch = {orbit.epoch: orbit for orbit in tuning.orbits}
    *before, orbit = [by_epoch[epoch] for epoch in sorted(by_epoch) if epoch <= start] or [by_epoch[min(by_epoch)]]
    if orbit.epoch > start + _UNDERWAY_S:
        return orbit, 0.0, [f"{orbit.file} is newer than the pass. If the station had another orbit, the lag is wrong."]
    if not before or start - orbit.epoch > _UNDERWAY_S:
        return orbit, 0.0, []
    times = np.array([start])
    newer, older = (_path(tuning, each, start, start) for each in (orbit, before[-1]))
    return orbit, abs(float(newer.lag_of(times, older.position(times))[0])), []


def _path(tuning: Tuning, orbit: Orbit, start: Instant, end: Instant) -> Ephemeris:
    return tuning.fly(orbit).cover(start, end, spare_s=FARTHEST_LAG_S + 100)


def _noted(track: Track, sigma_s: float, remarks: Sequence[str]) -> Track:
    link = replace(track.link, time_sigma_s=float(np.hypot(track.link.time_sigma_s, sigma_s)))
    return replace(track, link=link, remarks=(*track.remarks, *(Remark(None, remark) for remark in remarks)))


def _restored(track: Track, station: Station, tuning: Tuning) -> Track:
    orbit, sigma_s, remarks = _followed(tuning, track.times[0])
    path = _path(tuning, orbit, track.times[0], track.times[-1])
    rate = look(station.site(track.times), *path.state(track.times)).range_rate_m_s
    values, per_m_s = track.values, 1.0
    if track.kind == Kind.FREQUENCY:
        nominal = track.link.carrier_hz or tuning.frequency_hz
        if (
            nominal
            and np.median(np.abs(values)) < _LARGEST_OFFSET_HZ / 10
            and abs(np.median(values) * 1e6 / nominal - 1) > 1e-4
        ):
            values = values + nominal  # offsets from the tuning, and not the carrier in MHz
        is_two_way = station.two_way if track.link.two_way is None else track.link.two_way
        per_m_s = -float(f"{np.median(values):.5g}") * (2 if is_two_way else 1) / LIGHT_M_S
    taken_out = per_m_s * rate
    still_there = np.median(np.abs(values - taken_out - np.median(values - taken_out)))
    if np.ptp(rate) > 1000 and still_there < 0.3 * np.median(np.abs(values - np.median(values))):
        return _noted(track, 0.0, ["the pass has its whole Doppler swing, so it is taken as not corrected."])
    return _noted(replace(track, values=values + taken_out), sigma_s, remarks)


def _traced(track: Track, waterfall: Waterfall, station: Station, tuning: Tuning) -> Track:
    if (centre_hz := waterfall.centre_hz or tuning.frequency_hz) is None:
        raise UnfitError(_NO_CENTRE)
    orbit, sigma_s, remarks = waterfall.followed, 0.0, list[str]()
    followed: Orbit | None = orbit
    if followed is None and tuning.orbits:
        followed, sigma_s, remarks = _followed(tuning, waterfall.start)
    if (guide := followed or tuning.plan) is None:
        raise UnfitError(_NO_ORBIT)
    sky = Sky(waterfall, centre_hz, station, _path(tuning, guide, *track.times[[0, -1]]), guide.epoch)
    try:
        trace, about_trace = find_trace(sky, FORMS if followed else [UNCORRECTED], tuning.frequency_hz)
    except UnfitError:
        if followed is None and (len(waterfall.blips) > 10 or waterfall.steady_lines):
            raise UnfitError(_NO_ORBIT) from None
        raise
    if not trace.form.tuning:
        sigma_s, remarks = 0.0, []
    if orbit and tuning.catalogue_number and orbit.catalogue_number not in (None, tuning.catalogue_number):
        remarks.append(
            f"the station followed object {orbit.catalogue_number}, and its signal is taken as that of "
            f"{tuning.catalogue_number}. If they are two satellites, leave the file out."
        )
    found = replace(
        track,
        times=waterfall.start + trace.blips.seconds,
        values=trace.received_hz,
        lines=trace.blips.steps + 1,
        link=replace(track.link, carrier_hz=centre_hz),
        waterfall=replace(waterfall, blips=trace.blips),
    )
    return _noted(found, float(np.hypot(sigma_s, trace.shared_sigma_s)), [*about_trace, *remarks])
