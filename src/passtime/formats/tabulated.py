"""The checks that every table of positions must pass to become a plan."""

from typing import Any

import numpy as np

from passtime.arrays import Floats, Ints, norm
from passtime.formats.text import Text
from passtime.orbit.earth import RADIUS_M
from passtime.orbit.ephemeris import lagrange
from passtime.orbit.sources import LOW_PERIGEE_KM, Tabulated
from passtime.timescale import DAY, MINUTE, Instant

WIDEST_STEP_S = 10 * MINUTE


def tabulated(
    text: Text,
    lines: Ints,
    times: Floats,
    position: Floats,
    velocity: Floats | None,
    created: Instant | None,
    **labels: Any,
) -> Tabulated:
    """Earth-fixed samples as an orbit. Without velocities, they come from the positions."""
    _, rows, same = np.unique(np.round(times, 3), return_index=True, return_inverse=True)
    if (conflicts := lines[norm(position - position[rows][same]) > 10]).size:
        labels["remarks"] = (f"line {conflicts[0]} gives another position for a time already given, and is left out.",)
    if len(rows) and (height_km := (norm(position).min() - RADIUS_M) / 1000) > 2 * LOW_PERIGEE_KM[1]:
        raise text.error(int(lines[0]), f"this is not a low orbit: it stays above {height_km:,.0f} km.")
    if len(rows) < 4:
        raise text.error(None, f"an ephemeris needs at least 4 positions, and this has {len(rows)}.")
    lines, times, position = lines[rows], times[rows], position[rows]
    if times[-1] - times[0] > 1000 * DAY or (np.diff(times) < 1e-4).any():
        raise text.error(int(lines[-1]), "the times are not those of one ephemeris. Check the first and the last.")
    velocity = lagrange(times, position)(times, 1) if velocity is None else velocity[rows]
    orbit = Tabulated(
        file=text.name,
        line=int(lines[0]),
        epoch=created if created is not None and times[0] <= created <= times[-1] else float(times[0]),
        times=times,
        position_m=position,
        velocity_m_s=velocity,
        **labels,
    )
    steps = np.diff(times)
    if steps.max() > WIDEST_STEP_S:
        cause = f"{steps.max() / MINUTE:,.0f} minutes pass before this position, and a low orbit needs one every 10."
        raise text.error(int(lines[np.argmax(steps) + 1]), cause)
    orbit.require_low()
    if times[-1] - times[0] < 3 * MINUTE:
        raise text.error(int(lines[-1]), "the ephemeris covers less than 3 minutes.")
    # No force moves a low satellite further from a straight line than gravity does.
    bend = norm(np.diff(np.diff(position, axis=0) / steps[:, None], axis=0)) / (steps[1:] + steps[:-1]) * 2
    if (wrong := bend > 13 + 5000 / np.minimum(steps[1:], steps[:-1]) ** 2).any():
        raise text.error(int(lines[np.argmax(wrong) + 2]), "this position does not follow from those before it.")
    return orbit
