"""The SVG is read back as a browser would place it, and measured against its own tick labels."""

import io
import re
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import world
from passtime.drag.solution import Curve, Solution
from passtime.lag.observation import Lag, LagKind, Residuals, Status
from passtime.measurements.tracks import Kind
from passtime.messages.notices import Notice, Topic
from passtime.monitoring.standing import Standing
from passtime.products.report import figures
from passtime.products.report.axes import time_axis, value_axis
from passtime.products.report.chart import AMBER, BLUE, GREY, INK, RED, Band, Chart, Line, Panel, Points
from passtime.products.report.pages import FleetEntry, Report, fleet_index, report
from passtime.products.report.svg import HEIGHT, WIDTH, svg
from passtime.scoring.scorecard import Entry
from passtime.scoring.track_record import Record
from passtime.timescale import DAY, HOUR, from_datetime, to_datetime
from passtime.weather.series import with_weekly_means

T0 = world.T0
NOW = T0 + 10 * DAY


def vertices(path):
    """Where the pen is after each move, line or arc."""
    found, (x, y) = [], (0, 0)
    for command, numbers in re.findall(r"([A-Za-z])([^A-Za-z]*)", path.get("d")):
        numbers = [int(each) for each in re.findall(r"-?\d+", numbers)]
        size = {"m": 2, "l": 2, "h": 1, "v": 1, "a": 7, "z": 1}[command.lower()]
        for *_, a, b in ([0, *numbers[i : i + size]] for i in range(0, len(numbers), size)):
            moves = {"M": (a, b), "H": (b, y), "V": (x, b), "h": (x + b, y), "v": (x, y + b)}
            x, y = moves.get(command, (x + a, y + b))
            found.append((x, y))
    return np.array(found)


def number(label):
    return float(label.replace("−", "-").replace(",", ""))


class Picture:
    def __init__(self, chart):
        self.root = ElementTree.fromstring(svg(chart, "A chart"))

    def find(self, name):
        return self.root.findall(f".//g[@class='{name}']")

    def read(self, colour, panel=0):
        """Each path of a colour, as days since T0 and values. The ticks must be dates."""
        dates = [datetime.strptime(f"{each.text} 2024Z", "%d %b %Y%z") for each in self.find("times")[0]]
        days = [(from_datetime(date) - T0) / DAY for date in dates]
        across = np.polyfit([int(each.get("x")) for each in self.find("times")[0]], days, 1)
        up = np.polyfit(*zip(*((int(e.get("y")), number(e.text)) for e in self.find("values")[panel]), strict=True), 1)
        paths = [vertices(e) for e in self.find("marks")[panel] if colour in (e.get("stroke"), e.get("fill"))]
        return [(np.polyval(across, path[:, 0]), np.polyval(up, path[:, 1])) for path in paths]


def chart_of(*marks):
    return Chart(panels=(Panel(label="lag, s", marks=marks),))


def curve_of(size=50.0, days=17.0):
    share = np.linspace(0, 1, 2449)
    sigma = size * (0.002 + 0.4 * np.maximum(share - 10 / 17, 0) ** 2)
    return Curve(times=T0 + days * DAY * share, lag_s=-size * share**2, radial_m=0 * share, sigma_s=sigma)


def session(day, lag_s, **more):
    start = T0 + day * DAY
    usual = {"station": "home", "source": "pass.csv", "status": Status.OK, "sigma_s": 0.1}
    return Lag(start=start - 600, end=start, lag_s=lag_s, **usual | more)


def residuals(values, kind=Kind.FREQUENCY, used=True):
    values = np.array(values, dtype=float)
    return Residuals(kind=kind, times=T0 + np.arange(len(values)), values=values, used=np.full(len(values), used))


def every_kind_of_lag():
    return [
        session(2, -1),
        session(4, -3, status=Status.WEAK),
        session(5, -4, kind=LagKind.ORBIT, station=""),
        session(6, 9999, status=Status.REJECTED),
        session(7, 5000),
    ]


def crowded_chart():
    lags = every_kind_of_lag()
    return figures.lag_chart(curve_of(), lags, NOW, [lags[-1].label])


def standing(state, as_of=NOW, **more):
    return Standing(state=state, at=NOW, as_of=as_of, stale_from=as_of + DAY if as_of else -np.inf, **more)


def report_of(lags=(), **changes):
    found = {"drag_scale": 1.2, "ballistic_m2_kg": 0.012, "effective_f107_sfu": 170.0, "effective_kp": np.nan}
    fit = {"sessions": len(lags), "iterations": 2, "residual_s": 0.0, "converged": True, "at_bound": False}
    alike = {"station": "home", "peak_deg": 40.0, "correction_s": -20.0, "sigma_s": 0.3, "aos_sigma_s": 0.4}
    alike |= {"planned_aos_utc": np.nan, "tolerance_s": 1.0}
    rises = NOW + 5 * HOUR * np.arange(1, 31)
    data = Report(
        satellite="sim",
        run_id="run",
        solution=Solution(as_of=NOW, method="bayes", solver=None, curve=curve_of(), **found, **fit),
        plan=world.plan_of(world.read(world.tle(), "first.tle").orbits[0], ballistic=0.01),
        passes=[{"aos_utc": aos, "culmination_utc": aos + 300, "los_utc": aos + 600, **alike} for aos in rises],
        standing=standing("ok"),
        notices=(),
        lags=lags,
        weather=with_weekly_means(world.records(), NOW),
        drag_history=(np.empty(0), np.empty(0)),
        inputs=[SimpleNamespace(path="<b>.csv", format="table", sha256="ab" * 32)],
    )
    return replace(data, **changes)


@pytest.mark.parametrize("size", [0.001, 1, 3000])
def test_a_point_and_its_bar_land_where_the_ticks_say(size):
    times, values = T0 + DAY * np.array([0.5, 9.25, 3.0]), size * np.array([-1.0, 0.4, 0.1])
    bars, dots = Picture(chart_of(Points(times=times, values=values, errors=0.2 * size, colour=INK))).read(INK)
    assert dots[0][::2] == approx([0.5, 9.25, 3.0], abs=0.01)
    assert dots[1][::2] / size == approx([-1.0, 0.4, 0.1], abs=0.002)
    assert bars[1] / size == approx([-1.2, -0.8, 0.2, 0.6, -0.1, 0.3], abs=0.002)


def test_the_curve_and_its_band_follow_the_forecast():
    curve = curve_of()
    (band_days, band), (days, line) = Picture(figures.lag_chart(curve, [], NOW, [])).read(BLUE)
    assert days[[0, -1]] == approx([0, 17], abs=0.01)
    assert line == approx(curve.lag(T0 + DAY * days), abs=0.1)
    times = T0 + DAY * band_days
    assert np.abs(band - curve.lag(times)) == approx(1.96 * curve.sigma(times), abs=0.1)


def test_a_long_line_is_thinned_but_keeps_its_spike_and_its_gap():
    values = np.zeros(20_001)
    values[5003], values[10_000:12_000] = 7, np.nan
    picture = Picture(chart_of(Line(times=T0 + DAY * np.linspace(0, 10, len(values)), values=values, colour=INK)))
    ((days, line),) = picture.read(INK)
    assert len(days) < 400
    assert (days[line.argmax()], line.max()) == approx((2.5, 7), abs=0.08)
    assert picture.find("marks")[0][0].get("d").count("M") == 2
    assert not ((days > 5.01) & (days < 5.99)).any()


def test_a_lag_set_aside_sits_on_the_edge_and_a_rejected_one_is_left_out():
    picture, top = Picture(crowded_chart()), crowded_chart().value_axes[0].high
    assert top < 10
    for colour, expected in ((INK, (2, -1)), (AMBER, (4, -3)), (GREY, (5, -4)), (RED, (7, top))):
        days, values = picture.read(colour)[-1]
        assert (days[0], values[0]) == approx(expected, abs=0.05)
        assert np.ptp(days) < 0.5


def test_the_legend_lies_above_the_panels():
    picture = Picture(crowded_chart())
    labels = picture.find("legend")[0].findall("text")
    assert len(labels) == 6
    assert max(int(each.get("y")) for each in labels) + 25 < vertices(picture.find("panel")[0][0])[:, 1].min()


def test_the_indices_turn_from_observed_to_expected_about_now():
    weather = with_weekly_means(world.records(), NOW)
    picture = Picture(figures.weather_chart(weather, T0, T0 + 17 * DAY, NOW))
    for panel, series, per_day in ((0, weather.f107_sfu, 1), (1, weather.kp, 8)):
        ((days, values),), ((later, _),) = picture.read(INK, panel), picture.read(BLUE, panel)
        assert (days[0], days[-1], later[-1]) == approx((0, later[0], 17), abs=0.01)
        assert later[0] == approx(10, abs=1.01)
        slots = (weather.days(T0 + DAY * (days[:-1:2] + days[1::2]) / 2) * per_day).astype(int)
        assert values[1::2] == approx(series[slots], abs=0.005 * np.ptp(values))


@pytest.mark.parametrize(
    "values", [[], [3.0], [0.0, 0.0], [3000.0, 3000.0], [np.nan, np.nan], [1.0, np.inf, np.nan, 2.0], [1e-9, 1e12]]
)
def test_awkward_data_stay_inside_a_chart_with_ticks(values):
    values, times = np.array(values), T0 + HOUR * np.arange(len(values))
    picture = Picture(
        chart_of(
            Band(times=times, low=values, high=values, colour=BLUE),
            Line(times=times, values=values, colour=BLUE),
            Points(times=times, values=values, errors=np.resize([np.nan, np.inf], len(values)), colour=INK),
        )
    )
    assert min(len(picture.find("values")[0]), len(picture.find("times")[0])) >= 2
    assert bool(len(picture.find("marks")[0])) == np.isfinite(values).any()
    drawn = np.concatenate([vertices(path) for path in picture.root.iter("path")])
    assert ((drawn >= 0) & (drawn <= (WIDTH, HEIGHT))).all()


@given(st.floats(-1e5, 1e5), st.floats(0, 1), st.integers(-9, 5), st.sampled_from([5, 7]))
def test_value_ticks_are_few_distinct_and_true(low, span, power, most):
    high = low + span * 10.0**power
    axis = value_axis(low, high, most)
    assert axis.low < low <= high < axis.high
    assert 2 <= len(set(axis.labels)) == len(axis.ticks) <= most + 1
    assert [number(label) for label in axis.labels] == approx(axis.ticks, abs=1e-3 * (axis.high - axis.low), rel=0)


@given(st.floats(0, 400), st.floats(0, 1), st.sampled_from([60, HOUR, DAY, 10 * DAY, 60 * DAY, 250 * DAY]))
def test_time_ticks_are_few_true_and_name_a_day(day, share, span):
    start = from_datetime(datetime(2016, 10, 1, tzinfo=UTC)) + day * DAY  # across a leap second
    axis = time_axis(start, start + share * span)
    assert 2 <= len(axis.ticks) <= 7
    assert any(re.match(r"\d\d [A-Z]", label) for label in axis.labels)
    for tick, label in zip(axis.ticks, axis.labels, strict=True):
        assert axis.low - 1 <= tick <= axis.high + 1
        assert label in f"{to_datetime(tick):%d %b %H:%M}"
        assert to_datetime(tick).second == 0


def test_words_in_a_chart_stay_text():
    words = '"><script>&'
    line = Line(times=T0 + np.arange(2), values=np.arange(2), colour=INK, label=words)
    root = ElementTree.fromstring(svg(Chart(panels=(Panel(label=words, marks=(line,)),)), words))
    assert {each.tag for each in root.iter()} == {"svg", "g", "path", "text"}
    assert [root.get("aria-label"), *root.itertext()].count(words) == 3


def test_the_png_shows_every_kind_of_lag_in_its_place():
    from matplotlib.colors import to_rgb
    from matplotlib.image import imread

    from passtime.products.report import plots

    lags = every_kind_of_lag()
    image = imread(io.BytesIO(plots.render(plots.lag_chart(curve_of(), lags, NOW, [lags[-1].label]), "png")))
    below_legend = image[30:, :, :3]
    weak, aside = (np.argwhere(np.abs(below_legend - to_rgb(c)).max(axis=2) < 0.02).mean(axis=0) for c in (AMBER, RED))
    assert aside[0] < weak[0]
    assert aside[1] > weak[1]


@pytest.mark.parametrize(
    ("found", "captions"),
    [
        ([residuals([3, -3]), residuals([1], Kind.AZIMUTH)], ["frequency, 12 Hz RMS", "azimuth, 0.05° RMS"]),
        ([residuals([3, -3]), residuals([5, np.nan, 5])], ["frequency, 3 Hz RMS", "frequency, 5 Hz RMS"]),
        ([residuals([2, -2], Kind.RANGE_RATE)], ["range rate, 2 m/s RMS"]),
        ([residuals([2], Kind.RANGE, used=False), residuals([])], ["range"]),
    ],
)
def test_a_sparkline_quotes_the_fits_rms_where_it_has_its_own(found, captions):
    lag = session(2, -1, residuals=tuple(found), terms={"rms_hz": 12.3, "rms_azimuth_deg": 0.05})
    assert re.findall('aria-label="Residuals of (.*?)"', report(report_of([lag])).content) == captions


def test_a_report_with_history_has_five_charts_and_its_record():
    times, error = T0 + DAY * np.arange(2), np.array([0.1, -0.7])
    record = Record.of(
        [Entry("home", t, t - DAY, e, 0.1, 10 * e, "TLE", "newest TLE") for t, e in zip(times, error, strict=True)]
    )
    page = report(report_of(drag_history=(times, np.array([0.01, 0.02])), record=record)).content
    assert (page.count("<figure><svg"), report(report_of()).content.count("<figure><svg")) == (5, 3)
    assert "The newest TLE" in page
    for words in ("<b>0.5 s</b></td><td>5 s", "1 of the 2", "&lt;b&gt;.csv", "first.tle", "bayes, nrlmsise-00"):
        assert words in page


def test_a_report_loads_no_matplotlib():
    script = "import sys, test_charts as t; t.report(t.report_of()); print('matplotlib' in sys.modules)"
    folders = [str(folder) for folder in Path(__file__).parents[1:3]]
    command = [sys.executable, "-c", f"import sys; sys.path += {folders!r}; {script}"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "False\n"


def test_the_fleet_is_ranked_by_need_and_then_by_name():
    entries = [
        FleetEntry("b", None, standing("ok", notices=[Notice(Topic.MODEL, "routine")])),
        FleetEntry("A", None, standing("ok")),
        FleetEntry("new", None, standing("stale", None)),
        FleetEntry("quiet", None, standing("attention", notices=[Notice(Topic.STALE_INPUT, "old")])),
        FleetEntry(
            "low", None, standing("attention", notices=[Notice(Topic.SESSION, "-"), Notice(Topic.DECAY, "<down>")])
        ),
        FleetEntry("stale", None, standing("stale", NOW - 2 * DAY)),
        FleetEntry("broken", None, standing("failed", failure="no orbit")),
    ]
    page = fleet_index(entries)
    assert re.findall("<h2>(.*?)</h2>", page) == ["broken", "stale", "low", "quiet", "new", "A", "b"]
    assert re.findall('<li class="(.*?)"', page) == ["failed", "routine", "urgent", "attention", "routine"]
    assert "5 of 7 need attention" in page
    assert "&lt;down&gt;" in page
