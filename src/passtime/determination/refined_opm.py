"""A refined orbit as a CCSDS OPM, and the verdict on it in words."""

from passtime.determination.refine import Refinement
from passtime.formats.orbits.opm import write_opm
from passtime.timescale import Instant, brief


def verdict(found: Refinement) -> str:
    judgement = "better" if found.is_better else "no better, and should not replace the plan"
    if found.misfit_ratio is not None:
        misfit = f"it missed the measurements themselves by {found.misfit_ratio:.2g} times as much"
        judgement += f". Those times are too close to call, but {misfit}"
    return (
        f"The orbit of {brief(found.orbit.epoch)} is fitted to {len(found.lags)} sessions, with Cd*A/m "
        f"{found.orbit.ballistic_m2_kg:.4g} m2/kg. Fitted without the last one, it missed that by "
        f"{abs(found.new_error_s):.3f} s, and the corrected forecast by {abs(found.old_error_s):.3f} s: "
        f"it is {judgement}."
    )


def refinement_opm(found: Refinement, created: Instant) -> str:
    return write_opm(found.orbit, created, found.covariance, tuple(verdict(found).replace(". ", ".\n").splitlines()))
