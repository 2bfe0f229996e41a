"""A numerical plan is propagated a day at a time, so that a plan that stands grows by one leg each day."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from passtime.errors import PasstimeError
from passtime.orbit.ephemeris import Ephemeris
from passtime.planning.plan import Plan
from passtime.planning.plan_tables import LEG, PlanBasis
from passtime.store.stages import Runner, compound_stage, identity, stage
from passtime.timescale import HOUR, Instant, brief

Span = tuple[Instant, Instant]

_AROUND_THE_EPOCH_S = 4 * HOUR
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Trajectory:
    """A plan with the legs that were propagated for it. SGP4 has none: it is faster to run again than to read."""

    basis: PlanBasis
    legs: Sequence[Ephemeris] = ()

    def plan(self) -> Plan:
        """A copy for the caller alone, which lengthens itself if it is asked for more."""
        return self.basis.plan.flown(self.legs)

    @cached_property
    def fixed_plan(self) -> Plan:
        """One that starts no integration, for the fits of all sessions to share."""
        return self.basis.plan.flown(self.legs, may_grow=False)


@identity.register(Trajectory)
def _trajectory_identity(trajectory: Trajectory) -> object:
    """The legs are left out, since a longer propagation changes nothing within a shorter one."""
    return trajectory.basis


@compound_stage
def propagate_plan(run: Runner, basis: PlanBasis, spans: Iterable[Span], spare_s: float) -> Trajectory:
    """Over all these spans, and `spare_s` on either side."""
    plan = basis.plan
    if not plan.is_numerical:
        return Trajectory(basis)
    first, last = plan.reach(plan.epoch, plan.epoch, _AROUND_THE_EPOCH_S)
    for span in spans:
        with suppress(PasstimeError):  # it is out of reach, as the stage that wants it will say
            start, end = plan.reach(*span, spare_s)
            first, last = min(first, start), max(last, end)

    legs = []
    for forwards in (False, True):
        path, previous = plan.path, None
        while path.end < last if forwards else path.start > first:
            log.info("Propagating the plan from %s", brief(path.end if forwards else path.start))
            path = previous = run(propagate_leg, basis, previous, forwards=forwards)
            if not len(path.times):  # the satellite flies no further
                break
            legs.append(path)
    return Trajectory(basis, legs)


@stage(LEG)
def propagate_leg(basis: PlanBasis, previous: Ephemeris | None, *, forwards: bool) -> Ephemeris:
    """One more day, from the leg before it or from the orbit itself."""
    return basis.plan.leg(basis.plan.path if previous is None else previous, forwards=forwards)
