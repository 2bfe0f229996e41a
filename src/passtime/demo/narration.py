"""What the demo says, and its judging of each day's forecast against the truth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from passtime.arrays import Floats, nearest, rms
from passtime.demo.flight import CONFIG, NAME
from passtime.errors import PasstimeError
from passtime.lake import commits
from passtime.lake.migration import open_lake
from passtime.lake.stored_run import StoredRun
from passtime.store.lake import CONFIG_FILE, Lake
from passtime.timescale import DAY, brief

OPENING = (
    "A simulated satellite at 480 km flies through the real geomagnetic storm of May 2024.\n"
    "Its orbit is refined once, on 6 May. After that one station hears its Doppler, and passtime runs each noon.\n"
)
HEADER = (
    f"{'':44}next day's passes, RMS error\n"
    f"{'run as of':22}{'sessions':>9}{'peak Kp':>9}{'uncorrected':>15}{'corrected':>12}"
)
_MARKER = ".demo"


class Day(NamedTuple):
    line: str
    uncorrected_s: Floats
    corrected_s: Floats


def fresh_lake(address: str) -> Lake:
    """An earlier demo's results go. Its Prefect history stays, since a server may have it open."""
    blobs = Lake.at(address).blobs
    if found := set(blobs.names("")):
        is_unchanged = CONFIG_FILE not in found or blobs.get(CONFIG_FILE) == CONFIG.encode()
        if not (_MARKER in found and is_unchanged and set(blobs.names("inbox")) <= {"indices", NAME}):
            raise PasstimeError(f"{address} exists and is not the demo's own. Choose another folder with --lake.")
    for entry in [entry for part in ("archive", "results", "tables", "outbox") for entry in blobs.walk(part)]:
        blobs.delete(entry.key)
    blobs.put(_MARKER, b"Made by `passtime demo`, which may overwrite this lake.\n")
    return open_lake(Lake.create(address, CONFIG).address)


def judge(lake: Lake, run_id: str, truth: Floats) -> Day:
    run = StoredRun(lake, commits.load(lake, NAME, run_id))
    as_of, passes = run.commit.as_of, run.passes
    real = truth[nearest(truth, passes["culmination_utc"])]
    soon = (passes["culmination_utc"] < as_of + DAY) & (np.abs(real - passes["culmination_utc"]) < 600)
    before, after = ((passes[name] - real)[soon] for name in ("planned_culmination_utc", "culmination_utc"))
    weather, sessions = run.weather, run.solution.sessions
    now = round(float(weather.days(np.array([as_of]))[0]) * 8)
    facts = f"{brief(as_of):22}{sessions:9}{weather.kp[now - 8 : now].max():9.1f}"
    return Day(f"{facts}{rms(before):13.2f} s{rms(after):10.2f} s", before, after)


def closing(folder: str, days: Sequence[Day]) -> str:
    before, after = (rms(np.concatenate(errors)) for errors in list(zip(*days, strict=True))[1:])
    return (
        f"{'the whole week':40}{before:13.2f} s{after:10.2f} s\n\n"
        "The satellite and its measurements are simulated; only the indices are real.\n"
        "Its last forecast is of May 2024, so passtime rightly calls it stale today. Next:\n"
        f"  passtime show {NAME} --lake {folder}    the latest forecast\n"
        f"  passtime diff {NAME} --lake {folder}    what moved since the day before, and why\n"
        f"  passtime serve --lake {folder}            every run in the Prefect UI\n"
        f"Open the report in a browser: {folder}/outbox/{NAME}/report.html"
    )
