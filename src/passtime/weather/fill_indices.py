"""F10.7 and Kp as they were known at a moment, and the best guess at what follows."""

from dataclasses import replace

from passtime.store.rounding import in_steps
from passtime.store.stages import Runner, Source, compound_stage, stage
from passtime.timescale import Instant
from passtime.weather.outlook import continued
from passtime.weather.records import IndexRecords
from passtime.weather.series import Origin, Weather, with_weekly_means
from passtime.weather.weather_tables import OUTLOOK, WEEKLY_MEANS

_KP_STEP = 2.0**-14


@compound_stage
def fill_indices(run: Runner, indices: Source[IndexRecords], as_of: Instant) -> Weather:
    return run(outlook, run(weekly_means, indices, as_of), indices)


@stage(WEEKLY_MEANS)
def weekly_means(indices: Source[IndexRecords], as_of: Instant) -> Weather:
    return with_weekly_means(indices.value, as_of)


@stage(OUTLOOK)
def outlook(means: Weather, indices: Source[IndexRecords]) -> Weather:
    weather = continued(means, indices.value)
    kp, is_guess = weather.kp.copy(), weather.kp_origin == Origin.OUTLOOK
    kp[is_guess] = in_steps(kp[is_guess], _KP_STEP)
    return replace(weather, kp=kp)
