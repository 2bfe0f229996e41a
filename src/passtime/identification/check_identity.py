"""The stage that asks whether another object in the orbit files fits the sessions clearly better."""

from collections.abc import Sequence

import numpy as np

from passtime.drag.burns import Burn
from passtime.identification.candidates import Candidate, candidates_in, is_low, neighbours
from passtime.identification.identify import nearest_to_epochs, sighting_of
from passtime.identification.ranking import challengers, rank
from passtime.identification.verdicts import better_than
from passtime.lag.from_sessions import FitSettings
from passtime.lag.observation import Lag, LagKind, Status
from passtime.measurements.cut_sessions import AnySession
from passtime.messages.notices import Notice
from passtime.orbit.forms import Elements, Orbit
from passtime.orbit.orbit_tables import OrbitFile
from passtime.planning.propagate_plan import Trajectory
from passtime.store.notice_table import NOTICES, notice_columns, notices_from
from passtime.store.results import Layout
from passtime.store.stages import stage
from passtime.timescale import Instant

_MOST_SESSIONS = 12

IDENTITY_NOTICES = Layout[Sequence[Notice]]("identity", (NOTICES,), lambda found: [notice_columns(found)], notices_from)


@stage(IDENTITY_NOTICES)
def check_identity(
    trajectory: Trajectory,
    own: Sequence[Orbit],
    files: Sequence[OrbitFile],
    sessions: Sequence[AnySession],
    lags: Sequence[Lag],
    *,
    as_of: Instant,
    settings: FitSettings,
    burns: Sequence[Burn],
) -> Sequence[Notice]:
    known = [each for file in files for each in file.neighbours if each.epoch <= as_of + 1e-3 and is_low(each)]
    pairs = zip(sessions, (lag for lag in lags if lag.kind != LagKind.ORBIT), strict=True)
    fitted = sorted((pair for pair in pairs if pair[1].status != Status.REJECTED), key=lambda pair: pair[1].time)
    if not fitted or not (rivals := candidates_in(neighbours(own, known))):
        return []
    itself = Candidate(sorted((each for each in own if isinstance(each, Elements)), key=lambda each: each.epoch))
    fitted = [fitted[at] for at in nearest_to_epochs([lag.time for _, lag in fitted], rivals, _MOST_SESSIONS)]
    times, lags_s = np.array([(lag.time, lag.lag_s - lag.bias_s) for _, lag in fitted]).T
    plan = trajectory.plan()
    path = plan.cover((times - lags_s).min(), (times - lags_s).max())
    if not (rivals := challengers(itself, rivals, times, path.state(times, lags_s)[0])):
        return []
    sightings = [sighting_of(session, lag, plan, settings) for session, lag in fitted]
    return better_than(itself, rank([itself, *rivals], sightings, len(sightings), burns))
