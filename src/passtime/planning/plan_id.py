"""The name of a plan, which users see in tables and give to `--plan`."""

import hashlib
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

from passtime.choices import AtmosphereName
from passtime.orbit.forms import Orbit
from passtime.timescale import to_datetime

_EPOCH = "%Y%m%dT%H%M%SZ"
_ASSUMED = "assumed"


@dataclass(frozen=True)
class PlanId:
    """Written as `20240408T000000Z_42a3dd73_3255`."""

    epoch: datetime  # to the second
    orbit: str  # a hash, which all plans of one orbit share
    settings: str  # a hash of the atmosphere and the ballistic coefficient
    is_assumed: bool = False  # it was made without indices, and gives way to a plan that has them

    @classmethod
    def of(cls, orbit: Orbit, atmosphere: AtmosphereName, ballistic_m2_kg: float | None) -> Self:
        settings = hashlib.sha256(f"{atmosphere} {ballistic_m2_kg}".encode()).hexdigest()
        return cls(to_datetime(orbit.epoch).replace(microsecond=0), orbit.fingerprint[:8], settings[:4])

    @classmethod
    def from_text(cls, text: str) -> Self:
        epoch, orbit, settings, *flags = text.split("_")
        return cls(datetime.strptime(epoch, _EPOCH).replace(tzinfo=UTC), orbit, settings, _ASSUMED in flags)

    def __str__(self) -> str:
        text = f"{self.epoch:{_EPOCH}}_{self.orbit}_{self.settings}"
        return f"{text}_{_ASSUMED}" if self.is_assumed else text

    def is_of(self, orbit: Orbit) -> bool:
        return orbit.fingerprint.startswith(self.orbit)
