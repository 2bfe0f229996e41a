"""The pointing table: where to point, and on what frequencies to listen and to send, through each corrected pass."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from passtime import limits
from passtime.arrays import Floats
from passtime.choices import Refraction
from passtime.dataframes import frame, instants
from passtime.errors import PasstimeError
from passtime.formats.tabular.output import to_csv
from passtime.lag.models import Offset, predict
from passtime.measurements.tracks import Kind, Link
from passtime.orbit.earth import LIGHT_M_S
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.station import Station, look
from passtime.orbit.troposphere import bending_deg
from passtime.products.carrier import Carrier
from passtime.products.corrected import Corrected, Export
from passtime.products.mount import Mount, Steering, steer
from passtime.timescale import HOUR, Instant, brief, from_posix, to_posix

_COLUMNS = (
    "station",
    "revolution",
    "time_utc",
    "azimuth_deg",
    "elevation_deg",
    "range_m",
    "range_rate_m_s",
    "frequency_hz",
    "lost_s",
    "pass_id",
    "uplink_hz",
    "time_of_flight_s",
)


@dataclass(frozen=True, kw_only=True)
class Antenna:
    """A station, as it is set up for one satellite."""

    station: Station
    mount: Mount
    refraction: Refraction
    carrier: Carrier
    uplink_hz: float | None  # the frequency that the satellite listens on


class Designations(NamedTuple):
    """One pass. The steering has only the rows that the mount can reach, and a frequency that is unknown is NaN."""

    times: Floats
    steering: Steering
    range_m: Floats
    range_rate_m_s: Floats
    frequency_hz: Floats
    uplink_hz: Floats


def require_step(step_s: float) -> None:
    if not 0.01 <= step_s <= 600:
        raise PasstimeError(f"The step must be from 0.01 to 600 s, not {step_s:g}.")


def designate(path: Ephemeris, antenna: Antenna, start: Instant, end: Instant, step_s: float) -> Designations:
    """Look angles and frequencies through one pass. The Doppler shift is to first order: received = sent (1 − ṙ/c)."""
    first = float(from_posix(np.ceil(to_posix(start) / step_s) * step_s))  # a whole number of steps in UTC
    times = first + step_s * np.arange((end - first) // step_s + 1)
    site = antenna.station.site(times)
    seen = look(site, *path.state(times))
    bending = 0 if antenna.refraction == "none" else bending_deg(site, seen.elevation_deg, antenna.refraction)
    doppler = 1 - seen.range_rate_m_s / LIGHT_M_S
    return Designations(
        times=times,
        steering=steer(antenna.mount, seen.azimuth_deg, seen.elevation_deg + bending, step_s),
        range_m=seen.range_m,
        range_rate_m_s=seen.range_rate_m_s,
        frequency_hz=(antenna.carrier.hz or np.nan) * doppler,
        uplink_hz=(antenna.uplink_hz or np.nan) / doppler,
    )


def time_of_flight_s(path: Ephemeris, antenna: Antenna, times: Floats) -> Floats:
    """The round trip of a pulse that leaves at each time, by the same model that ranges are fitted with."""
    link = Link(two_way=True, time_tag="transmit", refraction=antenna.refraction)
    return 2 * predict(Kind.RANGE, link, times, antenna.station, path, Offset()) / LIGHT_M_S


def pointing(corrected: Corrected, antennas: Sequence[Antenna], step_s: float = 1.0) -> Export:
    require_step(step_s)
    by_name = {antenna.station.name: antenna for antenna in antennas}
    passes = corrected.passes[corrected.passes.station.isin(list(by_name))]
    aos, los = instants(passes.aos_utc), instants(passes.los_utc)
    if (los - aos).sum() / step_s > limits.POINTING_ROWS:
        raise PasstimeError(f"That is more than the limit of {limits.POINTING_ROWS:,} rows. Take a longer step.")

    path, parts = corrected.path(margin_s=HOUR), []
    # Every antenna has the same sessions and nominal carrier, so they all give the same warning.
    warnings = list(dict.fromkeys(antenna.carrier.warning for antenna in antennas if antenna.carrier.warning))
    for row, start, end in zip(passes.itertuples(), aos, los, strict=True):
        antenna = by_name[row.station]
        made = designate(path, antenna, start, end, step_s)
        parts.append(_columns_of_pass(path, antenna, made, row.revolution, row.pass_id))
        if made.steering.lost_s:
            warnings.append(f"{row.station}, {brief(start)}: {antenna.mount.loses(made.steering.lost_s)}")

    columns = {name: np.concatenate([part[name] for part in parts]) if parts else np.empty(0) for name in _COLUMNS}
    if not any(antenna.carrier.hz for antenna in antennas):
        del columns["frequency_hz"]
    if not any(antenna.uplink_hz for antenna in antennas):
        del columns["uplink_hz"]
    table = frame(**columns).astype({"station": "str", "pass_id": "str"})
    origins = dict.fromkeys(antenna.carrier.origin for antenna in antennas if antenna.carrier.origin)
    return Export(to_csv(table), " ".join([f"{len(table):,} rows for {len(passes)} passes.", *origins]), warnings)


def _columns_of_pass(
    path: Ephemeris, antenna: Antenna, made: Designations, revolution: int, pass_id: str
) -> dict[str, NDArray[Any]]:
    """The rows that the mount can reach."""
    steering, reachable = made.steering, made.steering.reachable
    times = made.times[reachable]
    return {
        "station": np.full(len(times), antenna.station.name, dtype=object),
        "revolution": np.full(len(times), revolution),
        "time_utc": times,
        "azimuth_deg": steering.azimuth_deg,
        "elevation_deg": steering.elevation_deg,
        "range_m": made.range_m[reachable],
        "range_rate_m_s": made.range_rate_m_s[reachable],
        "frequency_hz": made.frequency_hz[reachable],
        "lost_s": np.full(len(times), float(steering.lost_s)),
        "pass_id": np.full(len(times), pass_id, dtype=object),
        "uplink_hz": made.uplink_hz[reachable],
        "time_of_flight_s": time_of_flight_s(path, antenna, times),
    }
