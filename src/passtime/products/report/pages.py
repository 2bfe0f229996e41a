"""The page worth opening each morning, and the index of the fleet. Both stand alone, and fetch nothing."""

import base64
import hashlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple, Protocol

import jinja2
import numpy as np
from markupsafe import Markup, escape

from passtime import __version__
from passtime.arrays import Z95, Floats, rms
from passtime.drag.solution import Solution
from passtime.lag.observation import Lag, LagKind, Residuals
from passtime.measurements.tracks import Kind
from passtime.messages import phrases
from passtime.messages.notices import Notice
from passtime.messages.wording import count, figure
from passtime.monitoring.standing import Pass, Standing, level_of, posix, when
from passtime.planning.plan import Plan
from passtime.products.corrected import Export
from passtime.products.report import figures, svg
from passtime.products.report.waterfalls import Picture
from passtime.scoring.track_record import Record
from passtime.suggestion.passes_to_track import Suggestion
from passtime.timescale import DAY, brief
from passtime.weather.series import Weather

_MOST_SESSIONS = 60
_VALUE = re.compile(r"(?<!\S)(\d{4}-\d\d-\d\d|[-+]?\d[\d.,]* (m/s|s|Hz|km))\b")
_RMS_TERMS = {
    Kind.FREQUENCY: "rms_hz",
    Kind.RANGE_RATE: "rms_m_s",
    Kind.RANGE: "rms_m",
    Kind.AZIMUTH: "rms_azimuth_deg",
    Kind.ELEVATION: "rms_elevation_deg",
}


class Input(Protocol):
    """A file that the run read."""

    @property
    def path(self) -> str: ...
    @property
    def format(self) -> str: ...
    @property
    def sha256(self) -> str: ...


@dataclass(frozen=True, kw_only=True)
class Report:
    satellite: str
    run_id: str
    solution: Solution
    plan: Plan
    passes: Sequence[Pass]
    standing: Standing
    change: str = ""  # since the forecast before
    is_in_the_outbox: bool = False  # and so has the index beside it
    notices: Sequence[Notice]
    lags: Sequence[Lag]
    weather: Weather  # with the outlook
    drag_history: tuple[Floats, Floats]  # the instants of recent runs, and the effective m²/kg that each found
    record: Record | None = None
    suggestion: Suggestion | None = None
    inputs: Sequence[Input]
    waterfalls: Sequence[Picture] = ()


class FleetEntry(NamedTuple):
    satellite: str
    link: str | None
    standing: Standing
    passes: Sequence[Pass] = ()


@cache
def _pages() -> jinja2.Environment:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("passtime.products.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    pages.filters |= {"finite": math.isfinite, "sparklines": _sparklines, "svg": svg.svg}
    pages.filters["brief"] = lru_cache(maxsize=64)(brief)  # a fleet shares its as_of
    pages.globals |= {"words": phrases, "version": __version__, "level_of": level_of, "z95": Z95}
    pages.filters |= {"clock": phrases.clock, "figure": figure, "posix": posix, "prose": _prose}
    # The page's policy names its one script by hash, so that no other can run.
    script = (files("passtime.products.report") / "templates/clock.js").read_text()
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    pages.globals |= {"count": count, "when": when, "clock_script": Markup(script), "clock_hash": f"sha256-{digest}"}
    return pages


def report(data: Report) -> Export:
    solution, as_of, curve = data.solution, data.solution.as_of, data.solution.curve
    shown = {
        "near": figures.lag_chart(curve, data.lags, as_of, solution.set_aside, end=as_of + DAY),
        "far": figures.lag_chart(curve, data.lags, as_of, solution.set_aside),
        "weather": figures.weather_chart(data.weather, min(curve.times[0], as_of - 7 * DAY), curve.times[-1], as_of),
        "drag": figures.drag_chart(*data.drag_history) if len(data.drag_history[0]) > 1 else None,
        "scores": figures.score_chart(data.record) if data.record else None,
    }
    sessions = [lag for lag in reversed(data.lags) if lag.kind != LagKind.ORBIT]
    page = _pages().get_template("report.html")
    content = page.render(
        data=data,
        solution=solution,
        passes=data.passes,
        sessions=sessions[:_MOST_SESSIONS],
        session_count=len(sessions),
        record=data.record,
        suggestion=data.suggestion,
        charts=shown,
    )
    return Export(content, f"The report as of {brief(as_of)}.")


def failure_page(satellite: str, failure: str) -> str:
    """In place of a report that can no longer be made, and must not go on saying that all is well."""
    return _pages().get_template("failure.html").render(satellite=satellite, failure=failure)


def fleet_index(entries: Sequence[FleetEntry], troubles: Sequence[str] = ()) -> str:
    order = ("failed", "stale", "urgent", "attention", "waiting", "ok")
    ranked = sorted(entries, key=lambda entry: (order.index(entry.standing.level), entry.satellite.casefold()))
    standings = [entry.standing for entry in entries]
    page = _pages().get_template("index.html")
    return page.render(
        entries=ranked,
        troubles=troubles,
        at=max((each.at for each in standings), default=0),
        needy=sum(each.state != "ok" for each in standings),
        good_until=min((each.stale_from for each in standings if each.state in ("ok", "attention")), default=math.inf),
    )


def _prose(text: str) -> Markup:
    """A sentence whose dates and quantities do not break at the end of a line."""
    return Markup(_VALUE.sub(r'<span class="whole">\g<0></span>', str(escape(text))))


class _Sparkline(NamedTuple):
    """SVG paths of dots in a 600 × 120 box."""

    used: str
    rejected: str
    caption: str


def _sparklines(lag: Lag) -> list[_Sparkline]:
    """The residuals are thinned, so the RMS is the fit's own, unless two downlinks share its name."""
    kinds = [residuals.kind for residuals in lag.residuals]
    fitted = {kind: lag.terms.get(_RMS_TERMS.get(kind, ""), math.nan) for kind in kinds if kinds.count(kind) == 1}
    return [_sparkline(each, fitted.get(each.kind, math.nan)) for each in lag.residuals if len(each.times)]


def _sparkline(residuals: Residuals, noise: float) -> _Sparkline:
    """A rejected point beyond the scale sits on the edge."""
    times, values, known = residuals.times, residuals.values, np.isfinite(residuals.values)
    used, rejected, start = residuals.used & known, ~residuals.used & known, times.min()
    kept = values[used]
    scale = 1.6 * np.abs(kept).max(initial=1e-9)
    x = (8.5 + (times - start) * (584 / max(times.max() - start, 1.0))).astype(int)
    y = (60.5 - np.fmax(np.fmin(values, scale), -scale) * (54 / scale)).astype(int)

    quantity, unit = residuals.kind.quantity, residuals.kind.unit
    if not math.isfinite(noise) and len(kept):
        noise = rms(kept)
    caption = f"{quantity}, {figure(noise, 2)}{unit} RMS" if math.isfinite(noise) else quantity
    return _Sparkline(svg.dots(x[used], y[used]), svg.dots(x[rejected], y[rejected]), caption)
