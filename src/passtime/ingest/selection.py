"""Which archived files a run on a lake reads. Its commit record keeps this, so that it can be made again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from operator import not_

from pydantic import Field

from passtime.config.settings import Config
from passtime.config.stored import archived_config, load_config
from passtime.ingest.downloads.feeds import Trouble
from passtime.messages.notices import Notice
from passtime.store.lake import Lake
from passtime.store.records import Record
from passtime.timescale import Instant


class Input(Record):
    path: str  # from the lake's root, or the address of a download
    role: str
    format: str = ""
    sha256: str = ""
    companion_sha256: str = Field(default="", exclude_if=not_)
    error: str = Field(default="", exclude_if=not_)


@dataclass(frozen=True, kw_only=True)
class Selection:
    as_of: Instant
    files: tuple[Input, ...]
    indices: str  # names all the index files and downloads that had arrived
    catalogues_utc: Instant | None = None  # when the last of the shared catalogues had arrived
    notices: tuple[Notice, ...] = ()  # of the files that were skipped, and the downloads that failed
    undelivered: Mapping[Trouble, Sequence[int]] = field(default_factory=dict)  # the objects whose orbits did not come

    def of_role(self, role: str) -> list[Input]:
        return [file for file in self.files if file.role == role]

    def file(self, role: str) -> Input | None:
        return next(iter(self.of_role(role)), None)

    def config(self, lake: Lake) -> Config:
        """As it was when the run began."""
        file = self.file("configuration")
        return archived_config(lake, file.sha256) if file else load_config(lake)
