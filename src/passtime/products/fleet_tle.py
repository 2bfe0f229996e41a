"""`outbox/fleet.tle`: the satellites' corrected TLEs in one file. They are gathered, and none is fitted again.

A tracker shows whatever it is given, and a comment line puts some out of step. So a TLE that is not to be trusted is
left out, and a log beside the file says why.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from passtime.errors import InputError, PasstimeError
from passtime.formats.orbits.tle import read_tles
from passtime.formats.text import Text
from passtime.lake import commits
from passtime.lake.commits import last_sound_config
from passtime.lake.run_ids import as_of_in
from passtime.monitoring.status import Status, status_of
from passtime.products import exports
from passtime.products.orbit_exports import epoch_of_elements
from passtime.store.lake import FLEET_TLE, FLEET_TLE_LOG, Lake
from passtime.timescale import brief, now

_KEY, _LOG_KEY = f"outbox/{FLEET_TLE}", f"outbox/{FLEET_TLE_LOG}"
_MOST_NAMED = 5


def write_fleet_tle(lake: Lake) -> None:
    """The TLEs are read outside the lock, which is for short turns, and again if another run wrote meanwhile."""
    while True:
        before, files = lake.blobs.stat(_KEY), _files(lake)
        with lake.lock(None):
            if lake.blobs.stat(_KEY) != before:
                continue
            for key in (_LOG_KEY, _KEY):
                if key in files:
                    lake.blobs.put(key, files[key].encode())
                else:
                    lake.blobs.delete(key)
            return


def warnings_of_fleet_tle(lake: Lake) -> list[str]:
    """The log's first paragraph, which has a line for each kind of fault however large the fleet."""
    try:
        return lake.blobs.get(_LOG_KEY).decode(errors="replace").partition("\n\n")[0].splitlines()
    except FileNotFoundError:
        return []


def _files(lake: Lake) -> dict[str, str]:
    """Age counts from the fleet's latest run, so a lake that replays the past has its file too, and a warning."""
    satellites = last_sound_config(lake).satellites
    statuses = [status_of(lake, name) for name, settings in satellites.items() if "tle" in settings.products]
    if not statuses:
        return {}
    run_ids = [run_id for name in satellites for run_id in commits.history(lake, name)[-1:]]
    moments = [*map(as_of_in, run_ids), *(status.failed_as_of for status in statuses if status.failed_as_of)]
    at = min(max(moments, default=now()), now())

    kept, left_out = dict[str, str](), dict[str, str]()
    for status in statuses:
        try:
            kept[status.satellite] = _tle(lake, replace(status, at=at))
        except PasstimeError as error:
            left_out[status.satellite] = " ".join(str(error).split())

    warnings = []
    if left_out:
        warnings.append(f"{FLEET_TLE} leaves out {_named(list(left_out))}. {_LOG_KEY} says why.")
    if aged := [status.satellite for status in statuses if status.is_stale and status.satellite in kept]:
        warnings.append(f"{FLEET_TLE} is as of {brief(at)}, so by now it is stale for {_named(aged)}.")
    numbers = {name: text.splitlines()[-1][2:7] for name, text in kept.items()}
    counts = Counter(numbers.values())
    if twins := [name for name, number in numbers.items() if counts[number] > 1]:
        warnings.append(
            f"In {FLEET_TLE}, {_named(twins)} share catalogue numbers, and a tracker keeps one satellite of each "
            "number. Set catalogue_number."
        )
    log = "".join(f"{line}\n" for line in [*warnings, "", *(f"{name}: {why}" for name, why in left_out.items())])
    return {_KEY: "".join(kept.values())} | ({_LOG_KEY: log} if warnings else {})


def _tle(lake: Lake, status: Status) -> str:
    if status.run is None or status.state in ("stale", "failed"):
        raise PasstimeError(f"Its state is {status.state}. {' '.join(status.doubts)}")
    key = f"{lake.outbox(status.satellite)}/{exports.PRODUCTS['tle'].file}"
    text = lake.read_input(key).decode(errors="replace")
    epochs = [each.epoch for each in read_tles(Text(key, text))[0]]
    if len(epochs) != 1 or abs(epochs[0] - epoch_of_elements(status.run.as_of)) > 1:
        raise InputError(key, None, "it is not of the latest forecast. Run `passtime rebuild`.")
    return f"{text.rstrip()}\n"


def _named(names: Sequence[str]) -> str:
    shown, more = ", ".join(names[:_MOST_NAMED]), len(names) - _MOST_NAMED
    return f"{shown} and {more:,} more" if more > 0 else shown
