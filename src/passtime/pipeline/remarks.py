"""Faults and remarks of many files as a few short notices."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from passtime.errors import InputError, quote
from passtime.formats.text import Text
from passtime.measurements.attribution import station_key
from passtime.measurements.tracks import Track
from passtime.messages.notices import Notice, Topic

_MOST_CAUSES = 4


def skipped(faults: Iterable[InputError]) -> list[Notice]:
    return [Notice(Topic.BAD_INPUT, f"Skipped {text}") for text in _summary(faults)]


def skipped_files(errors: Sequence[str]) -> list[Notice]:
    return [Notice(Topic.BAD_INPUT, f"Skipped {text}") for text in _few(errors)]


def remarks_on(tracks: Iterable[Track]) -> list[Notice]:
    """What the readers repaired or left out."""
    remarks = (InputError(track.file, *remark) for track in tracks for remark in track.remarks)
    return [Notice(Topic.SESSION, text) for text in _summary(remarks)]


def remarks_in(texts: Iterable[Text]) -> list[Notice]:
    """The same for files that give no tracks, such as routes."""
    remarks = (text.error(*remark) for text in texts for remark in text.remarks)
    return [Notice(Topic.SESSION, summary) for summary in _summary(remarks)]


def taken_as_one(names: Iterable[str], station: str) -> list[Notice]:
    """For files that name different stations, none of them known."""
    distinct = sorted({station_key(name): name for name in names if name}.values())
    text = (
        f"The files name {len(distinct)} stations, {quote(', '.join(distinct))}, and all are taken as {quote(station)}."
    )
    return [Notice(Topic.SESSION, f"{text} If they stand apart, give each its position.")] * (len(distinct) > 1)


def _summary(faults: Iterable[InputError]) -> list[str]:
    """Each cause once, at the first file that has it."""
    by_cause: dict[str, dict[str, InputError]] = defaultdict(dict)
    for fault in faults:
        by_cause[fault.cause].setdefault(fault.file, fault)
    texts = []
    for files in by_cause.values():
        first, *others = files.values()
        texts.append(
            f"{first} The same goes for {len(others)} more file{'s' * (len(others) > 1)}." if others else str(first)
        )
    return _few(texts)


def _few(texts: Sequence[str]) -> list[str]:
    shown, hidden = list(texts[:_MOST_CAUSES]), len(texts) - _MOST_CAUSES
    return shown if hidden <= 0 else [*shown[:-1], f"{shown[-1]} Not shown: {hidden} more."]
