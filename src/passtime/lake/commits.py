"""A run's record. Until it is created, nothing of the run is visible, adopted or published."""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import chain, takewhile
from operator import not_
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator, Field, PlainSerializer, ValidationError

from passtime import __version__
from passtime.config.settings import Time
from passtime.errors import PasstimeError, quote, suggest
from passtime.messages.notices import Notice
from passtime.pipeline.job import Job, Record
from passtime.store.lake import Lake
from passtime.store.parquet import DamagedError
from passtime.timescale import Instant, brief, from_datetime, now, to_datetime

Kind = Literal["archive/commits", "archive/studies"]  # of forecasts; of refinements and backtests
FORECASTS: Kind = "archive/commits"
STUDIES: Kind = "archive/studies"
RECEIPTS = "archive/receipts"
FAILURES = "archive/failures"
CLOCKS_DIFFER_S = 60.0  # between the machine that starts a run and the one that names it
_STAMP = "%Y%m%dT%H%M%S.%f"

R = TypeVar("R", bound=Record)


def _grouped(owners: dict[str, str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for id, owner in owners.items():
        groups[owner].append(id)
    return groups


def _ungrouped(given: dict[str, Any]) -> dict[str, str]:
    pairs = ([(id, key) for id in value] if isinstance(value, list) else [(key, value)] for key, value in given.items())
    return dict(chain.from_iterable(pairs))


# From each id to a name that many share. In JSON, each name lists its ids.
Grouped = Annotated[dict[str, str], BeforeValidator(_ungrouped), PlainSerializer(_grouped, when_used="json")]


class Input(Record):
    path: str  # from the lake's root, or the address of a download
    role: str
    format: str = ""
    sha256: str = ""
    companion_sha256: str = Field(default="", exclude_if=not_)
    error: str = Field(default="", exclude_if=not_)


class NextPass(Record):
    station: str
    aos_utc: Time
    correction_s: float
    sigma_s: float


class Refined(Record):
    """A new orbit that the run fitted."""

    result: str
    plan_id: str  # that it was judged against
    sha256: str  # of its OPM
    epoch_utc: Time
    sessions: int
    iterations: int
    ballistic_m2_kg: float
    old_error_s: float | None
    new_error_s: float | None
    is_better: bool
    adopted: bool

    @property
    def path(self) -> str:
        """Its name among the inputs. It never touches the user's folder."""
        return f"refined/{to_datetime(self.epoch_utc):%Y%m%dT%H%M%S}Z.opm"


class Silence(Record):
    since_utc: Time
    height_km: float


class Run(Record):
    """What the tasks hand on, and what the commit then writes down. It holds ids, and no data."""

    run_id: str = ""
    job: Job
    inputs: tuple[Input, ...] = ()
    catalogues_utc: Time | None = Field(default=None, exclude_if=lambda time: time is None)  # the last one's arrival
    undelivered: dict[str, list[int]] = Field(default_factory=dict, exclude=True)  # why no orbit came, and of what
    packs: Grouped = Field(default_factory=dict)  # which holds each result
    stages: dict[str, int] = Field(default_factory=dict)  # the version of each
    code_version: str = __version__
    flow_run_id: str = ""
    scored_run: str = ""  # whose forecast it entered in the scorecard
    scorecard_runs: tuple[str, ...] = ()  # whose scorecards it carried on
    commands_plan_id: str = Field(default="", exclude_if=not_)  # the plan when its command list arrived
    fitted_in: Grouped = Field(default_factory=dict)  # the earlier run that made each fit that was reused
    silence: Silence | None = Field(default=None, exclude=True)  # if it is to wait for its neighbours
    neighbours: dict[str, str] = Field(default_factory=dict, exclude_if=not_)  # the run of each that told it of the air
    sounded_km: float | None = Field(default=None, exclude_if=lambda km: km is None)  # if it can tell others
    refined: Refined | None = None
    backtest: tuple[dict[str, Any], ...] = ()
    # Enough of the forecast for the page of the fleet.
    notices: tuple[Notice, ...] = ()
    next_pass: NextPass | None = None

    @property
    def satellite(self) -> str:
        return self.job.satellite

    @property
    def as_of(self) -> Instant:
        return self.job.as_of_utc

    @property
    def kind(self) -> Kind:
        return FORECASTS if self.job.forecast else STUDIES

    @property
    def ids(self) -> list[str]:
        return [*self.job.results, *([self.refined.result] if self.refined else ())]

    def input(self, role: str) -> Input | None:
        return next((each for each in self.inputs if each.role == role), None)


class Published(Record):
    path: str
    sha256: str


class Receipt(Record):
    """Written last. A commit without one was cut short, and the next run finishes it."""

    files: tuple[Published, ...] = ()
    warnings: tuple[str, ...] = Field(default=(), exclude_if=not_)  # of its products


class Failure(Record):
    """Why a run failed. It is named as a commit would have been, so the two can be put in order."""

    error: str


def new_run_id(as_of: Instant, made: datetime | None = None) -> str:
    """Sorts by `as_of`, and then by when it ran."""
    made = made or datetime.now(UTC)
    return f"{to_datetime(as_of + 4e-4):{_STAMP}}"[:-3] + f"Z_{made:{_STAMP}}Z_{secrets.token_hex(2)}"


def as_of_in(run_id: str) -> Instant:
    return from_datetime(datetime.strptime(run_id.partition("_")[0], f"{_STAMP}%z"))


def is_ahead(run_id: str) -> bool:
    """Whether it is as of a time that has yet to come."""
    return as_of_in(run_id) > now() + CLOCKS_DIFFER_S


def in_order(run_ids: Iterable[str]) -> list[str]:
    """The run that is in force comes last. That is the one with the greatest `as_of`, if its time had come.

    A run as of the future knows nothing of the time between, so it never displaces one as of the past or present.
    """
    present = f"{datetime.now(UTC):{_STAMP}}Z"

    def rank(run_id: str) -> tuple[bool, str, str]:
        as_of, _, rest = run_id.partition("_")
        made = min(rest.partition("_")[0] or present, present)
        is_due = as_of <= made or not as_of[:8].isdigit() or as_of_in(as_of) <= as_of_in(made) + CLOCKS_DIFFER_S
        return is_due, min(as_of, made) if is_due else as_of, run_id

    return sorted(run_ids, key=rank)


def up_to(run_ids: Iterable[str], as_of: Instant | None) -> list[str]:
    """In order, those as of this time or earlier. Only a question about the future is answered by runs as of it."""
    if as_of is None:
        return in_order(run_ids)
    last = new_run_id(as_of).partition("_")[0]
    known = [run_id for run_id in run_ids if run_id.partition("_")[0] <= last]
    return sorted(known) if as_of > now() + CLOCKS_DIFFER_S else in_order(known)


def key(lake: Lake, folder: str, satellite: str, run_id: str) -> str:
    return f"{lake.folder(folder, satellite)}/{run_id}.json"


def read(lake: Lake, kind: type[R], key: str) -> R:
    try:
        return kind.model_validate_json(lake.blobs.get(key))
    except (FileNotFoundError, ValidationError):
        raise DamagedError(lake.blobs.where(key)) from None


def as_json(record: Record) -> bytes:
    return record.model_dump_json().encode() + b"\n"


def commit(lake: Lake, run: Run) -> None:
    """The one write that makes a run happen. A task that is retried finds it done."""
    lake.blobs.create(key(lake, run.kind, run.satellite, run.run_id), as_json(run))


def history(lake: Lake, satellite: str, kind: Kind = FORECASTS) -> list[str]:
    """The ids of the committed runs, the latest last."""
    return in_order(lake.names(kind, satellite))


def load(lake: Lake, satellite: str, run_id: str, kind: Kind = FORECASTS) -> Run:
    return read(lake, Run, key(lake, kind, satellite, run_id))


def readable(lake: Lake, satellite: str, run_ids: list[str], kind: Kind = FORECASTS) -> Iterator[Run]:
    """For work that can do without a damaged record. `passtime check` names those."""
    for run_id in run_ids:
        try:
            yield load(lake, satellite, run_id, kind)
        except DamagedError:
            continue


def latest(lake: Lake, satellite: str, as_of: Instant | None = None) -> Run:
    run_ids = history(lake, satellite)
    if known := up_to(run_ids, as_of):
        return load(lake, satellite, known[-1])
    if run_ids and as_of is not None:
        first = brief(as_of_in(min(run_ids)))
        raise PasstimeError(f"The first forecast for {quote(satellite)} is as of {first}, after {brief(as_of)}.")
    hint = suggest(satellite, others) if (others := lake.satellites(FORECASTS)) else ""
    raise PasstimeError(f"There is no forecast for {quote(satellite)}. `passtime run` makes one. {hint}".strip())


def before(lake: Lake, run: Run) -> Run | None:
    """The forecast that this one took over from."""
    run_ids = history(lake, run.satellite)
    earlier = [run_id for run_id in takewhile(run.run_id.__ne__, run_ids) if run_id < run.run_id]
    return load(lake, run.satellite, earlier[-1]) if earlier else None


def is_latest(lake: Lake, run: Run) -> bool:
    """Whether no run of its kind comes after it."""
    return in_order([*lake.names(run.kind, run.satellite), run.run_id])[-1] == run.run_id


def first_with_plan(lake: Lake, run: Run, plan_id: str) -> Run | None:
    """A committed run on this plan. One can only lie between the plan's epoch and the first run after this one."""
    run_ids, epoch = history(lake, run.satellite), plan_id.partition("Z")[0]
    later = [run_id for run_id in run_ids if run_id > run.run_id]
    near = [run_id for run_id in reversed(run_ids) if epoch <= run_id < run.run_id] + later[:1] + later[1:][-1:]
    return next((each for each in readable(lake, run.satellite, near) if each.job.plan_id == plan_id), None)


def note_failure(lake: Lake, satellite: str, run_id: str, cause: str) -> None:
    lake.blobs.put(key(lake, FAILURES, satellite, run_id), as_json(Failure(error=cause)))
