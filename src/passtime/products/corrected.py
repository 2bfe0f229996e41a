"""A published forecast, from which every product is made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

from passtime.drag.solution import Curve
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.forms import Orbit
from passtime.planning.plan import Plan
from passtime.timescale import DAY, Instant, brief


@dataclass(frozen=True, kw_only=True)
class Corrected:
    satellite: str
    as_of: Instant
    days: float
    plan: Plan
    curve: Curve
    passes: pd.DataFrame
    labels: Mapping[str, Any] = field(default_factory=dict)  # what is known of its identity beyond the plan's file

    @property
    def identity(self) -> Orbit:
        """The plan's orbit, under the names and numbers that an export gives it."""
        return replace(self.plan.orbit, **{"name": self.plan.orbit.name or self.satellite, **self.labels})

    def path(self, days: float | None = None, margin_s: float = 0.0) -> Ephemeris:
        end = self.as_of + min(days or self.days, self.days) * DAY
        return self.curve.path(self.plan, self.as_of - margin_s, end + margin_s)

    @property
    def provenance(self) -> str:
        return f"Corrected by passtime as of {brief(self.as_of)}, from the orbit of {brief(self.plan.epoch)}."


class Export(NamedTuple):
    content: str
    summary: str
    warnings: Sequence[str] = ()
