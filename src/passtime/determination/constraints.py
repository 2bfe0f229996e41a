"""What one session says about the satellite's whole state, for the orbit fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.integrate import solve_ivp

from passtime.arrays import Floats, cross, dot, norm, unit
from passtime.lag.from_marks import culmination_near
from passtime.lag.from_sessions import FitSettings, channel_of
from passtime.lag.linear import FEWEST_POINTS, fit_channels
from passtime.lag.models import Offset
from passtime.lag.observation import Lag
from passtime.lag.screening import independent, screen
from passtime.measurements.downlinks import other_downlinks
from passtime.measurements.sessions import Session
from passtime.measurements.stretches import Stretch
from passtime.measurements.tracks import Kind
from passtime.orbit.batch_least_squares import Constraint
from passtime.orbit.earth import GM, spin_velocity
from passtime.orbit.ephemeris import STEP_S, Ephemeris
from passtime.timescale import MINUTE

# No force model follows a real satellite for days. Without these floors a precise session would bend the whole orbit.
_MODEL_ERROR = np.array([8.0, 8.0, 8.0, 0.008, 0.008, 0.008])
MODEL_LAG_S = 0.02
_NUDGES = np.array([10.0, 10.0, 10.0, 0.05, 0.05, 0.05])
_SPREADS = np.array([3000.0, 3000.0, 3000.0, 3.0, 3.0, 3.0])
_REACH_S = 30 * MINUTE


def constrain(
    session: Session | Stretch, lag: Lag, path: Ephemeris, settings: FitSettings, scatter_s: float
) -> Constraint:
    """Linearise about `path`, shifted by the session's lag against it.

    `scatter_s` is how far the sessions are seen to stray from a smooth curve. It widens the floors.
    """
    times = lag.time + STEP_S * np.arange(-_REACH_S // STEP_S, _REACH_S // STEP_S + 1)
    position, velocity = path.state(times, lag.lag_s)
    local = Ephemeris(times=times, position_m=position, velocity_m_s=velocity)
    reference = np.concatenate([position[len(times) // 2], velocity[len(times) // 2]])
    moved = [replace(local, position_m=position + shift) for shift in _deviations(reference, times - lag.time)]
    if isinstance(session, Stretch):
        information, projection = _of_fixes(session, local, moved, settings)
    else:
        information, projection = _of_pass(session, lag, local, moved, settings)

    late = (
        np.hstack(local.state(np.array([lag.time]), 1.0))[0] - np.hstack(local.state(np.array([lag.time]), -1.0))[0]
    ) / 2
    floors = scatter_s**2 * (np.diag((_MODEL_ERROR / MODEL_LAG_S) ** 2) + np.outer(late, late))
    blur = np.linalg.inv(np.eye(6) + information @ floors)
    return _whitened(lag.time, reference, blur @ information, blur @ projection)


def _of_fixes(
    stretch: Stretch, local: Ephemeris, moved: Sequence[Ephemeris], settings: FitSettings
) -> tuple[Floats, Floats]:
    """A fix tells all three coordinates. Their noise is greatest along the track if the time tags jitter."""
    found = screen(stretch, local, settings)
    times = stretch.times[found.good]
    planned, velocity = local.state(times)
    along = unit(velocity + spin_velocity(planned))
    axes = np.stack([along, unit(planned), unit(cross(planned, along))], axis=1)
    weights = axes / found.noise_m[:, None] * np.sqrt(independent(times) / len(times))

    def weighed(position: Floats) -> Floats:
        return np.ravel(dot(weights, (position - planned)[:, None]))

    slopes = np.column_stack([weighed(other.position(times)) for other in moved]) / _NUDGES
    return slopes.T @ slopes, slopes.T @ weighed(stretch.position_m[found.good])


def _of_pass(
    session: Session, lag: Lag, local: Ephemeris, moved: Sequence[Ephemeris], settings: FitSettings
) -> tuple[Floats, Floats]:
    information, projection = np.zeros((6, 6)), np.zeros(6)
    further = other_downlinks(session.measured, settings.frequency_hz)
    tracks = [track for track in session.measured if track.kind != Kind.MARK and track not in further]
    channels = [channel_of(track, session.station, local, settings) for track in tracks]
    if channels := [channel for channel in channels if channel.possible.sum() >= FEWEST_POINTS]:
        nudges = [(other, Offset(), by) for other, by in zip(moved, _NUDGES, strict=True)]
        for _, _, fit in fit_channels(
            channels, session.station, local, Offset(), nudges, _SPREADS, settings.screen_sigmas
        ):
            information, projection = information + fit.information, projection + fit.projection
    else:  # a mark, which the shifted path already meets
        base, *others = (culmination_near(lag.time, 0.0, session.station, each)[0] for each in (local, *moved))
        slope = (np.array(others) - base) / _NUDGES / lag.sigma_s
        information = np.outer(slope, slope)
    return information, projection


def prior_constraint(time: float, state: Floats, position_sigma_m: float) -> Constraint:
    """An orbit that is so far off in position is off in velocity by what it moves in a radian of its revolution."""
    sigmas = position_sigma_m * np.repeat([1.0, 1.1e-3], 3)
    return Constraint(time=time, reference=state, weights=np.diag(1 / sigmas), values=np.zeros(6))


def _whitened(time: float, reference: Floats, information: Floats, projection: Floats) -> Constraint:
    scale = _SPREADS / 3000
    strengths, axes = np.linalg.eigh((information + information.T) / 2 * np.outer(scale, scale))
    known = strengths > strengths.max() * 1e-12
    roots, axes = np.sqrt(strengths[known]), axes[:, known].T
    return Constraint(
        time=time,
        reference=reference,
        weights=roots[:, None] * axes / scale,
        values=axes @ (projection * scale) / roots,
    )


def _gravity(position: Floats) -> Floats:
    return np.asarray(-GM * unit(position) / norm(position)[..., None] ** 2)


def _deviations(reference: Floats, elapsed: Floats) -> Sequence[Floats]:
    """How a nudge of each component of the state moves the satellite through the pass, under point gravity."""

    def rates(_: float, flat: Floats) -> Floats:
        position, velocity = flat.reshape(-1, 2, 3).transpose(1, 0, 2)
        acceleration = _gravity(position) - 2 * spin_velocity(velocity) - spin_velocity(spin_velocity(position))
        return np.stack([velocity, acceleration], axis=1).ravel()

    start, middle = (reference + np.vstack([np.zeros(6), np.diag(_NUDGES)])).ravel(), len(elapsed) // 2
    before, after = (
        solve_ivp(rates, (0, t[-1]), start, t_eval=t, rtol=1e-8).y for t in (elapsed[middle::-1], elapsed[middle:])
    )
    position = np.hstack([before[:, :0:-1], after]).reshape(7, 6, -1)[:, :3].transpose(0, 2, 1)
    return list(position[1:] - position[0])
