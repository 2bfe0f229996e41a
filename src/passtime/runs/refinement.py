"""A new orbit in a lake. One that is adopted becomes an input of the satellite, as if it had come to the inbox."""

from collections.abc import Sequence

from passtime.determination.refine import USUAL_SESSIONS
from passtime.errors import PasstimeError
from passtime.ingest.inbox import Version
from passtime.ingest.inputs import Inputs
from passtime.ingest.intake import Intake
from passtime.ingest.selection import Selection
from passtime.lake.commit_record import Refined
from passtime.messages.journal import say, warn
from passtime.pipeline.method import Measured, Past, fit_new_orbit, measure
from passtime.store.lake import Lake
from passtime.store.stages import Runner


def refine_and_archive(run: Runner, lake: Lake, inputs: Inputs, measured: Measured, *, adopt: bool) -> Refined:
    """With `adopt`, the new orbit becomes the plan if it beats the corrected forecast on a held-out session."""
    found = fit_new_orbit(run, inputs, measured)
    refined = Refined(
        result=run.id_of(found),
        plan_id=str(measured.plan.basis.plan_id),
        sha256=lake.archive(found.opm.encode()),
        epoch_utc=found.epoch_utc,
        sessions=found.sessions,
        iterations=found.iterations,
        ballistic_m2_kg=found.ballistic_m2_kg,
        old_error_s=found.old_error_s,
        new_error_s=found.new_error_s,
        is_better=found.is_better,
        adopted=adopt and found.is_better,
    )
    say(inputs.satellite, f"{found.verdict} {refined.consequence}")
    return refined


def refine_if_due(
    run: Runner, intake: Intake, shared: Selection, versions: Sequence[Version], past: Past
) -> Refined | None:
    """For `adopt_refined`. A new orbit is due once the plan has had enough sessions."""
    selection, inputs = intake.select(run, shared, versions)
    with intake.explaining_no_orbit(selection):
        measured = measure(run, inputs, past)
    if sum(session.start > measured.plan.basis.orbit.epoch for session in measured.sessions.found) < USUAL_SESSIONS:
        return None
    try:
        return refine_and_archive(run, intake.lake, inputs, measured, adopt=True)
    except PasstimeError as error:
        warn(intake.satellite, f"The old plan stays, since no new orbit was found: {error}")
        return None
