"""The time bias of each coming pass, in the milliseconds that laser stations enter against their prediction."""

import numpy as np

from passtime.arrays import Z95
from passtime.dataframes import instants
from passtime.formats.tabular.output import to_csv
from passtime.messages.wording import count
from passtime.planning.plan import Plan
from passtime.products.corrected import Corrected, Export
from passtime.timescale import HOUR, brief


def time_bias(corrected: Corrected, against: Plan, station: str | None = None) -> Export:
    """The lag behind the plan `against` at each culmination. Positive is late."""
    passes = corrected.passes if station is None else corrected.passes[corrected.passes.station == station]
    times, warnings = instants(passes.culmination_utc), []
    first, last = against.tabulated_span or (-np.inf, np.inf)
    is_covered = (times >= first) & (times <= last)
    lag_s = np.where(is_covered, corrected.curve.lag(times), np.nan)
    sigma_s = np.where(is_covered, corrected.curve.sigma(times), np.nan)
    if against is not corrected.plan and is_covered.any():
        covered = times[is_covered]
        position = corrected.path(margin_s=HOUR).position(covered)
        lag_s[is_covered] = against.cover(covered[0], covered[-1], spare_s=HOUR).lag_of(covered, position)
    if not is_covered.all():
        warnings.append(
            f"{against.orbit.file} covers only {brief(first)} to {brief(last)}, so the passes outside that have no "
            "time bias."
        )
    table = passes[["station", "pass_id", "aos_utc", "culmination_utc", "los_utc", "peak_deg"]].assign(
        time_bias_ms=1000 * lag_s,
        sigma_ms=1000 * sigma_s,
        orbit=against.orbit.file,
    )
    summary = f"{count(len(table), 'pass', 'passes')} against {against.orbit.file}. Positive is late."
    known = table.dropna(subset="time_bias_ms")
    if len(known):
        coming = known.iloc[0]
        summary += f" The next is {coming.time_bias_ms:+.2f} ms, ± {Z95 * coming.sigma_ms:.2f} ms at 95 %."
    return Export(to_csv(table), summary, warnings)
