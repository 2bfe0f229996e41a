"""Tracks as a table, so that a session file is parsed once."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from itertools import pairwise

import numpy as np
import pyarrow as pa

from passtime.lake.store import Lake
from passtime.tracking.tracks import Kind, Link, Track


def save_tracks(lake: Lake, satellite: str, key: str, tracks: Sequence[Track]) -> None:
    index = np.repeat(np.arange(len(tracks)), [len(track) for track in tracks])
    times = np.concatenate([track.times for track in tracks])
    descriptions = [json.dumps({"place": t.place, "target": t.target, "link": asdict(t.link)}) for t in tracks]
    first_rows = np.where(np.diff(index, prepend=-1) > 0, index, len(tracks))
    columns = {
        "track": index,
        "time_utc": times,
        "tai_s": times,
        "quantity": pa.array([str(track.kind) for track in tracks]).take(index),
        "value": np.concatenate([track.values for track in tracks]),
        "line": np.concatenate([track.lines for track in tracks]),
        "station": pa.array([track.station for track in tracks]).take(index),
        "description": pa.array([*descriptions, None]).take(first_rows),
    }
    lake.write("measurements", satellite, key, columns)


def load_tracks(lake: Lake, satellite: str, key: str, file: str) -> list[Track]:
    table = lake.arrow("measurements", satellite, key)
    index, times, values, lines = (table[name].to_numpy() for name in ("track", "tai_s", "value", "line"))
    edges = np.flatnonzero(np.diff(index, prepend=-1, append=-1)).tolist()
    tracks = []
    for first, last in pairwise(edges):
        described = json.loads(table["description"][first].as_py())
        tracks.append(
            Track(
                file=file,
                kind=Kind(table["quantity"][first].as_py()),
                times=times[first:last],
                values=values[first:last],
                lines=lines[first:last],
                station=table["station"][first].as_py(),
                place=described["place"] and tuple(described["place"]),
                target=described["target"],
                link=Link(**described["link"]),
            )
        )
    return tracks
