"""Results as pandas tables. A column whose name ends in `_utc` holds UTC timestamps, to the millisecond."""

from typing import Any

import numpy as np
import pandas as pd

from passtime.arrays import Floats
from passtime.timescale import from_datetime64, to_datetime64


def frame(**columns: Any) -> pd.DataFrame:
    """A table from arrays or lists, with instants under the `_utc` names."""
    return pd.DataFrame({name: utc(values) if name.endswith("_utc") else values for name, values in columns.items()})


def utc(times: Any) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(to_datetime64(np.asarray(times, dtype=float)), tz="UTC")


def instants(column: pd.Series) -> Floats:
    return from_datetime64(column.dt.tz_convert(None).to_numpy())
