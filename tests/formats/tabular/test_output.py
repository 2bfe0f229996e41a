import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from passtime.formats.tabular.output import to_csv

PLACES = {"drift_hz_s": 4, "lag_s": 6, "peak_deg": 4, "rms_hz": 2, "range_m": 3, "scale": 6}
TEXTS = st.none() | st.text(' \t\r\n\x00\x1f\u00a0",=+-@＝＠aї1', max_size=5) | st.text(max_size=5)
FLOATS = st.floats(-1e300, 1e300) | st.floats(-1e3, 1e3) | st.sampled_from([np.nan, np.inf, -0.0, -1e-9, 1e-5, 1e16])
MOMENTS = st.none() | st.datetimes(pd.Timestamp("1960").to_pydatetime(), pd.Timestamp("2100").to_pydatetime())
WHOLE = st.integers(-(2**63), 2**63 - 1)
COLUMNS = {
    **dict.fromkeys(PLACES, (FLOATS, "float64")),
    "aos_utc": (MOMENTS, "datetime64[ms, UTC]"),
    "los_utc": (MOMENTS, "datetime64[ns, UTC]"),
    "station": (TEXTS, "str"),
    'a "note", too': (TEXTS, object),
    "revolution": (WHOLE, "int64"),
    "adopted": (st.booleans(), "bool"),
    "count": (st.none() | WHOLE, "Int64"),
    "is_better": (st.none() | st.booleans(), "boolean"),
    "narrow": (st.floats(-1e3, 1e3) | st.just(np.nan), "float32"),
    "optional": (st.none() | st.floats(-1e3, 1e3), "Float64"),
    "lead": (st.sampled_from([None, "1 d", "2, 3"]), "category"),
}


@st.composite
def tables(draw):
    rows, names = draw(st.integers(0, 6)), draw(st.lists(st.sampled_from(list(COLUMNS)), unique=True))
    cells = {name: draw(st.lists(COLUMNS[name][0], min_size=rows, max_size=rows)) for name in names}
    return pd.DataFrame({name: pd.Series(cells[name], dtype=COLUMNS[name][1]) for name in names})[::-1]


def by_pandas(table):
    shown = table.copy()
    for name, column in table.items():
        if name.endswith("_utc"):
            shown[name] = column.dt.strftime("%Y-%m-%dT%H:%M:%S.%f").str[:-3] + "Z"
        elif column.dtype.kind == "f":
            shown[name] = column.round(PLACES.get(name, 6)) + 0.0
        elif pd.api.types.is_string_dtype(column.dtype):
            shown[name] = column.astype(object).str.replace(
                r"^(?=[\s\x00-\x1f]*[=+\-@＝＋－＠]|[\t\r])", "'", regex=True
            )
    return shown.to_csv(index=False, lineterminator="\n")


@settings(max_examples=max(300, settings().max_examples))
@given(tables())
def test_a_csv_is_byte_for_byte_what_pandas_writes(table):
    assert to_csv(table) == by_pandas(table)


def test_a_long_table_keeps_every_row_in_order():
    random, rows = np.random.default_rng(1), 45_001
    table = pd.DataFrame(
        {
            "station": random.choice(["home", "=far", "a,b"], rows),
            "time_utc": pd.date_range("2024-04-08", periods=rows, freq="10ms", tz="UTC"),
            "lag_s": np.where(random.random(rows) < 0.01, np.nan, 10 ** random.uniform(-8, 18, rows)),
        }
    )
    assert to_csv(table).split("\n") == by_pandas(table).split("\n")
