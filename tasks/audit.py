"""The audit trail: what a task leaves in the Prefect UI, and the events that alerts are built on."""

import hashlib
import re
from collections.abc import Callable, Iterable
from typing import ParamSpec, TypeVar

import pandas as pd
from prefect import Task, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events import emit_event

from passtime.formats.tabular.output import printable
from passtime.messages.notices import Notice
from passtime.messages.wording import count

P = ParamSpec("P")
R = TypeVar("R")

_MOST_ROWS = 200
_MARKUP = re.compile(r"[\\`*\[\]<>&|!#~$@]|(?<![^\W_])_|_(?![^\W_])|:(?=/)|(?<=www)\.")


def step(function: Callable[P, R]) -> Task[P, R]:
    """A task whose result is in the lake, so Prefect neither caches nor stores it."""
    return Task(function, name=function.__name__.replace("_", " "), cache_policy=NO_CACHE, persist_result=False)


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


def warn(notices: Iterable[Notice]) -> None:
    for notice in notices:
        get_run_logger().warning("%s", notice.text)


def alert(kind: str, satellite: str, text: str, as_of_utc: str) -> None:
    emit_event(
        f"passtime.{kind}",
        resource={"prefect.resource.id": f"passtime.satellite.{satellite}", "prefect.resource.name": satellite},
        payload={"kind": kind, "satellite": satellite, "as_of_utc": as_of_utc, "text": text},
    )
