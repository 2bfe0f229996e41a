"""Burns as Python gives them, held to the same rules as those of `passtime.toml`."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from numbers import Real
from typing import Any, TypeAlias

import pandas as pd
from pydantic import ValidationError

from passtime.config.settings import BurnConfig
from passtime.errors import PasstimeError

_Time = str | datetime
_Burn = _Time | tuple[_Time, float | None] | Mapping[str, Any]
Burns: TypeAlias = _Burn | Iterable[_Burn] | pd.DataFrame | None

_FORMS = "Give a time, a pair of a time and m/s, or the keys time_utc and delta_v_m_s."


def read_burns(given: Burns) -> tuple[BurnConfig, ...]:
    """One burn or many. A table has a row for each, and may have its times in the index."""
    listed: Any = given
    if listed is None:
        return ()
    if isinstance(listed, pd.DataFrame):
        table = listed if "time_utc" in listed else listed.reset_index(names="time_utc")
        listed = table.to_dict("records")
    elif isinstance(listed, str | Mapping) or not isinstance(listed, Iterable) or _is_pair(listed):
        listed = [listed]
    return tuple(_burn(each, f"burns[{at}]") for at, each in enumerate(listed))


def _is_pair(given: object) -> bool:
    return isinstance(given, tuple | list) and len(given) == 2 and (given[1] is None or isinstance(given[1], Real))


def _burn(given: Any, name: str) -> BurnConfig:
    if not isinstance(given, Mapping):
        given = {"time_utc": given[0], "delta_v_m_s": given[1]} if _is_pair(given) else {"time_utc": given}
    # An empty cell counts as left out. For a list, `isna` gives an array, and pydantic refuses the value.
    values = {str(key): value for key, value in given.items() if pd.isna(value) is not True}
    try:
        return BurnConfig.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[-1]
        cause = fault["msg"].removeprefix("Value error, ").rstrip(".")
        raise PasstimeError(f"{name}: {fault['loc'][0]}: {cause}. {_FORMS}") from None
