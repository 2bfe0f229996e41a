"""A lake's configuration: as it is now, and as it was archived when a run began."""

from functools import lru_cache

from passtime.config.file import read_config
from passtime.config.settings import Config
from passtime.formats.text import decode
from passtime.store.lake import CONFIG_FILE, Lake


def load_config(lake: Lake) -> Config:
    return _parsed(lake.read_input(CONFIG_FILE))


@lru_cache(maxsize=2)
def archived_config(lake: Lake, sha256: str) -> Config:
    return _parsed(lake.archived(sha256, CONFIG_FILE))


@lru_cache(maxsize=2)
def _parsed(data: bytes) -> Config:
    return read_config(decode(data, CONFIG_FILE))
