"""A lake's configuration: as it is now, and as it was archived when a run began."""

from contextlib import suppress
from functools import lru_cache

from passtime.config.file import read_config
from passtime.config.redaction import with_secrets, without_secrets
from passtime.config.settings import Config
from passtime.errors import PasstimeError
from passtime.formats.text import decode
from passtime.store.lake import CONFIG_FILE, Lake


def load_config(lake: Lake) -> Config:
    return _parsed(lake.read_input(CONFIG_FILE))


def archive_config(lake: Lake) -> str:
    """Keep a copy without its secrets, and return that copy's hash."""
    data = lake.read_input(CONFIG_FILE)
    config, text = _parsed(data), decode(data, CONFIG_FILE).content
    redacted = without_secrets(text, public=(config.orbits.url, config.satnogs.network_url, config.satnogs.db_url))
    return lake.archive(data if redacted == text else redacted.encode())


def with_todays_secrets(lake: Lake, archived: Config) -> Config:
    text = ""
    with suppress(PasstimeError):
        text = decode(lake.read_input(CONFIG_FILE), CONFIG_FILE).content
    return archived.model_copy(update={"alerts": with_secrets(archived.alerts, text)})


@lru_cache(maxsize=2)
def archived_config(lake: Lake, sha256: str) -> Config:
    return _parsed(lake.archived(sha256, CONFIG_FILE))


@lru_cache(maxsize=2)
def _parsed(data: bytes) -> Config:
    return read_config(decode(data, CONFIG_FILE))
