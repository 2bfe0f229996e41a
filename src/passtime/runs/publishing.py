"""What follows a commit: the adoption of a new orbit, the public tables, the outbox, and a receipt for its files.

Each of these can be done again without harm, so a run that is killed here is finished by the next.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from urllib.parse import quote as url_quote

import pandas as pd

from passtime.errors import PasstimeError, describe
from passtime.formats.tabular.output import to_csv
from passtime.ingest import intake
from passtime.ingest.inbox import Inbox, Version
from passtime.lake import commits, public_tables
from passtime.lake.commits import Published, Receipt, Run
from passtime.lake.workspace import Workspace, last_sound_config
from passtime.monitoring import alerts, overview
from passtime.monitoring.status import status_of
from passtime.pipeline.refinement import NEW_ORBIT
from passtime.products import exports
from passtime.products.report.pages import FleetEntry, failure_page, fleet_index
from passtime.store import schemas
from passtime.store.disk import PARTIAL
from passtime.store.lake import FLEET_PAGE, Lake, sha256
from passtime.store.parquet import DamagedError
from passtime.timescale import HOUR, now

FORECAST_FILE = "forecast.csv"
_FORECAST_FILES = (FORECAST_FILE, *(product.file for product in exports.PRODUCTS.values()))
_ORBIT_FILES = ("refined.opm", "refined.png")
_BACKTEST_FILES = ("backtest.csv", "backtest.png")


def publish(space: Workspace, run: Run) -> Run:
    """A product that fails does not hold up the others. Its old file goes with the rest of the old run's."""
    lake, failures, warnings = space.lake, list[str](), list[str]()
    if run.refined and run.refined.adopted:
        with lake.lock(run.satellite):
            Inbox(lake, run.satellite).add(Version(path=run.refined.path, sha256=run.refined.sha256))
    for table in public_tables.tables_of(run):
        public_tables.write(space, run, table)

    written: dict[str, bytes] = {}
    failed = lake.names(commits.FAILURES, run.satellite)
    for folder, names, make in _sets(space, run, failures, warnings):
        written |= _to_outbox(space, run, folder, names, make)
    for warning in warnings:
        space.warn(run, warning)
    _sign(lake, run, written, warnings)
    if lake.names(commits.FAILURES, run.satellite) != failed:  # a run beside this one, after the report was made
        show_failure(lake, run.satellite)
    if run.job.forecast and (written or run.as_of > now() - HOUR):  # a rerun of the past answers no new file
        lake.blobs.delete(lake.state(run.satellite, intake.UNANSWERED))
    if failures:
        raise PasstimeError(" ".join(failures))
    return run


def _sets(
    space: Workspace, run: Run, failures: list[str], warnings: list[str]
) -> list[tuple[str, tuple[str, ...], Callable[[], dict[str, bytes]]]]:
    """Each set of files that replace each other: the folder that says which run is its latest, its names, its maker."""
    sets = [
        (
            run.job.forecast,
            commits.FORECASTS,
            _FORECAST_FILES,
            lambda: _forecast_files(space, run, failures, warnings),
        ),
        (run.refined, schemas.REFINEMENTS.folder, _ORBIT_FILES, lambda: _orbit_files(space, run)),
        (run.backtest, schemas.BACKTESTS.folder, _BACKTEST_FILES, lambda: _backtest_files(space, run)),
    ]
    return [(folder, names, make) for has, folder, names, make in sets if has]


def _to_outbox(
    space: Workspace, run: Run, folder: str, names: tuple[str, ...], make: Callable[[], dict[str, bytes]]
) -> dict[str, bytes]:
    lake, outbox = space.lake, space.lake.outbox(run.satellite)

    def is_latest() -> bool:
        return commits.in_order(lake.names(folder, run.satellite))[-1:] == [run.run_id]

    if is_latest():
        files = {f"{outbox}/{name}": data for name, data in make().items()}
        with lake.lock(run.satellite):
            if is_latest():
                old = [name for name in lake.blobs.names(outbox) if name in names or name.endswith(PARTIAL)]
                lake.blobs.swap(files, [f"{outbox}/{name}" for name in old])
                return files
    space.say(run, "A later run exists, so the outbox is left alone.")
    return {}


def _forecast_files(space: Workspace, run: Run, failures: list[str], warnings: list[str]) -> dict[str, bytes]:
    files = {FORECAST_FILE: to_csv(space.passes(run)).encode()}
    for name in run.job.settings.products:
        try:
            content, summary, doubts = exports.export(name, exports.Request(space, run, space.config(run)))
        except Exception as error:
            failures.append(f"The forecast is published, but not the product {name}: {describe(error)}")
            continue
        files[exports.PRODUCTS[name].file] = content.encode()
        space.say(run, f"Made {exports.PRODUCTS[name].file}. {summary}")
        warnings += [f"{exports.PRODUCTS[name].file}: {doubt}" for doubt in doubts]
    return files


def _orbit_files(space: Workspace, run: Run) -> dict[str, bytes]:
    from passtime.products.report import plots  # matplotlib is slow to load

    assert run.refined
    files, result = {"refined.opm": space.lake.archived(run.refined.sha256, run.refined.path)}, run.refined.result
    return files | _picture(
        space,
        run,
        "refined.png",
        lambda: plots.render(plots.refinement_chart(space.store.ref(NEW_ORBIT, result).value.lags), "png", (7.5, 6.0)),
    )


def _backtest_files(space: Workspace, run: Run) -> dict[str, bytes]:
    from passtime.products.report import plots

    summary = backtest_summary(run)
    picture = _picture(space, run, "backtest.png", lambda: plots.render(plots.backtest_chart(summary), "png"))
    return {"backtest.csv": to_csv(summary).encode()} | picture


def backtest_summary(run: Run) -> pd.DataFrame:
    return pd.DataFrame(run.backtest).astype({"inside_95": float})


def _picture(space: Workspace, run: Run, name: str, draw: Callable[[], bytes]) -> dict[str, bytes]:
    try:
        return {name: draw()}
    except Exception as error:
        space.warn(run, f"There is no {name}: {describe(error)}")
        return {}


def receipt(lake: Lake, run: Run) -> Receipt:
    return commits.read(lake, Receipt, commits.key(lake, commits.RECEIPTS, run.satellite, run.run_id))


def warnings_of_products(lake: Lake, run: Run) -> Sequence[str]:
    with suppress(DamagedError):
        return receipt(lake, run).warnings
    return ()


def _sign(lake: Lake, run: Run, written: Mapping[str, bytes], warnings: Sequence[str] = ()) -> None:
    files = [Published(path=path, sha256=sha256(data)) for path, data in written.items()]
    with suppress(DamagedError):
        before = receipt(lake, run)
        files, warnings = [*before.files, *files], warnings or before.warnings
    signed = Receipt(files=tuple({file.path: file for file in files}.values()), warnings=tuple(warnings))
    key = commits.key(lake, commits.RECEIPTS, run.satellite, run.run_id)
    lake.blobs.put(key, commits.as_json(signed))


def cut_short(lake: Lake, satellite: str) -> list[Run]:
    """The runs that were committed, and have no receipt."""
    signed = set(lake.names(commits.RECEIPTS, satellite))
    return [
        run
        for kind in (commits.STUDIES, commits.FORECASTS)
        for run in commits.readable(lake, satellite, sorted(set(commits.history(lake, satellite, kind)) - signed), kind)
    ]


def finish_cut_short(space: Workspace, run: Run) -> None:
    for earlier in cut_short(space.lake, run.satellite):
        space.say(run, f"Publishing the run {earlier.run_id}, which was cut short after its commit.")
        space.know(earlier)
        try:
            publish(space, earlier)
        except (PasstimeError, OSError) as error:
            space.warn(run, describe(error))


def show_failure(lake: Lake, satellite: str) -> None:
    """Make the report say that a later run has failed. The other products stay as they were."""
    key, status = _report_key(lake, satellite), status_of(lake, satellite)
    if not (status.failure and (before := lake.blobs.stat(key))):
        return
    run = status.run if status.run and status.run.run_id in lake.names(commits.RECEIPTS, satellite) else None
    page = failure_page(satellite, status.failure)
    if run:  # it is the one that the outbox holds
        with suppress(Exception):  # whatever failed the run may fail this too
            space = Workspace(lake, [run])
            page = exports.export("report", exports.Request(space, run, space.config(run))).content
    with lake.lock(satellite):
        if lake.blobs.stat(key) == before:
            lake.blobs.put(key, page.encode())
            if run:
                _sign(lake, run, {key: page.encode()})


def write_fleet_page(lake: Lake) -> None:
    """The entries are read outside the lock, which is for short turns, and again if another run wrote meanwhile."""
    key = f"outbox/{FLEET_PAGE}"
    while True:
        before, space = lake.blobs.stat(key), Workspace(lake)
        entries = [_entry(space, name) for name in last_sound_config(lake).satellites]
        page = fleet_index(entries, alerts.troubles(lake)).encode()
        with lake.lock(None):
            if lake.blobs.stat(key) == before:
                return lake.blobs.put(key, page)


def _report_key(lake: Lake, satellite: str) -> str:
    return f"{lake.outbox(satellite)}/{exports.PRODUCTS['report'].file}"


def _entry(space: Workspace, name: str) -> FleetEntry:
    page = _report_key(space.lake, name)
    link = url_quote(page.replace("outbox", ".", 1)) if space.lake.blobs.stat(page) else None
    status, passes = overview.with_passes(space, status_of(space.lake, name))
    return FleetEntry(name, link, overview.standing(status), passes)
