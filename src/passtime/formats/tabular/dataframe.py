"""A pandas table as CSV, so that one reader serves files and notebooks. Its header is line 1."""

import re

import numpy as np
import pandas as pd

from passtime.errors import InputError, quote
from passtime.formats.measurements.plain import time_column
from passtime.formats.tabular import columns
from passtime.formats.tabular.columns import Own
from passtime.formats.text import Text, plain_text

_NAMES_A_SCALE = re.compile(r"(^|_)(utc|gmt|gps|gpst|tai)(_|$)")


def as_text(given: pd.DataFrame | pd.Series, name: str, own: Own) -> Text:
    """Timestamps with no zone are UTC, with a remark unless the column's name gives their scale."""
    table = _flat(given.to_frame() if isinstance(given, pd.Series) else given).infer_objects()
    if table.empty:
        raise InputError(name, None, "the table is empty.")
    titles = list(table.columns)
    stamped = [at for at, dtype in enumerate(table.dtypes) if dtype.kind == "M"]
    has_scale = [bool(_NAMES_A_SCALE.search(columns.key(title))) for title in titles]
    names = columns.standard([columns.key(title) for title in titles], own)
    if not time_column(names) and len(stamped) == 1 and not has_scale[stamped[0]]:
        titles[stamped[0]] = names[stamped[0]] = "time"  # the only column of timestamps, whatever its title

    assumed = []
    for at in stamped:
        times = pd.DatetimeIndex(table.iloc[:, at])
        is_assumed = times.tz is None and not has_scale[at]
        table.isetitem(at, _stamps(times, with_zone=is_assumed or times.tz is not None))
        if is_assumed and names[at] == time_column(names):
            assumed.append(table.columns[at])
    text = plain_text(table.to_csv(index=False, header=titles, lineterminator="\n").encode(errors="replace"), name)
    for title in assumed:
        text.remark(None, f"the times in {quote(title)} have no zone, and are taken as UTC. Set it with tz_localize.")
    return text


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """One row of titles, and as columns those levels of the index that have a name or hold times."""
    titles = [" ".join(map(str, title if isinstance(title, tuple) else [title])) for title in table.columns]
    flat = table.set_axis([" ".join(title.split()) for title in titles], axis=1).reset_index(drop=True)
    is_dated = any(dtype.kind == "M" for dtype in flat.dtypes)
    for at, name in enumerate(table.index.names):
        level = table.index.get_level_values(at)
        if (name is not None or (level.dtype.kind == "M" and not is_dated)) and str(name) not in flat:
            flat.insert(0, "index" if name is None else str(name), level, allow_duplicates=True)
    return flat


def _stamps(times: pd.DatetimeIndex, *, with_zone: bool) -> list[str]:
    moments = (times.tz_convert(None) if times.tz else times).to_numpy()
    words = np.datetime_as_string(moments, "ns" if times.unit == "ns" else "us", "UTC" if with_zone else "naive")
    return list(np.where(np.isnat(moments), "", words))
