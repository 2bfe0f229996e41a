"""A satellite that has been silent for a day takes density observations from those that fly nearest to its height."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from passtime.drag.air.air_tables import SHARED_AIR, SharedAir
from passtime.drag.air.density_observation import DensityObservation, height_km
from passtime.drag.air.shared_density import MOST_NEIGHBOURS, NEAR_KM, SILENT_AFTER_S, last_evidence
from passtime.lag.observation import Lag
from passtime.planning.plan import Plan
from passtime.store.stages import Source, stage
from passtime.timescale import DAY, Instant

_KM_PER_DAY = 200.0  # an observation that is a day old ranks with a fresh one from this far above or below
_OLDEST_S = 7 * DAY


class Silence(NamedTuple):
    since: Instant
    height_km: float


class Observer(NamedTuple):
    """A satellite whose latest run made a density observation."""

    satellite: str
    run_id: str
    as_of: Instant
    height_km: float


def silence_of(plan: Plan, lags: Sequence[Lag], as_of: Instant) -> Silence | None:
    """None if its own evidence is so fresh that neighbours would add nothing."""
    since = last_evidence(plan, lags)
    return Silence(since, height_km(plan)) if since < as_of - SILENT_AFTER_S else None


def nearest_observers(
    satellite: str, silence: Silence, observers: Iterable[Observer], as_of: Instant
) -> list[Observer]:
    """The best few of those that have observed since the satellite fell silent. All must use its atmosphere model."""

    def apart_km(observer: Observer) -> float:
        return abs(observer.height_km - silence.height_km)

    oldest_s = min(as_of - silence.since, _OLDEST_S)
    useful = [o for o in observers if o.satellite != satellite and apart_km(o) < NEAR_KM and as_of - o.as_of < oldest_s]
    return sorted(useful, key=lambda o: apart_km(o) + _KM_PER_DAY * (as_of - o.as_of) / DAY)[:MOST_NEIGHBOURS]


@stage(SHARED_AIR)
def gather_density_observations(neighbours: Mapping[str, Source[DensityObservation | None]]) -> SharedAir:
    """They are kept with the silent satellite's run, so that they outlast the pruning of its neighbours'."""
    return {name: observation.value for name, observation in neighbours.items() if observation.value}
