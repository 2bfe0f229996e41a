"""Target designations: where to point, and on what frequencies to listen and to send, through each corrected pass."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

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
    *("station", "revolution", "time_utc", "azimuth_deg", "elevation_deg", "range_m", "range_rate_m_s"),
    *("frequency_hz", "lost_s", "pass_id", "uplink_hz", "time_of_flight_s"),
)
_TEXT = ("station", "pass_id")


@dataclass(frozen=True, kw_only=True)
class Antenna:
    """A station, as it is set up for one satellite."""

    station: Station
    mount: Mount
    refraction: Refraction
    carrier: Carrier
    uplink_hz: float | None  # that the satellite listens on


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
    first = float(from_posix(np.ceil(to_posix(start) / step_s) * step_s))  # on the clock's own ticks
    times = first + step_s * np.arange((end - first) // step_s + 1)
    site = antenna.station.site(times)
    seen = look(site, *path.state(times))
    raised = 0 if antenna.refraction == "none" else bending_deg(site, seen.elevation_deg, antenna.refraction)
    shift = 1 - seen.range_rate_m_s / LIGHT_M_S
    return Designations(
        times=times,
        steering=steer(antenna.mount, seen.azimuth_deg, seen.elevation_deg + raised, step_s),
        range_m=seen.range_m,
        range_rate_m_s=seen.range_rate_m_s,
        frequency_hz=(antenna.carrier.hz or np.nan) * shift,
        uplink_hz=(antenna.uplink_hz or np.nan) / shift,
    )


def time_of_flight_s(path: Ephemeris, antenna: Antenna, times: Floats) -> Floats:
    """There and back, of a pulse that leaves at each time. It is the model that ranges are fitted with."""
    link = Link(two_way=True, time_tag="transmit", refraction=antenna.refraction)
    return 2 * predict(Kind.RANGE, link, times, antenna.station, path, Offset()) / LIGHT_M_S


def pointing(corrected: Corrected, antennas: Sequence[Antenna], step_s: float = 1.0) -> Export:
    require_step(step_s)
    by_name = {antenna.station.name: antenna for antenna in antennas}
    passes = corrected.passes[corrected.passes.station.isin(list(by_name))]
    aos, los = instants(passes.aos_utc), instants(passes.los_utc)
    if (los - aos).sum() / step_s > limits.POINTING_ROWS:
        raise PasstimeError(f"That is more than the limit of {limits.POINTING_ROWS:,} rows. Take a longer step.")

    path, parts = corrected.path(margin_s=HOUR), defaultdict(list)
    warnings = [antenna.carrier.warning for antenna in antennas if antenna.carrier.warning][:1]
    for name, revolution, id, rise, fall in zip(
        passes.station, passes.revolution, passes.pass_id, aos, los, strict=True
    ):
        antenna = by_name[name]
        made = designate(path, antenna, rise, fall, step_s)
        rows, azimuth, elevation, lost_s = made.steering
        times = made.times[rows]
        columns = {
            "station": np.full(len(times), name, dtype=object),
            "revolution": np.full(len(times), revolution),
            "time_utc": times,
            "azimuth_deg": azimuth,
            "elevation_deg": elevation,
            **{key: getattr(made, key)[rows] for key in ("range_m", "range_rate_m_s", "frequency_hz", "uplink_hz")},
            "lost_s": np.full(len(times), float(lost_s)),
            "pass_id": np.full(len(times), id, dtype=object),
            "time_of_flight_s": time_of_flight_s(path, antenna, times),
        }
        for key, values in columns.items():
            parts[key].append(values)
        if lost_s:
            warnings.append(f"{name}, {brief(rise)}: {antenna.mount.loses(lost_s)}")

    unknown = {
        "frequency_hz": not any(antenna.carrier.hz for antenna in antennas),
        "uplink_hz": not any(antenna.uplink_hz for antenna in antennas),
    }
    whole = {key: np.concatenate(parts[key] or [np.empty(0)]) for key in _COLUMNS if not unknown.get(key)}
    table = frame(**whole | {key: pd.array(whole[key], dtype="str") for key in _TEXT})
    origins = dict.fromkeys(antenna.carrier.origin for antenna in antennas if antenna.carrier.origin)
    return Export(to_csv(table), " ".join([f"{len(table):,} rows for {len(passes)} passes.", *origins]), warnings)
