"""A lake with its store of results, opened for the ids that some runs hold."""

import logging
from collections.abc import Iterable
from functools import lru_cache, partial

import pandas as pd

from passtime.config.file import read_config
from passtime.config.settings import Config
from passtime.dataframes import frame
from passtime.errors import PasstimeError
from passtime.forecast.events import with_pass_ids
from passtime.formats.text import Text, decode
from passtime.ingest import index_archive
from passtime.lake import commits
from passtime.lake.commits import Input, Run
from passtime.store import schemas
from passtime.store.lake import CONFIG_FILE, Lake
from passtime.store.results import Ref, Store


def load_config(lake: Lake) -> Config:
    return _config(lake.read_input(CONFIG_FILE))


def last_sound_config(lake: Lake) -> Config:
    """For telling of a failure, which may be the configuration's own. That of the latest run then stands in."""
    try:
        return load_config(lake)
    except PasstimeError:
        latest = [
            (run_id, name) for name in lake.satellites(commits.FORECASTS) for run_id in commits.history(lake, name)[-1:]
        ]
        if not latest:
            raise
        run_id, name = max(latest, key=lambda each: each[0].partition("_")[2])
        return Workspace(lake).config(commits.load(lake, name, run_id))


@lru_cache(maxsize=2)
def _config(data: bytes) -> Config:
    return read_config(decode(data, CONFIG_FILE))


class Workspace:
    """`remarks` collects what is for the log of the run, as the work may be in another process."""

    def __init__(self, lake: Lake, runs: Iterable[Run] = ()) -> None:
        self.lake, self.store = lake, Store(lake.blobs)
        self.remarks: list[tuple[int, str]] = []
        self._configs: dict[str, Config] = {}
        for run in runs:
            self.know(run)

    def know(self, run: Run) -> None:
        self.store.packs = run.packs | self.store.packs
        for id in filter(None, (run.job.indices, run.job.plan_indices)):
            self.store.supply(Ref(id, partial(index_archive.records_of, self.lake, id)))

    def placed(self, run: Run) -> Run:
        """The run, once it knows where its saved results are."""
        return run.but(packs=run.packs | {id: self.store.packs[id] for id in run.ids if id in self.store.packs})

    def text(self, file: Input) -> Text:
        return decode(self.lake.archived(file.sha256, file.path), file.path)

    def config(self, run: Run) -> Config:
        """As it was when the run began."""
        file = run.input("configuration")
        if file is None:
            return load_config(self.lake)
        if file.sha256 not in self._configs:
            self._configs[file.sha256] = _config(self.lake.archived(file.sha256, file.path))
        return self._configs[file.sha256]

    def passes(self, run: Run) -> pd.DataFrame:
        return with_pass_ids(frame(**self.store.columns(schemas.CORRECTED_PASSES, run.job.forecast)))

    def say(self, run: Run, text: str, level: int = logging.INFO) -> None:
        self.remarks.append((level, f"{run.satellite}: {text}"))

    def warn(self, run: Run, text: str) -> None:
        self.say(run, text, logging.WARNING)
