"""A solution in a sentence."""

import math

from passtime.drag.solution import Solution
from passtime.messages.wording import count, figure
from passtime.timescale import brief


def solution_in_words(solution: Solution) -> str:
    effective = [
        f", effective {name} {value:.{places}f}"
        for name, value, places in (("F10.7", solution.effective_f107_sfu, 0), ("Kp", solution.effective_kp, 1))
        if math.isfinite(value)
    ]
    residual = f", residual {solution.residual_s:+z.3f} s" if math.isfinite(solution.residual_s) else ""
    return (
        f"As of {brief(solution.as_of)}, by {solution.method} from {count(solution.sessions, 'session')}: drag scale "
        f"{solution.drag_scale:.2f}, Cd·A/m {figure(solution.ballistic_m2_kg)} m²/kg{''.join(effective)} "
        f"({count(solution.iterations, 'iteration')}{residual})."
    )
