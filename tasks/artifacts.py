"""What a run leaves to be looked at in the Prefect UI. Its tables fit a laptop's screen only with few columns."""

import math
from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from passtime.arrays import Z95
from passtime.dataframes import frame
from passtime.drag.summary import solution_in_words
from passtime.lag.observation import Lag, LagKind
from passtime.lake import steps
from passtime.lake.commits import Run
from passtime.lake.workspace import Workspace
from passtime.messages.phrases import clock, correction_in_words, give_or_take
from passtime.messages.wording import count
from passtime.monitoring.status import Status
from passtime.pipeline import forecasts, lags
from passtime.pipeline.refinement import NEW_ORBIT
from passtime.runs import publishing
from passtime.store import schemas
from passtime.store.parquet import rows
from passtime.tasks.audit import leave, markdown_table, plain
from passtime.timescale import Instant, brief, to_datetime

_STATES = ("failed", "stale", "attention", "ok")


def verdict(owner: str, statuses: Sequence[Status]) -> None:
    def row(status: Status) -> dict[str, str]:
        first = status.run.next_pass if status.run else None
        return {
            "state": status.state,
            "satellite": status.satellite,
            "next rise": _time(first.aos_utc) if first else "",
            "culmination": correction_in_words(first.correction_s, first.sigma_s) if first else "",
        }

    ranked = sorted(statuses, key=lambda status: _STATES.index(status.state))
    concerned = defaultdict[str, list[str]](list)
    for status in ranked:
        for warning in status.warnings:
            concerned[warning].append(status.satellite)
    leave(
        owner,
        "verdict",
        f"As of {brief(statuses[0].at)}. Times are UTC, and each ± is a 95 % interval.",
        "\n".join(f"- **{plain(', '.join(names))}:** {plain(warning)}" for warning, names in concerned.items()),
        markdown_table(pd.DataFrame(map(row, ranked))),
    )


def indices(space: Workspace, run: Run) -> None:
    """A storm lasts hours, so each day shows its highest Kp."""
    means, outlook = (
        frame(**space.store.columns(schemas.WEATHER, id)) for id in (run.job.weekly_means, run.job.outlook)
    )
    days = outlook.time_utc.dt.floor("D")
    near = ((days - to_datetime(run.as_of)).dt.days).between(-9, 6)
    table = [
        {
            "day": f"{day:%Y-%m-%d}",
            "highest Kp": f"{own.kp.max():.1f}",
            "F10.7, sfu": f"{own.f107_sfu.iloc[0]:.0f}",
            "source": ", ".join(dict.fromkeys([*own.kp_origin, *own.f107_origin])),
            "for a plan": f"Kp {means.kp[own.index].max():.1f}, {means.f107_sfu[own.index[0]]:.0f} sfu",
        }
        for day, own in outlook[near].groupby(days)
    ]
    words = "Days are UTC. Where nothing is observed, forecasts use the outlook, and a new plan uses weekly means."
    leave("indices", "as known", words, markdown_table(pd.DataFrame(table)))


def sessions(space: Workspace, run: Run) -> None:
    observed = space.store.ref(lags.OBSERVATIONS, run.job.lags).value
    fitted = sum(lag.kind != LagKind.ORBIT and lag.fit_id not in run.fitted_in for lag in observed)
    words = f"This run fitted {count(fitted, 'session')}. Times are UTC, and `tables/lags` has every column."
    leave(run.satellite, "sessions", words, _lags(observed[::-1]))


def score(space: Workspace, run: Run) -> None:
    if run.job.scores and (scores := rows(space.store.columns(schemas.MISSES, run.job.scores))):
        table = [
            {
                "in the interval": "yes" if abs(each["error_s"]) <= Z95 * each["sigma_s"] else "no",
                "pass": f"{_time(each['culmination_utc'])}, {each['station']}",
                "lead": f"{each['lead_h']:.0f} h",
                "error": f"{each['error_s']:+.2f} s, {give_or_take(each['sigma_s'])}",
                "uncorrected": f"{each['uncorrected_error_s']:+.2f} s, by the {each['rival']}",
            }
            for each in scores
        ]
        words = "Each error is the forecast culmination minus the real one, by a session or a later TLE. Times are UTC."
        leave(run.satellite, "score", words, markdown_table(pd.DataFrame(table)))


def forecast(space: Workspace, run: Run) -> None:
    if not run.job.forecast:
        return
    passes = [
        {
            "station": each["station"],
            "rise": _time(each["aos_utc"]),
            "peak": f"{each['peak_deg']:.0f}°",
            "culmination": correction_in_words(each["correction_s"], each["sigma_s"]),
        }
        for each in rows(space.store.columns(schemas.CORRECTED_PASSES, run.job.forecast))
    ]
    leave(
        run.satellite,
        "forecast",
        "\n".join(f"- **Warning:** {plain(notice.text)}" for notice in run.notices),
        "### Solved",
        plain(solution_in_words(space.store.ref(forecasts.SOLUTION, run.job.solution).value)),
        "### Corrected passes",
        "Times are UTC, and each ± is a 95 % interval.",
        markdown_table(pd.DataFrame(passes)),
        "### Inputs",
        f"The run's id is {plain(run.run_id)}. Each file is followed by its SHA-256.",
        "\n".join(f"- {plain(file.path)} ({plain(file.format)}): {file.sha256}" for file in run.inputs),
    )


def pictures(space: Workspace, run: Run) -> None:
    """They come after the outbox, so a plot that fails holds nothing up."""
    if not (run.refined or run.backtest or (run.job.forecast and run.job.settings.plots)):
        return
    from passtime.products.report import plots  # matplotlib is slow to load, and a fleet may want no plots

    def shown(title: str, image: bytes) -> str:
        return f"![{title}]({plots.data_uri(image, 'png')})"

    if run.refined:
        found = space.store.ref(NEW_ORBIT, run.refined.result).value
        image = shown("Residuals", plots.render(plots.refinement_chart(found.lags), "png", (7.5, 6.0)))
        leave(run.satellite, "new orbit", plain(steps.outcome_of(found.verdict, run.refined)), image, _lags(found.lags))
    if run.backtest:
        summary = publishing.backtest_summary(run)
        image = shown("Error by lead time", plots.render(plots.backtest_chart(summary), "png"))
        leave(run.satellite, "backtest", image, markdown_table(summary))
    if run.job.forecast and run.job.settings.plots:
        solution = space.store.ref(forecasts.SOLUTION, run.job.solution).value
        observed = space.store.ref(lags.OBSERVATIONS, run.job.lags).value
        chart = plots.lag_chart(solution.curve, observed, run.as_of, solution.set_aside)
        leave(run.satellite, "lag", shown("Measured and predicted lag", plots.render(chart, "png")))


def _time(time: Instant) -> str:
    return clock(time, "%d %b %H:%M:%S", 0)


def _lags(observed: Sequence[Lag]) -> str:
    """The reasons come first, as a list. A cell never wraps, so one in the table would push the rest out of sight."""
    reasons, table = [], []
    for lag in observed:
        session = f"{_time(lag.start)}, {lag.station or lag.kind}"
        reasons += [f"- **{lag.status}**, {plain(session)}: {plain(lag.reason)}"] * bool(lag.reason)
        found = correction_in_words(lag.lag_s, lag.sigma_s) if math.isfinite(lag.lag_s + lag.sigma_s) else ""
        table.append((lag.status, session, found, f"{lag.used} used, {lag.rejected} rejected"))
    shown = markdown_table(pd.DataFrame(table, columns=["status", "session", "lag", "points"]))
    return "\n".join([*reasons, "", shown]).strip()
