"""Stored plans. The indices that a plan was first made with are kept, so that its times never change."""

import hashlib
from typing import cast

import numpy as np

from passtime.choices import AtmosphereName
from passtime.errors import InputError
from passtime.lake.inbox import orbits_in
from passtime.lake.indices import load_records, weather_columns, weather_from
from passtime.lake.store import Columns, Lake
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.plan import Ballistic, BallisticSource, Plan
from passtime.orbit.sources import Elements, Orbit
from passtime.timescale import to_datetime
from passtime.weather.series import Weather, with_weekly_means

_STATE = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")


class PlanStore:
    def __init__(self, lake: Lake, satellite: str) -> None:
        self.lake, self.satellite = lake, satellite
        self._open: dict[str, Plan] = {}
        self._saved: dict[str, int] = {}

    def ids(self) -> list[str]:
        """By epoch."""
        return self.lake.names("plans", self.satellite)

    def record(self, plan_id: str) -> Columns:
        return self.lake.rows("plans", self.satellite, plan_id)[0]

    def ensure(self, orbit: Orbit, digest: str, atmosphere: AtmosphereName, ballistic_m2_kg: float | None) -> str:
        """The id of the plan with these inputs, made if it is new. One made without indices gives way to them."""
        settings = hashlib.sha256(f"{atmosphere} {ballistic_m2_kg}".encode()).hexdigest()
        plan_id = f"{to_datetime(orbit.epoch):%Y%m%dT%H%M%S}Z_{orbit.fingerprint[:8]}_{settings[:4]}"
        if self.lake.path("plan_weather", self.satellite, plan_id).exists():
            weather = self._weather(plan_id, orbit)
        else:
            weather = with_weekly_means(load_records(self.lake), orbit.epoch)
            plan_id += "_assumed" * weather.is_assumed
        if not self.lake.path("plans", self.satellite, plan_id).exists():
            plan = self._open[plan_id] = Plan(orbit, weather, atmosphere, ballistic_m2_kg)
            value, source, own = plan.ballistic
            row = {"epoch_utc": orbit.epoch, "path": orbit.file, "sha256": digest, "orbit_sha256": orbit.fingerprint}
            row |= {"atmosphere": atmosphere, "ballistic_m2_kg": value, "ballistic_source": str(source)}
            self.lake.write("plan_weather", self.satellite, plan_id, weather_columns(weather), plan_id=plan_id)
            self.lake.write_rows("plans", self.satellite, plan_id, [row], plan_id=plan_id, own_ballistic_m2_kg=own)
        elif plan_id not in self._open:
            self._open[plan_id] = self._resume(plan_id, orbit, weather)
        return plan_id

    def open(self, plan_id: str) -> Plan:
        if plan_id not in self._open:
            record = self.record(plan_id)
            orbits = orbits_in(self.lake, record["sha256"], record["path"])
            near = (orbit for orbit in orbits if abs(orbit.epoch - record["epoch_utc"]) < 1)
            orbit = next((orbit for orbit in near if orbit.fingerprint == record["orbit_sha256"]), None)
            if orbit is None:
                raise InputError(
                    record["path"], None, "its archived copy no longer gives the plan. Run `passtime run`."
                )
            self._open[plan_id] = self._resume(plan_id, orbit, self._weather(plan_id, orbit))
        return self._open[plan_id]

    def _weather(self, plan_id: str, orbit: Orbit) -> Weather:
        return weather_from(self.lake.read("plan_weather", self.satellite, plan_id), orbit.epoch)

    def _resume(self, plan_id: str, orbit: Orbit, weather: Weather) -> Plan:
        record, path = self.record(plan_id), None
        if self.lake.path("ephemerides", self.satellite, plan_id).exists():
            columns = self.lake.read("ephemerides", self.satellite, plan_id)
            states = np.column_stack([columns[name] for name in _STATE])
            path = Ephemeris(times=columns["tai_s"], position_m=states[:, :3], velocity_m_s=states[:, 3:])
            self._saved[plan_id] = len(path.times)
        source = BallisticSource(record["ballistic_source"])
        ballistic = Ballistic(record["ballistic_m2_kg"], source, record["own_ballistic_m2_kg"])
        return Plan(orbit, weather, cast(AtmosphereName, record["atmosphere"]), ballistic, path)

    def save(self) -> None:
        """Keep what numerical propagation has added. SGP4 is faster to run again than to read."""
        for plan_id, plan in self._open.items():
            path = plan.path
            if not isinstance(plan.orbit, Elements) and len(path.times) > self._saved.get(plan_id, 0):
                states = dict(zip(_STATE, np.hstack([path.position_m, path.velocity_m_s]).T, strict=True))
                columns = {"time_utc": path.times, "tai_s": path.times, **states}
                self.lake.write("ephemerides", self.satellite, plan_id, columns, plan_id=plan_id)
                self._saved[plan_id] = len(path.times)
