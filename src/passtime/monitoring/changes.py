"""What changed from one forecast to the next, at a glance. It reads the two forecasts, and runs no stage."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from passtime.arrays import Floats, Ints, nearest
from passtime.errors import PasstimeError
from passtime.lag.lag_tables import MEASURED_LAGS
from passtime.lag.observation import LagKind
from passtime.lake import commits
from passtime.lake.commit_record import Commit
from passtime.lake.stored_run import StoredRun
from passtime.messages import phrases
from passtime.messages.wording import count
from passtime.store.parquet import Columns
from passtime.timescale import MINUTE, brief

_SAME_PASS_S = 30 * MINUTE
_OUTPUT_SETTINGS = ("plots", "products", "stale_hours", "command", "pointing", "uplink")  # they move no pass


def common_passes(old: StoredRun, new: StoredRun) -> tuple[Columns, Columns]:
    """The rows of each forecast for the passes that both have. A new plan changes a pass's id, so its time is used."""
    before, after = old.passes, new.passes
    match = same_passes(before["station"], before["culmination_utc"], after["station"], after["culmination_utc"])
    shared = np.flatnonzero(match >= 0)
    return {name: v[match[shared]] for name, v in before.items()}, {name: v[shared] for name, v in after.items()}


def same_passes(stations: Floats, times: Floats, wanted_stations: Floats, wanted_times: Floats) -> Ints:
    """For each wanted pass, the row of the same one, or −1."""
    found = np.full(len(wanted_times), -1)
    for station in set(stations) & set(wanted_stations):
        own, rows = np.flatnonzero(stations == station), np.flatnonzero(wanted_stations == station)
        own = own[np.argsort(times[own])]
        near = own[nearest(times[own], wanted_times[rows])]
        found[rows] = np.where(np.abs(times[near] - wanted_times[rows]) < _SAME_PASS_S, near, -1)
    return found


def since_the_last(run: StoredRun) -> str:
    """For the report, which does without it if the forecast before cannot be read."""
    with suppress(PasstimeError):
        if old := commits.before(run.lake, run.commit):
            return in_words(run.beside(old), run)
    return ""


def in_words(old: StoredRun, new: StoredRun) -> str:
    """How far the first common pass moved, and what is new."""
    before, after = common_passes(old, new)
    since, news = f"the forecast as of {brief(old.commit.as_of)}", phrases.listed(list(_news(old, new)))
    news = f"New since then: {news}." if news else "The inputs are the same."
    if not len(after["station"]):
        return f"No pass is also in {since}. {news}"
    was, now = ({name: values[0] for name, values in passes.items()} for passes in (before, after))
    moved_s = now["culmination_utc"] - was["culmination_utc"]
    moved = f"has moved {abs(moved_s):,.2f} s {'later' if moved_s > 0 else 'earlier'}"
    which = f"the pass that culminates over {now['station']} at {brief(now['culmination_utc'])}"
    sentences = [f"Since {since}, {which} {moved if abs(moved_s) >= 0.005 else 'has not moved'}."]
    if old.commit.plan_id != new.commit.plan_id:
        first, then = (phrases.early_or_late(each["correction_s"], now["sigma_s"]) for each in (was, now))
        if first != then:
            sentences.append(f"Its correction went from {first} to {then}, as it is now counted from a new plan.")
    return " ".join([*sentences, news])


def _news(old: StoredRun, new: StoredRun) -> Iterator[str]:
    was, now = old.commit, new.commit
    if not (was.plan_id and now.plan_id and was.plan_id.orbit == now.plan_id.orbit):
        yield f"the orbit of {brief(new.basis.orbit.epoch)} in {new.basis.orbit.file}"
    lags = new.lags if new.has(MEASURED_LAGS) else ()
    if later := sum(lag.kind != LagKind.ORBIT and lag.end > was.as_of + 5e-4 for lag in lags):
        yield count(later, "session")
    elif files := _contents(now, "session") - _contents(was, "session"):
        yield f"{count(len(files), 'file')} of sessions"
    if now.as_of > was.as_of:
        yield "the latest indices"
    elif was.indices != now.indices:
        yield "revised indices"
    if was.neighbours != now.neighbours:
        yield "what its neighbours say of the air"
    changed = [key for key, value in now.settings if value != getattr(was.settings, key)]
    if keys := [key for key in changed if not key.startswith(_OUTPUT_SETTINGS)]:
        yield f"a change of {', '.join(keys)}"
    with suppress(PasstimeError):
        is_edited = _contents(was, "configuration") != _contents(now, "configuration")
        is_rerouted = _contents(was, "route") != _contents(now, "route")
        if is_rerouted or (is_edited and old.config.stations != new.config.stations):
            yield "a change to the stations"
    if was.code_version != now.code_version:
        yield f"passtime {now.code_version}"


def _contents(commit: Commit, role: str) -> set[str]:
    return {file.sha256 for file in commit.selection.of_role(role)}
