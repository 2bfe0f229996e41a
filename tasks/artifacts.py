"""What a run leaves to be looked at in the Prefect UI. Its tables fit a laptop's screen only with few columns."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import pandas as pd
from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact

from passtime.errors import describe
from passtime.formats.tabular.output import printable
from passtime.lake.commits import Published
from passtime.messages.phrases import clock
from passtime.messages.wording import count
from passtime.timescale import Instant

_MOST_ROWS = 200
_MARKUP = re.compile(r"[\\`*\[\]<>&|!#~$@]|(?<![^\W_])_|_(?![^\W_])|:(?=/)|(?<=www)\.")


def plain(text: object) -> str:
    """Text that Markdown shows as it is. Backslashes do it, since Prefect's UI leaves entities undecoded."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(str(text).split()))


def markdown_table(table: pd.DataFrame) -> str:
    if table.empty:
        return "None."
    shown = printable(table.head(_MOST_ROWS)).astype(object)
    rows = [shown.columns, ["---"] * shown.shape[1], *shown.where(shown.notna(), "").itertuples(index=False)]
    more = f"\n\nThe lake has {count(len(table) - _MOST_ROWS, 'more row')}." if len(table) > _MOST_ROWS else ""
    return "\n".join(f"| {' | '.join(map(plain, row))} |" for row in rows) + more


def leave(owner: str, title: str, *paragraphs: str) -> None:
    """An artifact. Its key collects the same artifact of every run of this satellite."""
    slug = re.sub(r"[^a-z0-9]+", "-", owner.lower()).strip("-")
    slug = slug if slug == owner else f"{slug}-{hashlib.sha256(owner.encode()).hexdigest()[:6]}".strip("-")
    markdown = "\n\n".join([f"## {plain(owner)}: {title}", *filter(None, paragraphs)])
    create_markdown_artifact(markdown, key=f"{slug}-{title.replace(' ', '-')}")


@contextmanager
def never_failing() -> Iterator[None]:
    """The audit trail must not hold up the forecast."""
    try:
        yield
    except Exception as error:
        get_run_logger().warning("An artifact is missing: %s", describe(error))


def short_time(time: Instant) -> str:
    return clock(time, "%d %b %H:%M:%S", 0)


def published_files(files: Iterable[Published]) -> str:
    lines = [f"- {plain(file.path)}: {file.sha256}" for file in files]
    return "\n".join(["Each file is followed by its SHA-256.", "", *lines]) if lines else ""
