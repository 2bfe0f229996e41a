"""Tell a file's format from its content, and read it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from passtime.errors import InputError
from passtime.formats import ccsds, cpf, crd, doptrack, indices, oem, omm, opm, plain, sites, sp3, strf, swpc, tdm, tle
from passtime.formats.table import Table, find_header
from passtime.formats.text import Text, plain_spaces
from passtime.orbit.sources import Orbit
from passtime.orbit.station import Route
from passtime.tracking.tracks import Track
from passtime.weather.records import IndexRecords

_HEAD = 20_000
Companion = Callable[[], Text | None]


class UnknownFormatError(InputError):
    """The file is in none of the formats that passtime reads."""


@dataclass(frozen=True, kw_only=True)
class Contents:
    format: str
    orbits: Sequence[Orbit] = ()
    tracks: Sequence[Track] | None = None
    indices: IndexRecords | None = None


def read(text: Text, companion: Companion = lambda: None) -> Contents:
    """`companion` finds the file's DopTrack metadata, if it turns out to need any."""
    head = plain_spaces(text.content[:_HEAD])
    start = head.lstrip()
    if not start:
        raise UnknownFormatError(text.name, None, "the file is empty.")
    if start[0] == "{" or (start[0] == "[" and start[1:].lstrip()[:1] in "[{]"):
        return _read_json(text, text.json())
    if message := ccsds.message_type(head):
        return _read_ccsds(text, message)
    if doptrack.METADATA_SIGNATURE.search(head):
        doptrack.read_metadata(text)
        return Contents(format="DopTrack metadata")
    if sp3.SIGNATURE.match(head):
        return Contents(format="SP3", orbits=sp3.read_sp3(text))
    if cpf.SIGNATURE.search(head):
        return Contents(format="CPF", orbits=[cpf.read_cpf(text)])
    if crd.SIGNATURE.search(head):
        return Contents(format="CRD", tracks=crd.read_crd(text))
    if sites.SINEX_SIGNATURE.match(head) or sites.SITES_SIGNATURE.search(head):
        return Contents(format="station list")
    for name, signature, reader in (
        ("NOAA indices", swpc.SIGNATURE, swpc.read_swpc_text),
        ("CelesTrak indices", indices.CELESTRAK_SIGNATURE, indices.read_celestrak_text),
        ("Penticton flux", indices.PENTICTON_SIGNATURE, indices.read_penticton),
        ("GFZ indices", indices.GFZ_SIGNATURE, indices.read_gfz),
    ):
        if signature.search(head):
            return Contents(format=name, indices=reader(text))
    if header := find_header(text, _is_known_header):
        return _read_table(Table(text, header), companion)
    if tle.SIGNATURE.search(head):
        return Contents(format="TLE", orbits=tle.read_tles(text))
    if strf.SIGNATURE.search(head + "\n"):
        return Contents(format="STRF", tracks=strf.read_strf(text))
    cause = "the format is not recognised. A plain table needs a header with time_utc or culmination_utc."
    raise UnknownFormatError(text.name, head[: len(head) - len(start)].count("\n") + 1, cause)


def _read_ccsds(text: Text, message: str) -> Contents:
    match message:
        case "OPM":
            return Contents(format=message, orbits=[opm.read_opm(text)])
        case "OEM":
            return Contents(format=message, orbits=[oem.read_oem(text)])
        case "OMM":
            return Contents(format=message, orbits=omm.read_omm(text))
        case "TDM":
            return Contents(format=message, tracks=tdm.read_tdm(text))
    raise UnknownFormatError(text.name, 1, f"a CCSDS {message} is not read. Give an OPM, OMM, OEM or TDM.")


def _read_json(text: Text, document: Any) -> Contents:
    first = document[0] if isinstance(document, list) and document else document
    names = {str(name).lower() for name in first} if isinstance(first, dict | list) else set()
    if "mean_motion" in names and isinstance(first, dict):
        return Contents(format="OMM", orbits=omm.read_omm_json(text, document if first is not document else [first]))
    if "time_tag" in names and isinstance(document, list):
        return Contents(format="NOAA indices", indices=swpc.read_k_index_json(text, document))
    if {"issued", "data"} <= names and isinstance(document, dict):
        return Contents(format="NOAA indices", indices=swpc.read_forecast_json(text, document))
    if "datetime" in names and isinstance(document, dict):
        return Contents(format="GFZ indices", indices=indices.read_gfz_json(text, document))
    raise UnknownFormatError(text.name, 1, "the JSON is neither an OMM nor an index feed.")


def _is_known_header(names: set[str]) -> bool:
    timed = not names.isdisjoint(plain.TIME_COLUMNS)
    return (
        bool(names & {"time_utc", "culmination_utc"})
        or (timed and not names.isdisjoint({*plain.QUANTITIES, "rangerate", "latitude_deg"}))
        or {"mean_motion", "epoch"} <= names
        or ("date" in names and not names.isdisjoint(indices.FLUX_COLUMNS))
    )


def _read_table(table: Table, companion: Companion) -> Contents:
    if "mean_motion" in table and "epoch" in table:
        return Contents(format="OMM", orbits=omm.read_omm_table(table))
    if "date" in table and any(name in table for name in indices.FLUX_COLUMNS):
        return Contents(format="index table", indices=indices.read_index_table(table))
    if "culmination_utc" in table:
        return Contents(format="marks", tracks=plain.read_marks(table))
    if "time" in table and "rangerate" in table:
        metadata = companion()
        tracks = doptrack.read_recording(table, doptrack.read_metadata(metadata) if metadata else None)
        return Contents(format="DopTrack", tracks=tracks)
    if "latitude_deg" in table and not any(name in table for name in plain.QUANTITIES):
        return Contents(format="route")
    if "revolution" in table and "azimuth_deg" in table:
        return Contents(format="pointing table")  # passtime's own prediction, which must not pass for a measurement
    return Contents(format="measurements", tracks=plain.read_measurements(table))


def read_route(text: Text) -> Route:
    header = find_header(text, lambda names: "latitude_deg" in names and not names.isdisjoint(plain.TIME_COLUMNS))
    if header is None:
        raise text.error(1, "a route needs the columns time_utc, latitude_deg, longitude_deg and height_m.")
    return plain.read_route(Table(text, header))
