"""One satellite's forecast in the making: its settings, and the id of each result so far."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict

from passtime.config.settings import SatelliteConfig, Time
from passtime.drag.burns import Burn
from passtime.drag.estimator import DragSettings
from passtime.lag.from_sessions import FitSettings
from passtime.messages.notices import Notice
from passtime.pipeline import air, forecasts, identity, indices, lags, plans, reading, scores, sessions
from passtime.store.results import Codec


class Record(BaseModel):
    """A value that is kept as JSON. Keys that a later release adds are passed over."""

    model_config = ConfigDict(frozen=True)

    def but(self, **changes: Any) -> Self:
        if unknown := changes.keys() - type(self).model_fields.keys():
            raise KeyError(f"{type(self).__name__} has no field {unknown.pop()}.")
        return self.model_copy(update=changes)


class Job(Record):
    satellite: str = ""
    as_of_utc: Time
    settings: SatelliteConfig = SatelliteConfig()
    about_inputs: tuple[Notice, ...] = ()
    about_record: tuple[Notice, ...] = ()  # what the scorecard gives cause to say
    # The indices that had arrived, and those that had when the plan was first made.
    indices: str = ""
    plan_indices: str = ""
    plan_id: str = ""

    weekly_means: str = ""
    outlook: str = ""
    stations: str = ""
    orbit_files: tuple[str, ...] = ()
    recordings: tuple[str, ...] = ()
    corrections: tuple[str, ...] = ()  # the orbit files that the stations corrected their Doppler by
    received: tuple[str, ...] = ()  # the recordings with that undone, unless none needed it
    choice: str = ""
    plan: str = ""
    sessions: str = ""
    legs: tuple[str, ...] = ()
    fits: tuple[str, ...] = ()
    lags: str = ""
    identity: str = ""
    air: str = ""
    solution: str = ""
    forecast: str = ""
    scores: str = ""

    @property
    def results(self) -> dict[str, Codec[Any]]:
        """Every id, with the way to read it."""
        found: dict[str, Codec[Any]] = {}
        for name, codec in RESULTS.items():
            ids = getattr(self, name)
            found |= {id: codec for id in ([ids] if isinstance(ids, str) else ids) if id}
        return found

    @property
    def names(self) -> tuple[str, ...]:
        """What files may call the satellite."""
        return self.satellite, *self.settings.aliases

    @property
    def fitting(self) -> FitSettings:
        return FitSettings(frequency_hz=self.settings.frequency_hz, screen_sigmas=self.settings.screen_sigmas)

    @property
    def drag_settings(self) -> DragSettings:
        settings = self.settings
        burns = [Burn(time=burn.time_utc, delta_v_m_s=burn.delta_v_m_s) for burn in settings.burns]
        return DragSettings(method=settings.method, solver=settings.solver, days=settings.days, burns=burns)


RESULTS: dict[str, Codec[Any]] = {
    "weekly_means": indices.WEATHER,
    "outlook": indices.WEATHER,
    "stations": reading.NETWORK,
    "orbit_files": reading.ORBIT_FILE,
    "recordings": reading.RECORDING,
    "corrections": reading.ORBIT_FILE,
    "received": reading.RECORDING,
    "choice": plans.CHOICE,
    "plan": plans.PLAN,
    "sessions": sessions.CUT,
    "legs": plans.LEG,
    "fits": lags.FITS,
    "lags": lags.OBSERVATIONS,
    "identity": identity.WARNINGS,
    "air": air.AIR,
    "solution": forecasts.SOLUTION,
    "forecast": forecasts.FORECAST,
    "scores": scores.SCORECARD,
}
