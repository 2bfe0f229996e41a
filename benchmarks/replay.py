"""A satellite's files in the pipeline, to be asked about any moment."""

from collections.abc import Sequence
from typing import Any

from passtime.drag.solution import Solution
from passtime.forecast.corrected_passes import Forecast
from passtime.lag.observation import Lag
from passtime.pipeline import backtest, forecasts, lags, method, reading
from passtime.pipeline.job import Job
from passtime.pipeline.on_files import Inputs
from passtime.pipeline.refinement import NewOrbit
from passtime.planning.plan import Plan
from passtime.timescale import Instant, whole_ms


class Replay:
    def __init__(self, inputs: Inputs) -> None:
        self.store, self.job, _ = inputs.load()
        self.orbits = self.store.ref(reading.ORBIT_FILE, self.job.orbit_files[0]).value.orbits
        self.stations = list(self.store.ref(reading.NETWORK, self.job.stations).value.stations.values())
        self.records = self.store.source(self.job.indices).value
        self.sessions = backtest.all_sessions(self.store, self.job) if self.job.recordings else []

    def configure(self, **settings: Any) -> None:
        self.job = self.job.but(settings=self.job.settings.model_copy(update=settings))

    def _measured(self, as_of: Instant) -> Job:
        return method.measure(self.store, self.job.but(as_of_utc=whole_ms(as_of + 5e-4)))

    def plan(self, as_of: Instant) -> Plan:
        return method.flown_plan(self.store, self._measured(as_of)).value

    def lags(self, as_of: Instant) -> Sequence[Lag]:
        return self.store.ref(lags.OBSERVATIONS, self._measured(as_of).lags).value

    def solution(self, as_of: Instant) -> Solution:
        job = method.solve_drag(self.store, method.fill_indices(self.store, self._measured(as_of)))
        return self.store.ref(forecasts.SOLUTION, job.solution).value

    def forecast(self, as_of: Instant) -> Forecast:
        return self.store.ref(forecasts.FORECAST, method.forecast(self.store, self._measured(as_of)).forecast).value

    def refine(self, as_of: Instant) -> NewOrbit:
        return method.refine_orbit(self.store, self._measured(as_of)).value
