"""The lag of any measurements, whether a station or the satellite itself took them."""

from passtime.lag.from_fixes import lag_from_fixes
from passtime.lag.from_sessions import FitSettings, estimate_lag
from passtime.lag.observation import Lag
from passtime.measurements.sessions import Session
from passtime.measurements.stretches import Stretch
from passtime.planning.plan import Plan


def lag_of(measured: Session | Stretch, plan: Plan, settings: FitSettings) -> Lag:
    if isinstance(measured, Stretch):
        return lag_from_fixes(measured, plan, settings)
    return estimate_lag(measured, plan, settings)
