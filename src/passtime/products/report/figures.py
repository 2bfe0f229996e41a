"""What each chart of the report shows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from passtime.arrays import Z95, Floats, Ints
from passtime.drag.solution import Curve
from passtime.lag.observation import Lag, LagKind, Status
from passtime.products.report.axes import Axis, value_axis
from passtime.products.report.chart import (
    AMBER,
    BLUE,
    GREY,
    INK,
    RED,
    Band,
    Chart,
    Line,
    Mark,
    Marker,
    Panel,
    Points,
    Steps,
)
from passtime.scoring.track_record import Record
from passtime.timescale import DAY, Instant, from_posix
from passtime.weather.series import Origin, Weather

_EVIDENCE: dict[str, tuple[str, Marker]] = {
    "earlier orbit": (GREY, "square"),
    "session": (INK, "dot"),
    "weak": (AMBER, "dot"),
    "set aside": (RED, "cross"),
}
_KP_AXIS = Axis(low=0, high=9.3, ticks=(0, 3, 6, 9), labels=("0", "3", "6", "9"))


def lag_chart(
    curve: Curve, lags: Sequence[Lag], as_of: Instant, set_aside: Sequence[str], end: Instant = np.inf
) -> Chart:
    """Measured lags on the fitted and forecast curve, with its 95 % band."""
    shown = slice(np.searchsorted(curve.times, end, side="right"))
    times, lag, band = curve.times[shown], curve.lag_s[shown], Z95 * curve.sigma_s[shown]
    marks: list[Mark] = [
        Band(times=times, low=lag - band, high=lag + band, colour=BLUE, label="95 % interval"),
        Line(times=times, values=lag, colour=BLUE, label="fit and forecast"),
    ]
    groups: dict[str, list[tuple[float, float, float]]] = {}
    for each in lags:
        if each.status != Status.REJECTED and (time := each.time) >= curve.times[0]:
            groups.setdefault(_evidence(each, set_aside), []).append(
                (time, each.lag_s - each.bias_s, Z95 * each.sigma_s)
            )
    for label, (colour, marker) in _EVIDENCE.items():
        if label in groups:
            at, values, errors = np.array(groups[label]).T
            points = Points(times=at, values=values, errors=errors, colour=colour, marker=marker, label=label)
            marks.append(replace(points, sets_scale=label != "set aside"))
    return Chart(panels=(Panel(label="lag, s (late is up)", marks=tuple(marks), zero_line=True),), now=as_of)


def _evidence(lag: Lag, set_aside: Sequence[str]) -> str:
    if set_aside and lag.label in set_aside:
        return "set aside"
    return "weak" if lag.status == Status.WEAK else "earlier orbit" if lag.kind == LagKind.ORBIT else "session"


def weather_chart(weather: Weather, start: Instant, end: Instant, as_of: Instant) -> Chart:
    days = weather.days(np.array([start, end]))

    def steps(values: Floats, origin: Ints, per_day: int) -> tuple[Steps, Steps]:
        edges = np.arange(np.floor(days[0] * per_day), np.ceil(days[1] * per_day) + 1).astype(int)
        times = from_posix((weather.first_day + edges / per_day) * DAY).clip(start, end)
        slots = np.minimum(edges, edges[-1] - 1).clip(0, len(values) - 1)  # beyond the series, its ends hold
        values, observed = values[slots], origin[slots] <= Origin.FLARE_REPLACED
        known, expected = (
            np.where(rows | np.append(False, rows[:-1]), values, np.nan) for rows in (observed, ~observed)
        )
        return (
            Steps(times=times, values=known, colour=INK, width=1.2, label="observed"),
            Steps(times=times, values=expected, colour=BLUE, width=1.2, dashed=True, label="expected"),
        )

    flux = Panel(label="F10.7, sfu", marks=steps(weather.f107_sfu, weather.f107_origin, 1))
    kp = Panel(label="Kp", marks=steps(weather.kp, weather.kp_origin, 8), fixed_axis=_KP_AXIS)
    return Chart(panels=(flux, kp), now=as_of)


def drag_chart(times: Floats, effective_m2_kg: Floats) -> Chart:
    order = np.argsort(times)
    times, values = times[order], effective_m2_kg[order]
    marks = Line(times=times, values=values, colour=BLUE), Points(times=times, values=values, colour=BLUE)
    known = values[np.isfinite(values)]
    axis = value_axis(known.min(initial=0), 1.2 * known.max(initial=1e-4))
    axis = axis if (known < 0).any() else replace(axis, low=0)
    return Chart(panels=(Panel(label="effective Cd·A/m, m²/kg", marks=marks, fixed_axis=axis),))


def score_chart(record: Record) -> Chart:
    times, own, sigma, rivals = np.array(
        [(each.culmination_utc, each.error_s, each.sigma_s, each.uncorrected_error_s) for each in record.entries]
    ).T
    marks = (
        Points(times=times, values=rivals, colour=GREY, marker="ring", label=f"the {record.rival}"),
        Points(times=times, values=own, errors=Z95 * sigma, colour=BLUE, label="passtime"),
    )
    return Chart(panels=(Panel(label="forecast − measured, s", marks=marks, zero_line=True),))
