"""Tell a file's format from its content, and read it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from passtime.errors import InputError, quote
from passtime.formats import ccsds
from passtime.formats.archives import unpack
from passtime.formats.indices import observed, swpc
from passtime.formats.measurements import crd, doptrack, fixes, nmea, plain, satnogs, sites, strf, tdm
from passtime.formats.orbits import cpf, oem, omm, opm, sp3, tle
from passtime.formats.tabular import columns
from passtime.formats.tabular.columns import Own
from passtime.formats.tabular.table import Header, Table, find_header
from passtime.formats.text import Text, plain_spaces, plain_text
from passtime.measurements.clocks import with_fractions
from passtime.measurements.site_selection import Sites
from passtime.measurements.tracks import Remark, Track
from passtime.orbit.forms import Orbit
from passtime.orbit.lookup import BadEntry, of_satellite
from passtime.orbit.station import Route
from passtime.timescale import Instant
from passtime.weather.records import IndexRecords

VERSION = 4  # raise it when a file that was refused may now be read, and lakes will try theirs again
PLAIN_FORMATS = ("measurements", "marks", fixes.FORMAT)  # those that the user's own column names bear on
_HEAD = 20_000
Companion = Callable[[], Text | None]


class UnknownFormatError(InputError):
    """The file is in none of the formats that passtime reads."""

    begins = ""  # its first line, if nothing at all was recognised


@dataclass(frozen=True, kw_only=True)
class Contents:
    format: str
    orbits: Sequence[Orbit] = ()
    bad_entries: Sequence[BadEntry] = ()
    tracks: Sequence[Track] | None = None
    indices: IndexRecords | None = None
    site_lists: Sequence[Callable[[Instant], Sites]] = ()  # each gives its stations as they stood at a time

    def orbits_of(self, number: int | None, names: Sequence[str]) -> list[Orbit]:
        return of_satellite(self.orbits, number, names, self.bad_entries)


def read_file(data: bytes, name: str, companion: Companion = lambda: None, own: Own | None = None) -> Contents:
    """All that a file holds. In an archive or a workbook, a part in no known format is passed over with a remark."""
    members = unpack(data, name)
    if len(members) == 1:
        return _read_binary(members[0][1], name, companion) or read(plain_text(members[0][1], name), companion, own)
    beside = {
        PurePosixPath(path).stem: partial(plain_text, inner, path)
        for path, inner in members
        if path.lower().endswith(doptrack.METADATA_SUFFIXES)
    }
    parts, unknown = list[Contents](), list[InputError]()
    for path, inner in members:
        if satnogs.format_of(inner) and (waterfall := _read_binary(inner, path)):
            parts.append(waterfall)
            continue
        try:
            text = plain_text(inner, path)
        except InputError as error:
            unknown.append(error)
            continue
        try:
            parts.append(read(text, beside.get(PurePosixPath(path).stem, companion), own))
        except UnknownFormatError as error:
            unknown.append(error)
    if not parts:
        raise unknown[0]
    return _together(parts, [error.file.removeprefix(f"{name}/") for error in unknown])


def _read_binary(data: bytes, name: str, companion: Companion = lambda: None) -> Contents | None:
    if data.startswith(b"\x89PNG"):
        raise UnknownFormatError(name, None, "it is a picture. Of a SatNOGS waterfall, give the artifact or the .dat.")
    format = satnogs.format_of(data)
    return Contents(format=format, tracks=[satnogs.read_waterfall(data, name, companion)]) if format else None


def _together(parts: Sequence[Contents], unknown: Sequence[str]) -> Contents:
    tracks = [track for part in parts for track in part.tracks or ()]
    orbits = [orbit for part in parts for orbit in part.orbits]
    if unknown:
        cause = f"{quote(', '.join(unknown))}, packed with it, is in no known format and is skipped."
        tracks = [replace(t, remarks=(*t.remarks, Remark(None, cause))) if t is tracks[0] else t for t in tracks]
        orbits = [replace(orbit, remarks=(*orbit.remarks, cause)) for orbit in orbits]
    records = [part.indices for part in parts if part.indices is not None]
    return Contents(
        format=" and ".join(dict.fromkeys(part.format for part in parts)),
        orbits=orbits,
        bad_entries=[entry for part in parts for entry in part.bad_entries],
        tracks=tracks if any(part.tracks is not None for part in parts) else None,
        indices=IndexRecords.join(records) if records else None,
        site_lists=[each for part in parts for each in part.site_lists],
    )


def read(text: Text, companion: Companion = lambda: None, own: Own | None = None) -> Contents:
    """`companion` finds the file's DopTrack metadata, if it turns out to need any. `own` has the user's column names.

    What the reader remarked on goes with each track and orbit.
    """
    contents = _read(text, companion, own or {})
    if contents.tracks:
        tracks = [with_fractions(replace(track, remarks=tuple(text.remarks))) for track in contents.tracks]
        return replace(contents, tracks=tracks)
    if remarks := [f"line {line}: {cause}" for line, cause in text.remarks]:
        return replace(contents, orbits=[replace(o, remarks=(*o.remarks, *remarks)) for o in contents.orbits])
    return contents


def _read(text: Text, companion: Companion, own: Own) -> Contents:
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
    if sites.SINEX_SIGNATURE.match(head):
        if "+SOLUTION/ESTIMATE" not in text.content:
            raise UnknownFormatError(text.name, None, "the SINEX file has no station coordinates (SOLUTION/ESTIMATE).")
        sites.read_sinex(text, 0.0)
        return Contents(format="station list", site_lists=[partial(sites.read_sinex, text)])
    if sites.SITES_SIGNATURE.search(head):
        listed = sites.read_sites(text)
        return Contents(format="station list", site_lists=[lambda _: listed])
    for name, signature, reader in (
        ("NOAA indices", swpc.SIGNATURE, swpc.read_swpc_text),
        ("CelesTrak indices", observed.CELESTRAK_SIGNATURE, observed.read_celestrak_text),
        ("Penticton flux", observed.PENTICTON_SIGNATURE, observed.read_penticton),
        ("GFZ indices", observed.GFZ_SIGNATURE, observed.read_gfz),
    ):
        if signature.search(head):
            return Contents(format=name, indices=reader(text))
    if nmea.SIGNATURE.search(head):
        return Contents(format="NMEA", tracks=nmea.read_nmea(text))
    if header := find_header(text, partial(_is_known_header, own=own)):
        return _read_table(text, header, companion, own)
    if tle.SIGNATURE.search(head):
        return _catalogue("TLE", tle.read_tles(text))
    if strf.SIGNATURE.search(head + "\n"):
        return Contents(format="STRF", tracks=strf.read_strf(text))
    if tle.WRAPPED.search(head) and (found := tle.read_tles(text))[0]:
        return _catalogue("TLE", found)
    # One loose word such as `TCA` makes a header only where nothing else is recognised.
    if header := find_header(text, lambda keys: not set(columns.standard(sorted(keys), own)).isdisjoint(columns.MARKS)):
        return _read_table(text, header, companion, own)
    raise _unknown(text, head)


def _unknown(text: Text, head: str) -> UnknownFormatError:
    """Advice on columns is for what looks like a table, and not for a saved error page."""
    start = head.lstrip()
    first = start.partition("\n")[0].strip()
    if not start.startswith("<") and re.search(r"\n.{0,200}\d(:\d\d|[.,]\d|\d{8})", start):
        advice = "A plain table needs a header with time_utc or culmination_utc, or its own names under [columns]."
    else:
        advice = f"It holds no orbit and no measurements, and begins {quote(first)}."
    line = head[: len(head) - len(start)].count("\n") + 1
    error = UnknownFormatError(text.name, line, f"the format is not recognised. {advice}")
    error.begins = first
    return error


def _catalogue(format: str, found: tle.Catalogue) -> Contents:
    return Contents(format=format, orbits=found[0], bad_entries=found[1])


def _read_ccsds(text: Text, message: str) -> Contents:
    match message:
        case "OPM":
            return Contents(format=message, orbits=[opm.read_opm(text)])
        case "OEM":
            return Contents(format=message, orbits=[oem.read_oem(text)])
        case "OMM":
            return _catalogue(message, omm.read_omm(text))
        case "TDM":
            return Contents(format=message, tracks=tdm.read_tdm(text))
    raise UnknownFormatError(text.name, 1, f"a CCSDS {message} is not read. Give an OPM, OMM, OEM or TDM.")


def _read_json(text: Text, document: Any) -> Contents:
    first = document[0] if isinstance(document, list) and document else document
    names = {str(name).lower() for name in first} if isinstance(first, dict | list) else set()
    if "mean_motion" in names and isinstance(first, dict):
        return _catalogue("OMM", omm.read_omm_json(text, document if first is not document else [first]))
    if "time_tag" in names and isinstance(document, list):
        return Contents(format="NOAA indices", indices=swpc.read_k_index_json(text, document))
    if {"issued", "data"} <= names and isinstance(document, dict):
        return Contents(format="NOAA indices", indices=swpc.read_forecast_json(text, document))
    if "datetime" in names and isinstance(document, dict):
        return Contents(format="GFZ indices", indices=observed.read_gfz_json(text, document))
    if (found := tle.read_json_tles(text, document))[0]:
        return _catalogue("TLE", found)
    error = UnknownFormatError(text.name, 1, "the JSON is neither an OMM nor an index feed, and holds no TLE.")
    error.begins = " ".join(text.content[:200].split())
    raise error


def _is_known_header(keys: set[str], own: Own) -> bool:
    names = set(columns.standard(sorted(keys), own))
    is_preamble = any(re.fullmatch(r"\d[\d_]{2,}", name) for name in names)  # as in `Date,2024-04-03,Freq,437.15`
    has_values = columns.is_measured(names) or not names.isdisjoint(
        ("rangerate", "range_rate", "range", "latitude_deg")
    )
    return (
        bool(keys & {"time_utc", "culmination_utc"})
        or (has_values and bool(plain.time_column(names)) and not is_preamble)
        or fixes.is_header(names)
        or {"mean_motion", "epoch"} <= keys
        or ("date" in keys and not keys.isdisjoint(observed.FLUX_COLUMNS))
    )


def _read_table(text: Text, header: Header, companion: Companion, own: Own) -> Contents:
    keys = set(header.keys)
    if {"mean_motion", "epoch"} <= keys:
        return _catalogue("OMM", omm.read_omm_table(Table(text, header, dated_by="epoch")))
    if "date" in keys and not keys.isdisjoint(observed.FLUX_COLUMNS):
        return Contents(format="index table", indices=observed.read_index_table(Table(text, header)))
    is_renamed = any(columns.key(title) == "rangerate" for titles in own.values() for title in titles)
    if {"time", "rangerate"} <= keys and "culmination_utc" not in keys and not is_renamed:
        metadata = companion()
        table = Table(text, header, dated_by="time")
        tracks = doptrack.read_recording(table, doptrack.read_metadata(metadata) if metadata else None)
        return Contents(format="DopTrack", tracks=tracks)
    if fixes.is_header(plain.plain_keys(header, own)):
        found = fixes.read_fixes(text, header, own)
        if found is not None:
            return Contents(format=fixes.FORMAT, tracks=found)
        return _route(text, own)
    table = plain.plain_table(text, header, own)
    if plain.time_column(table.keys) in columns.MARKS:
        return Contents(format="marks", tracks=plain.read_marks(table))
    if "latitude_deg" in table and not columns.is_measured(table.keys):
        if {"height_m", "height_km"}.isdisjoint(table.keys):
            cause = "a table of positions needs the column height_m, whether it holds a satellite's fixes or a route."
            raise UnknownFormatError(text.name, header.line, cause)
        return Contents(format="route")
    if "revolution" in table and "azimuth_deg" in table:
        return Contents(format="pointing table")  # passtime's own prediction, which must not pass for a measurement
    return Contents(format="measurements", tracks=plain.read_measurements(table))


def _route(text: Text, own: Own) -> Contents:
    """A route is read only where a station names it, so a table that merely looks like one would be lost unseen."""
    try:
        read_route(text, own)
    except InputError as error:
        cause = f"it holds no fixes of a satellite, since no height is above 100 km, and it is no route: {error.cause}"
        raise UnknownFormatError(text.name, error.line, cause) from None
    return Contents(format="route")


def read_route(text: Text, own: Own | None = None) -> Route:
    def is_route(keys: set[str]) -> bool:
        names = columns.standard(sorted(keys), own or {})
        return "latitude_deg" in names and bool(plain.time_column(names))

    if (header := find_header(text, is_route)) is None:
        raise text.error(1, "a route needs the columns time_utc, latitude_deg, longitude_deg and height_m.")
    return plain.read_route(plain.plain_table(text, header, own or {}))
