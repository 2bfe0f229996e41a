"""Flows that are started by hand for one satellite."""

from datetime import datetime

from prefect import flow

from passtime.flows.parameters import moment, named_for, open_lake
from passtime.lake.dossier import Dossier
from passtime.lake.runs import Run, new_run_id
from passtime.tasks.correction import read_inbox
from passtime.tasks.indices import download_indices
from passtime.tasks.studies import fit_orbit, replay_history


def _prepare(dossier: Dossier) -> Run:
    download_indices(dossier.lake, offline=True)
    read_inbox(dossier)
    return Run(dossier.lake, dossier.name, new_run_id(dossier.as_of))


@flow(flow_run_name=lambda: named_for("satellite"), persist_result=False)
def refine(satellite: str, as_of: datetime | None = None, adopt: bool = False, lake: str | None = None) -> str:
    """Fit a new orbit to the latest sessions, and write it to the outbox.

    Args:
        satellite: Its name in passtime.toml.
        as_of: Use nothing from after this time. By default, now.
        adopt: Make it the plan if it beats the old one on a held-out session. `adopt_refined` also asks for this.
        lake: The lake's folder. By default, PASSTIME_LAKE.
    """
    dossier = Dossier(open_lake(lake), satellite, moment(as_of))
    with dossier.lake.lock(satellite):
        return fit_orbit(dossier, _prepare(dossier), adopt or dossier.settings.adopt_refined)


@flow(flow_run_name=lambda: named_for("satellite"), persist_result=False)
def backtest(satellite: str, as_of: datetime | None = None, days: float = 56.0, lake: str | None = None) -> str:
    """Replay the satellite's history with every method. Returns the run's id.

    Args:
        satellite: Its name in passtime.toml.
        as_of: The end of the history. By default, its last session or orbit.
        days: How far back to start.
        lake: The lake's folder. By default, PASSTIME_LAKE.
    """
    dossier = Dossier(open_lake(lake), satellite, moment(as_of))
    with dossier.lake.lock(satellite):
        run = _prepare(dossier)
        replay_history(dossier, run, days)
    return run.run_id
