"""The SVG is read back as a browser would place it, and measured against its own tick labels."""

import io
import re
from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageColor, ImageFont
from pytest import approx

import world
from passtime.drag.solution import Curve, Solution
from passtime.lag.observation import Lag, LagKind, Residuals, Status
from passtime.measurements.tracks import Kind
from passtime.messages.notices import Notice, Topic
from passtime.monitoring.standing import Standing
from passtime.products.report import figures, images
from passtime.products.report.axes import time_axis, value_axis
from passtime.products.report.chart import AMBER, BLUE, GREY, INK, RED, Band, Chart, Line, Panel, Points
from passtime.products.report.pages import FleetEntry, Report, fleet_index, report
from passtime.products.report.svg import HEIGHT, WIDTH, svg
from passtime.scoring.scorecard import Entry
from passtime.scoring.track_record import TrackRecord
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

    def values(self, y, panel):
        """What the labels of a panel say that these coordinates are."""
        labels = self.find("y-labels")[panel]
        return np.polyval(np.polyfit([int(e.get("y")) for e in labels], [number(e.text) for e in labels], 1), y)

    def read(self, colour, panel=0):
        """Each path of a colour, as days since T0 and values. The ticks must be dates."""
        dates = [datetime.strptime(f"{each.text} 2024Z", "%d %b %Y%z") for each in self.find("x-labels")[0]]
        days = [(from_datetime(date) - T0) / DAY for date in dates]
        across = np.polyfit([int(each.get("x")) for each in self.find("x-labels")[0]], days, 1)
        paths = [vertices(e) for e in self.find("marks")[panel] if colour in (e.get("stroke"), e.get("fill"))]
        return [(np.polyval(across, path[:, 0]), self.values(path[:, 1], panel)) for path in paths]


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
    bars, dots = Picture(chart_of(Points(x=times, y=values, errors=np.full(3, 0.2 * size), colour=INK))).read(INK)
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
    picture = Picture(chart_of(Line(x=T0 + DAY * np.linspace(0, 10, len(values)), y=values, colour=INK)))
    ((days, line),) = picture.read(INK)
    assert len(days) < 400
    assert (days[line.argmax()], line.max()) == approx((2.5, 7), abs=0.08)
    assert picture.find("marks")[0][0].get("d").count("M") == 2
    assert not ((days > 5.01) & (days < 5.99)).any()


def test_a_lag_set_aside_sits_on_the_edge_and_a_rejected_one_is_left_out():
    picture, top = Picture(crowded_chart()), crowded_chart().y_axes()[0].high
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
            Band(x=times, low=values, high=values, colour=BLUE),
            Line(x=times, y=values, colour=BLUE),
            Points(x=times, y=values, errors=np.resize([np.nan, np.inf], len(values)), colour=INK),
        )
    )
    assert min(len(picture.find("y-labels")[0]), len(picture.find("x-labels")[0])) >= 2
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
    line = Line(x=T0 + np.arange(2), y=np.arange(2), colour=INK, label=words)
    root = ElementTree.fromstring(svg(Chart(panels=(Panel(label=words, marks=(line,)),)), words))
    assert {each.tag for each in root.iter()} == {"svg", "g", "path", "text"}
    assert [root.get("aria-label"), *root.itertext()].count(words) == 3


def summary_of(*rows):
    return pd.DataFrame(rows, columns=["method", "lead", "rms_s", "inside_95"])


SUMMARY = summary_of(
    ("hold", "0-12 h", 0.5, np.nan),
    ("hold", "1 day", 5.0, np.nan),
    ("hold", "2 days", 20.0, np.nan),
    ("bayes", "0-12 h", 0.0, 1.0),
    ("bayes", "1 day", 0.1, 0.9),
    ("bayes", "2 days", 2.0, 0.9),
)


def test_a_backtest_puts_each_error_at_its_lead_on_a_logarithmic_scale():
    picture = Picture(figures.backtest_chart(SUMMARY))
    leads = {int(each.get("x")): each.text for each in picture.find("x-labels")[0]}
    errors = {int(each.get("y")): number(each.text) for each in picture.find("y-labels")[0]}
    hold, _, bayes, _ = picture.find("marks")[0]
    assert [(leads[x], errors[y]) for x, y in vertices(hold)] == [("0-12 h", 0.5), ("1 day", 5), ("2 days", 20)]
    assert [(leads[x], errors[y]) for x, y in vertices(bayes)] == [("1 day", 0.1), ("2 days", 2)]
    assert np.corrcoef(list(errors), np.log(list(errors.values())))[0, 1] == approx(-1, abs=1e-5)
    assert ("stroke-dasharray" in hold.attrib, "stroke-dasharray" in bayes.attrib) == (True, False)


def refined_sessions():
    ranges = Residuals(
        kind=Kind.RANGE, times=T0 + np.array([-600, -300, 0]), values=np.array([10, 4000, -20]), used=np.arange(3) != 1
    )
    return [session(-1, 0.2, residuals=(residuals([], Kind.AZIMUTH),)), session(0, -0.1, residuals=(ranges,))]


def test_a_refinement_spreads_the_residuals_around_their_session_with_an_outlier_on_the_edge():
    picture = Picture(figures.refinement_chart(refined_sessions()))
    first, second = (int(each.get("x")) for each in picture.find("x-labels")[0])
    rejected, used = (vertices(path)[::2] for path in picture.find("marks")[2])
    assert 1 + (used[:, 0] - first) / (second - first) == approx([1.6, 2.4], abs=0.01)
    assert picture.values(used[:, 1], panel=2) == approx([10, -20], abs=0.1)
    assert (rejected[0, 0], picture.values(rejected[0, 1], panel=2)) == approx((second, 44), abs=0.1)


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), dtype=int)


def where(image, colour):
    """The row and the column of each pixel of about that colour."""
    return np.argwhere(np.abs(image - ImageColor.getrgb(colour)).max(axis=2) < 30)


def test_the_png_shows_every_kind_of_lag_in_its_place():
    lags = every_kind_of_lag()
    solution = replace(report_of().solution, set_aside=(lags[-1].label,))
    below_legend = pixels(images.lag_image(solution, lags))[32:]
    weak, aside = (where(below_legend, colour).mean(axis=0) for colour in (AMBER, RED))
    assert aside[0] < weak[0]
    assert aside[1] > weak[1]


@pytest.mark.parametrize(
    ("draw", "data"),
    [
        (images.backtest_image, SUMMARY),
        (images.backtest_image, summary_of()),
        (images.refinement_image, refined_sessions()),
        (images.refinement_image, []),
    ],
)
def test_a_png_has_the_name_of_its_axis_in_its_left_margin(draw, data):
    assert len(where(pixels(draw(data))[:, :32], INK)) > 20


def test_the_font_of_the_pngs_has_every_letter_that_they_show():
    every_quantity = session(0, 0.1, residuals=tuple(residuals([1, -1], kind) for kind in Kind))
    charts = [crowded_chart(), figures.backtest_chart(SUMMARY), figures.refinement_chart([every_quantity])]
    letters = {letter for chart in charts for letter in "".join(Picture(chart).root.itertext())}
    font = ImageFont.truetype(images.FONT, 20)
    missing = bytes(font.getmask("衛"))
    assert {"−", "°", "%"} <= letters
    assert [letter for letter in letters if bytes(font.getmask(letter)) == missing] == []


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
    record = TrackRecord.of(
        [Entry("home", t, t - DAY, e, 0.1, 10 * e, "TLE", "newest TLE") for t, e in zip(times, error, strict=True)]
    )
    page = report(report_of(drag_history=(times, np.array([0.01, 0.02])), record=record)).content
    assert (page.count("<figure><svg"), report(report_of()).content.count("<figure><svg")) == (5, 3)
    assert "The newest TLE" in page
    for words in ("<b>0.5 s</b></td><td>5 s", "1 of the 2", "&lt;b&gt;.csv", "first.tle", "bayes, nrlmsise-00"):
        assert words in page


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
