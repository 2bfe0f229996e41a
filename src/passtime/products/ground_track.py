"""The corrected sub-satellite track as GeoJSON: one line for each stretch between crossings of the antimeridian."""

import json

import numpy as np

from passtime.arrays import norm
from passtime.orbit.earth import cartesian, geodetic
from passtime.products.corrected import Corrected, Export
from passtime.timescale import to_datetime64


def track(corrected: Corrected, days: float | None = None) -> Export:
    path = corrected.path(days)
    planned = corrected.plan.cover(path.start, path.end)
    times = np.arange(path.start, min(path.end, planned.end), 30.0)
    (latitude, longitude, _), (old_latitude, old_longitude, _) = (geodetic(p.position(times)) for p in (path, planned))
    ground = np.zeros(len(times))
    offset_km = norm(cartesian(latitude, longitude, ground) - cartesian(old_latitude, old_longitude, ground)) / 1000
    rows = np.column_stack([np.degrees(longitude), np.degrees(latitude), times, offset_km])

    lines, opening = [], rows[:0]
    cuts = np.flatnonzero(np.abs(np.diff(rows[:, 0])) > 180) + 1
    for piece, following in zip(np.split(rows, cuts), [*rows[cuts], None], strict=True):
        lines.append(np.vstack([opening, piece]))
        if following is not None:  # both lines meet on the antimeridian itself
            edge = np.copysign(180, piece[-1, 0])
            step = following + np.array([2 * edge, 0, 0, 0]) - piece[-1]
            crossing = piece[-1] + step * (edge - piece[-1, 0]) / step[0]
            lines[-1], opening = np.vstack([lines[-1], crossing]), (crossing * [-1, 1, 1, 1])[None]
    features = []
    for line in lines:
        stamps = [f"{stamp}Z" for stamp in to_datetime64(line[:, 2])]
        properties = {"satellite": corrected.satellite, "start_utc": stamps[0], "end_utc": stamps[-1]}
        features.append(
            {
                "type": "Feature",
                "geometry": {"type": "LineString", "coordinates": line[:, :2].round(5).tolist()},
                "properties": properties
                | {
                    "max_offset_km": line[:, 3].max().round(3),
                    "time_utc": stamps,
                    "offset_km": line[:, 3].round(3).tolist(),
                },
            }
        )
    content = json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False, separators=(",", ":"))
    return Export(content + "\n", f"{len(features)} lines, up to {offset_km.max():.1f} km from the planned track.")
