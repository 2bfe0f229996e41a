"""How the catalogues and the downloaded orbits reach a run.

A record lists neither the hundreds of versions behind two months of sets nor, each day, the sets themselves. It names
the last arrival, and holds the sets as a result for each week, of which only the last is new.
"""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

import numpy as np

from passtime.config.settings import Config
from passtime.drag.observations import LOOK_BACK_S
from passtime.errors import InputError
from passtime.ingest import element_sets
from passtime.ingest.catalogues import Catalogues, is_download, last_arrival
from passtime.ingest.element_sets import KEPT_S, Note, Wanted
from passtime.ingest.inbox import Inbox, is_pinned
from passtime.lake.commits import Input, Run
from passtime.lake.workspace import Workspace
from passtime.messages.notices import Notice, Topic
from passtime.pipeline import reading
from passtime.pipeline.remarks import skipped_files
from passtime.store.lake import Lake
from passtime.store.parquet import Columns
from passtime.store.results import Ref, digest
from passtime.timescale import DAY, Instant, brief

CATALOGUE = "catalogue"  # the role of one among a run's inputs
NO_NUMBER = "No orbit is downloaded for it, since it has no catalogue_number."
_WEEK_S = 7 * DAY
_MOST_LISTED = 3


def take_in(space: Workspace, shared: Run, satellites: Sequence[str]) -> tuple[Run, list[str]]:
    """The record that knows what has arrived, and those of the satellites that got new sets from the inbox."""
    config = space.config(shared)
    catalogues = Catalogues.of(space.lake, config)
    manifest = catalogues.take_in()
    renewed = element_sets.share_out(
        catalogues, {name: Wanted.of(name, config.satellites[name]) for name in satellites}
    )
    skipped = skipped_files([version.error for version in manifest if version.error])
    job = shared.job.but(about_inputs=(*shared.job.about_inputs, *skipped))
    last = last_arrival(manifest)
    return shared.but(job=job, catalogues_utc=last if np.isfinite(last) else None), renewed


def unserved(lake: Lake, config: Config) -> set[str]:
    """The satellites that have not yet been run with the last catalogue of the inbox."""
    catalogues = Catalogues.of(lake, config)
    if catalogues.changed(manifest := catalogues.manifest(), catalogues.listing()):
        return set(config.satellites)
    last = last_arrival([version for version in manifest if not is_download(version.path)])
    return {
        name
        for name, settings in config.satellites.items()
        if np.isfinite(last) and element_sets.stored(lake, name, Wanted.of(name, settings)).lacks(last)
    }


class SharedOrbits:
    """A satellite's sets of the two months up to its latest, and of `back_s` before."""

    def __init__(self, space: Workspace, run: Run, back_s: float = 0.0) -> None:
        self._space, self._run, self._wanted = space, run, Wanted.of(run.satellite, run.job.settings)
        self._inbox = Inbox(space.lake, run.satellite, run.job.settings.ignore)
        rows, self._faults, self._note = list[Columns](), dict[str, str](), Note(self._wanted)
        if run.catalogues_utc is not None:
            share = element_sets.share_of(space.lake, run.satellite, self._wanted, run.catalogues_utc)
            rows, self._faults = share.as_it_stood(run.catalogues_utc), share.note.faults
            self._note = share.note
        paths = set(filter(self._is_wanted, {row["path"] for row in rows}))
        by_epoch = {round(row["epoch_utc"], 2): row for row in rows if row["path"] in paths}  # the later arrival wins
        rows = [by_epoch[epoch] for epoch in sorted(by_epoch)]
        self._known = [row for row in rows if row["epoch_utc"] <= run.as_of + 1e-3]
        self.newest: Instant = self._known[-1]["epoch_utc"] if self._known else -np.inf
        self._known = [row for row in self._known if _week(row) >= (self.newest - KEPT_S - back_s) // _WEEK_S]
        self._first = rows[:1]  # with none known yet, it gives the error its date

    def results(self) -> list[str]:
        weeks = [list(rows) for _, rows in groupby(self._known or self._first, _week)]
        if not any(_is_low(rows[-1]) for rows in reversed(weeks)):
            weeks = weeks[-1:]  # so that it is refused once
        given = (Ref(digest([row["fields"] for row in rows]), partial(element_sets.orbits_in, rows)) for rows in weeks)
        return [self._space.store.make(reading.gather_orbits, orbits).id for orbits in given] + self._neighbours()

    def _neighbours(self) -> list[str]:
        """Those of the last catalogue that had any, unless they are of long ago."""
        run, until = self._run, self._run.catalogues_utc or -np.inf
        known = (c for c in self._note.crowds if c.seen <= until + 5e-4 and c.first_epoch <= run.as_of + 1e-3)
        crowd = next((each for each in reversed(list(known)) if self._is_wanted(each.path)), None)
        if crowd is None or crowd.seen < self.newest - LOOK_BACK_S:
            return []
        load = partial(element_sets.neighbours_in, self._space.lake, self._note, crowd)
        orbits = Ref(digest(crowd.path, crowd.sha256, self._wanted), load)
        return [self._space.store.make(reading.gather_neighbours, orbits).id]

    def inputs(self) -> list[Input]:
        """Of the few files and addresses that brought the latest sets, the whole version that did."""
        last = sorted({row["path"]: row for row in self._known}.values(), key=lambda row: row["epoch_utc"])
        return [
            Input(path=row["path"], role=CATALOGUE, format=row["format"], sha256=row["sha256"])
            for row in last[-_MOST_LISTED:]
        ]

    def notices(self, newest: Instant) -> list[Notice]:
        """`newest` is the epoch of the satellite's latest orbit, from wherever."""
        lake, run = self._space.lake, self._run
        found = skipped_files([text for path, text in self._faults.items() if self._is_at_hand(lake, path)])
        if run.job.settings.orbit or self._space.config(run).orbits.source == "none":
            return found
        if self._wanted.number is None:
            return [*found, Notice(Topic.MODEL, NO_NUMBER)]
        for trouble in (text for text, numbers in run.undelivered.items() if self._wanted.number in numbers):
            if np.isfinite(newest):
                age = f"it is of {brief(newest)}, and {(run.as_of - newest) / DAY:.1f} days old"
                trouble = f"{trouble} The stored orbit stays in use: {age}."
            found.append(Notice(Topic.STALE_INPUT, trouble))
        return found

    def why_none(self) -> list[str]:
        """What the error of a run that finds no orbit should add."""
        manifest = Catalogues(self._space.lake).manifest()
        found = [*skipped_files([version.error for version in manifest if version.error]), *self.notices(-np.inf)]
        if found or self._first:
            return [notice.text for notice in found]
        if self._space.config(self._run).orbits.source != "none" and not self._run.job.settings.orbit:
            return ["A run without --offline downloads one."]
        return [self._wanted.absence] * bool(manifest)

    def _is_wanted(self, path: str) -> bool:
        pinned = self._run.job.settings.orbit
        return not self._inbox.is_ignored(path) and (not pinned or is_pinned(self._space.lake, path, pinned))

    def _is_at_hand(self, lake: Lake, path: str) -> bool:
        """Only a file that is still in the inbox can be mended."""
        return self._is_wanted(path) and not is_download(path) and lake.blobs.stat(path) is not None


def _week(row: Columns) -> float:
    return float(row["epoch_utc"] // _WEEK_S)


def _is_low(row: Columns) -> bool:
    try:
        element_sets.orbits_in([row])[0].require_low()
    except InputError:
        return False
    return True
