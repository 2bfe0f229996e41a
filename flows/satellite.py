"""One satellite's day. This is the method."""

from datetime import datetime

from prefect import flow, get_run_logger

from passtime.errors import PasstimeError
from passtime.flows.parameters import moment, named_for, open_lake
from passtime.lake.dossier import Dossier
from passtime.lake.runs import begin
from passtime.notices import Notice
from passtime.tasks.correction import (
    estimate_lags,
    forecast_passes,
    ingest_sessions,
    propagate_plan,
    read_inbox,
    score_last_forecast,
    solve_drag,
)
from passtime.tasks.publishing import plot_lag, publish
from passtime.tasks.studies import fit_orbit, is_refinement_due


@flow(name="correct satellite", flow_run_name=lambda: named_for("satellite"), persist_result=False)
def correct_satellite(satellite: str, as_of: datetime, lake: str, weather_id: str, about_indices: list[Notice]) -> str:
    with begin(open_lake(lake), satellite, moment(as_of)) as run:
        dossier = Dossier(run.lake, satellite, run.as_of)
        read_inbox(dossier)
        if is_refinement_due(dossier):
            try:
                fit_orbit(dossier, run, adopt=True)
            except PasstimeError as error:
                get_run_logger().warning("The old plan stays, since no new orbit was found: %s", error)
            dossier = Dossier(run.lake, satellite, run.as_of)
        propagate_plan(dossier, run)
        ingest_sessions(dossier, run)
        estimate_lags(dossier, run)
        solve_drag(dossier, run, weather_id)
        score_last_forecast(run)
        forecast_passes(dossier, run, weather_id, about_indices)
        if dossier.settings.plots:
            plot_lag(run)
        publish(dossier, run)
    return run.run_id
