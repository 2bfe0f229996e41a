"""Correct a time-tagged command list, so that each command fires where on the orbit it was meant to."""

import csv
import io

import numpy as np

from passtime.arrays import Z95, Floats
from passtime.errors import PasstimeError
from passtime.formats.tabular.table import Table, find_header
from passtime.formats.text import Text
from passtime.messages.wording import count
from passtime.planning.plan import Plan
from passtime.products.corrected import Corrected, Export
from passtime.timescale import HOUR, brief, to_datetime64

ADDED = ("planned_time_utc", "correction_s", "sigma_s", "plan_id", "timing_warning")


class CommandList:
    """A table of commands. One that was corrected before is read by `planned_time_utc`, so it is not moved twice."""

    def __init__(self, text: Text) -> None:
        header = find_header(text, lambda names: "time_utc" in names)
        if header is None:
            raise text.error(1, "a command list needs a header with the column time_utc.")
        self.table = table = Table(text, header, verbatim=True)
        self.was_corrected = "planned_time_utc" in table
        if not self.was_corrected and (taken := [name for name in ADDED if name in table]):
            raise text.error(header.line, f"the export adds a column {taken[0]}, and would overwrite yours. Rename it.")
        self.planned = table.times("planned_time_utc" if self.was_corrected else "time_utc", need_seconds=False)

    @property
    def plan_id(self) -> str | None:
        """The plan that a corrected list says it was made from."""
        named = set(self.table.strings("plan_id")) if "plan_id" in self.table else set()
        return named.pop() if len(named) == 1 else None


def correct_commands(
    commands: CommandList, corrected: Corrected, made_from: Plan, plan_id: str, tolerance_s: float
) -> Export:
    """The list with its times moved and the `ADDED` columns. A command from before the curve's start keeps its time."""
    table, planned, curve = commands.table, commands.planned, corrected.curve
    if not tolerance_s > 0:
        raise PasstimeError(f"The tolerance must be above 0 s, not {tolerance_s:g}.")
    if (beyond := planned > curve.times[-1]).any():
        cause = (
            f"the command lies beyond the forecast, which ends {brief(curve.times[-1])}. Set more days, and run again."
        )
        raise table.error(int(np.argmax(beyond)), cause)

    covered = planned >= curve.times[0]
    times, sigma_s = planned.copy(), np.full(len(planned), np.nan)
    if covered.any():
        times[covered] = curve.arrival(_on_plan(planned[covered], made_from, corrected.plan))
        sigma_s[covered] = curve.sigma(times[covered])
    correction_s = np.where(covered, np.round(times - planned, 3) + 0.0, np.nan)  # adding zero turns -0.0 into 0.0
    past = times <= corrected.as_of
    uncertain = (Z95 * sigma_s > tolerance_s) & ~past
    flags = np.select([past, uncertain], ["already past", f"uncertain by more than {tolerance_s:g} s"], "")

    columns: list[tuple[str, list[str]]] = []
    for title, key, cells in zip(table.header.titles, table.keys, table.columns, strict=True):
        if key == "time_utc":
            columns.append((key, _stamps(times)))
        elif key not in ADDED:
            columns.append((title, cells.to_pylist()))
    added = _stamps(planned), _seconds(correction_s), _seconds(sigma_s), [plan_id] * len(times), flags.tolist()
    columns += zip(ADDED, added, strict=True)

    warnings = []
    for rows, state in ((uncertain, f"uncertain by more than {tolerance_s:g} s at 95 %"), (past, "already past")):
        if rows.any():
            warnings.append(f"{rows.sum()} of the commands, from line {table.lines[rows][0]}, are {state}.")
    summary = (
        f"{count(len(times), 'command')}, made from {made_from.orbit.file}, the orbit of {brief(made_from.epoch)}."
    )
    if commands.was_corrected:
        summary += " The list was corrected before, so its planned times were used."
    return Export(_csv(columns), summary, warnings)


def _on_plan(times: Floats, old: Plan, new: Plan) -> Floats:
    """When the new plan reaches the points of the orbit that the old one has at these times."""
    if old is new:
        return times
    position = old.cover(times.min(), times.max()).position(times)
    return np.asarray(times - new.cover(times.min(), times.max(), spare_s=HOUR).lag_of(times, position))


def _stamps(times: Floats) -> list[str]:
    return [f"{stamp}Z" for stamp in to_datetime64(times)]


def _seconds(values: Floats) -> list[str]:
    return ["" if np.isnan(value) else f"{value:.3f}" for value in values]


def _csv(columns: list[tuple[str, list[str]]]) -> str:
    """The user's cells go out exactly as they came in."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(title for title, _ in columns)
    writer.writerows(zip(*(cells for _, cells in columns), strict=True))
    return out.getvalue()
