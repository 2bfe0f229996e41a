"""Tell the format of a delimited table from its header."""

import re

from passtime.errors import InputError
from passtime.formats.contents import Companion, Contents, UnknownFormatError
from passtime.formats.indices import celestrak
from passtime.formats.measurements import doptrack, fixes, plain, routes
from passtime.formats.orbits import omm
from passtime.formats.tabular import columns
from passtime.formats.tabular.columns import Own
from passtime.formats.tabular.table import Header
from passtime.formats.text import Text

PLAIN_FORMATS = ("measurements", "marks", fixes.FORMAT)  # those that the user's own column names bear on

# Tables whose provider fixes their titles: the test of a header's keys, and the reader.
_FIXED_TITLES = (
    (omm.is_header, omm.read_omm_table),
    (celestrak.is_header, celestrak.read_index_table),
)
# These make a header too: DopTrack's column, a route's, and two that lack a unit, so that the reader can ask for it.
_OTHER_VALUES = ("rangerate", "latitude_deg", "range_rate", "range")


def is_header(keys: set[str], own: Own) -> bool:
    names = set(columns.standard(sorted(keys), own))
    is_preamble = any(re.fullmatch(r"\d[\d_]{2,}", name) for name in names)  # as in `Date,2024-04-03,Freq,437.15`
    has_values = columns.is_measured(names) or not names.isdisjoint(_OTHER_VALUES)
    return (
        not keys.isdisjoint(("time_utc", "culmination_utc"))
        or (has_values and bool(plain.time_column(names)) and not is_preamble)
        or fixes.is_header(names)
        or any(matches(keys) for matches, _ in _FIXED_TITLES)
    )


def names_marks(keys: set[str], own: Own) -> bool:
    """Whether any title, even a single word such as `TCA`, is that of a culmination."""
    return not set(columns.standard(sorted(keys), own)).isdisjoint(columns.MARKS)


def read_table(text: Text, header: Header, companion: Companion, own: Own) -> Contents:
    for matches, reader in _FIXED_TITLES:
        if matches(set(header.keys)):
            return reader(text, header)
    if doptrack.is_header(set(header.keys), own):
        return doptrack.read_recording(text, header, companion())
    if fixes.is_header(plain.plain_keys(header, own)):
        tracks = fixes.read_fixes(text, header, own)
        return _checked_route(text, own) if tracks is None else Contents(format=fixes.FORMAT, tracks=tracks)
    table = plain.plain_table(text, header, own)
    if plain.time_column(table.keys) in columns.MARKS:
        return Contents(format="marks", tracks=plain.read_marks(table))
    if "latitude_deg" in table and not columns.is_measured(table.keys):
        if "height_m" not in table and "height_km" not in table:
            cause = "a table of positions needs the column height_m, whether it holds a satellite's fixes or a route."
            raise UnknownFormatError(text.name, header.line, cause)
        return Contents(format="route")
    if "revolution" in table and "azimuth_deg" in table:
        return Contents(format="pointing table")  # passtime's own prediction, which must not pass for a measurement
    return Contents(format="measurements", tracks=plain.read_measurements(table))


def _checked_route(text: Text, own: Own) -> Contents:
    """A route is used only where a station names it. Faulty fixes that passed for one would be dropped in silence."""
    try:
        routes.read_route(text, own)
    except InputError as error:
        cause = f"it holds no fixes of a satellite, since no height is above 100 km, and it is no route: {error.cause}"
        raise UnknownFormatError(text.name, error.line, cause) from None
    return Contents(format="route")
