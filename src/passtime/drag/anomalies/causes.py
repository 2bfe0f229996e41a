"""What can make sessions disagree with the forecast, or with each other. `diagnosis.py` lets these compete."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from passtime.arrays import Bools, Floats
from passtime.drag.burns import Burn
from passtime.drag.prior import Prior
from passtime.timescale import Instant


@dataclass(frozen=True, kw_only=True, eq=False)
class Cause:
    """As the sessions see it: a known `shift` of each lag, and unknowns of unit variance with these `features`."""

    name: ClassVar[str]
    log_prior: float  # of this cause, and of all those like it that the sessions cannot tell from it
    features: Floats
    shift: Floats | float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Manoeuvre(Cause):
    name = "burn"
    burn: Burn


@dataclass(frozen=True, kw_only=True, eq=False)
class DragChange(Cause):
    """A lasting one, as when attitude control is lost or a sail opens."""

    name = "drag"
    time: Instant
    time_sigma_s: float
    has_happened: Floats  # its probability, by the middle of each bin of drag
    is_before_the_plan: bool
    spread: float  # of the logarithm of drag

    @property
    def differs(self) -> Floats:
        """The probability that each bin's drag is not that of the plan's epoch."""
        return 1 - self.has_happened if self.is_before_the_plan else self.has_happened


@dataclass(frozen=True, kw_only=True, eq=False)
class PoorOrbit(Cause):
    """How far off the orbit was from the start, one sigma."""

    name = "orbit"
    errors: dict[str, float]  # by their names in the prior

    def widen(self, prior: Prior) -> Prior:
        return replace(prior, **{name: float(np.hypot(getattr(prior, name), by)) for name, by in self.errors.items()})


@dataclass(frozen=True, kw_only=True, eq=False)
class StationFault(Cause):
    """It is in the measurements, and the satellite knows nothing of it."""

    station: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Clock(StationFault):
    """A station's clock is off over a span, which is endless on one side or on both."""

    name = "clock"
    start: Instant = -np.inf
    end: Instant = np.inf
    spread_s: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Position(StationFault):
    """The unknowns are east and north. With `slip`, it is a mistake in typing, and `shift` is what that does."""

    name = "position"
    spread_m: float = 0.0
    slip: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class SecondObject(Cause):
    name = "second object"
    members: Bools


@dataclass(frozen=True, kw_only=True, eq=False)
class Scatter(Cause):
    """One instrument's lags are noisier than their sigmas say, with no pattern."""

    name = "scatter"
    instrument: tuple[str, str]
