"""Recordings as they were received: each waterfall's trace found, and each station's Doppler correction undone."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from passtime.choices import AtmosphereName
from passtime.errors import InputError
from passtime.formats import detect
from passtime.measurements.attribution import at_stations
from passtime.measurements.doppler_correction import Tuning, as_received
from passtime.orbit.forms import Orbit
from passtime.pipeline.reading import ORBIT_FILE, RECORDING, Network, OrbitFile, Recording
from passtime.planning.plan import Plan
from passtime.store.results import stage
from passtime.weather.records import IndexRecords
from passtime.weather.series import with_weekly_means


def followed_orbits(contents: detect.Contents, number: int | None, names: Sequence[str]) -> list[Orbit]:
    """A station may have followed another object's orbit, as after a launch, so a file of one is taken as it is."""
    is_one = len({orbit.catalogue_number or orbit.name for orbit in contents.orbits}) == 1
    return list(contents.orbits) if is_one else contents.orbits_of(number, names)


@stage(ORBIT_FILE, version=1)
def read_corrections(contents: detect.Contents, *, number: int | None, names: Sequence[str]) -> OrbitFile:
    try:
        return OrbitFile(followed_orbits(contents, number, names))
    except InputError:
        return OrbitFile([])  # it is among the orbit files too, where its fault is reported


@stage(RECORDING, version=1)
def undo_correction(
    recording: Recording,
    network: Sequence[Network],
    corrections: Sequence[OrbitFile],
    plan: Sequence[Orbit],
    records: Sequence[IndexRecords],
    *,
    frequency_hz: float | None,
    number: int | None,
    atmosphere: AtmosphereName,
    ballistic_m2_kg: float | None,
) -> Recording:
    """Each input but the first is empty unless the recording needs it, so that an artifact is searched only once."""

    @cache
    def fly(orbit: Orbit) -> Plan:
        return Plan(orbit, with_weekly_means(IndexRecords.join(records), orbit.epoch), atmosphere, ballistic_m2_kg)

    tuning = Tuning(
        orbits=[orbit for file in corrections for orbit in file.orbits],
        plan=next(iter(plan), None),
        fly=fly,
        frequency_hz=frequency_hz,
        catalogue_number=number,
    )
    stations = network[0].stations if network else {}
    placed, _ = at_stations(recording.tracks, stations, recording.folder or None)
    station_of = {id(track.times): stations[track.station] for track in placed}
    tracks = [
        each for track in recording.tracks for each in as_received(track, station_of.get(id(track.times)), tuning)
    ]
    return replace(recording, tracks=tracks)
