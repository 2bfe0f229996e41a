"""Faults and remarks of many files as a few short notices."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from passtime.errors import InputError
from passtime.measurements.attribution import station_key
from passtime.measurements.tracks import Track
from passtime.messages import catalogue
from passtime.messages.entries import Entry
from passtime.messages.notices import Notice

_MOST_CAUSES = 4


def skipped(faults: Iterable[InputError]) -> list[Notice]:
    """One notice for each cause, however many files have it."""
    return _first_few(catalogue.FILE_SKIPPED, [{"error": text, "more_files": more} for text, more in _by_cause(faults)])


def skipped_files(errors: Sequence[str]) -> list[Notice]:
    """One notice for each error that a manifest holds."""
    return _first_few(catalogue.FILE_SKIPPED, [{"error": error} for error in errors])


def remarks_at(remarks: Iterable[InputError]) -> list[Notice]:
    """What the readers repaired or left out."""
    return _first_few(
        catalogue.FILE_REMARK, [{"remark": text, "more_files": more} for text, more in _by_cause(remarks)]
    )


def remarks_on(tracks: Iterable[Track]) -> list[Notice]:
    return remarks_at(InputError(track.file, *remark) for track in tracks for remark in track.remarks)


def taken_as_one(names: Iterable[str], station: str) -> list[Notice]:
    """Warn if files name several unknown stations, all of which were taken to be this one."""
    distinct = sorted({station_key(name): name for name in names if name}.values())
    if len(distinct) < 2:
        return []
    return [catalogue.STATIONS_TAKEN_AS_ONE(stations=len(distinct), names=", ".join(distinct), station=station)]


def _by_cause(faults: Iterable[InputError]) -> list[tuple[str, int]]:
    """Each cause once, at the first file that has it, with the number of the other files that do."""
    by_cause: dict[str, dict[str, InputError]] = defaultdict(dict)
    for fault in faults:
        by_cause[fault.cause].setdefault(fault.file, fault)
    return [(str(next(iter(files.values()))), len(files) - 1) for files in by_cause.values()]


def _first_few(entry: Entry, values: Sequence[dict[str, Any]]) -> list[Notice]:
    """Notices for the first few values only. The last of them says how many more there are."""
    shown = list(values[:_MOST_CAUSES])
    if len(values) > _MOST_CAUSES:
        shown[-1] = shown[-1] | {"hidden": len(values) - _MOST_CAUSES}
    return [entry(**each) for each in shown]
