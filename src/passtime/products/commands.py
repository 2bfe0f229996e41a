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
    """A list that was corrected before goes by its `planned_time_utc`, so it is never corrected twice."""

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
    table, planned, curve = commands.table, commands.planned, corrected.curve
    if not tolerance_s > 0:
        raise PasstimeError(f"The tolerance must be above 0 s, not {tolerance_s:g}.")
    if (beyond := planned > curve.times[-1]).any():
        cause = (
            f"the command lies beyond the forecast, which ends {brief(curve.times[-1])}. Set more days, and run again."
        )
        raise table.error(int(np.argmax(beyond)), cause)

    covered = planned >= curve.times[0]
    times, sigma = planned.copy(), np.full(len(planned), np.nan)
    if covered.any():
        times[covered] = curve.arrival(_on_plan(planned[covered], made_from, corrected.plan))
        sigma[covered] = curve.sigma(times[covered])
    doubtful, past = Z95 * sigma > tolerance_s, times <= corrected.as_of
    flags = np.where(past, "already past", np.where(doubtful, f"uncertain by more than {tolerance_s:g} s", ""))
    correction = [
        f"{value:.3f}" if known else ""
        for value, known in zip(np.round(times - planned, 3) + 0.0, covered, strict=True)
    ]
    added = (
        _stamps(planned),
        correction,
        [f"{s:.3f}".replace("nan", "") for s in sigma],
        [plan_id] * len(times),
        flags,
    )

    kept = zip(table.header.titles, table.keys, table.columns, strict=True)
    columns = [
        ("time_utc", _stamps(times)) if key == "time_utc" else (title, cells.to_pylist())
        for title, key, cells in kept
        if key not in ADDED
    ]
    columns += zip(ADDED, added, strict=True)
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(zip(*([title, *cells] for title, cells in columns), strict=True))

    warnings = [
        f"{rows.sum()} of the commands, from line {table.lines[rows][0]}, {state}."
        for rows, state in (
            (doubtful & ~past, f"are uncertain by more than {tolerance_s:g} s at 95 %"),
            (past, "are already past"),
        )
        if rows.any()
    ]
    again = " The list was corrected before, so its planned times were used." * commands.was_corrected
    origin = f"{made_from.orbit.file}, the orbit of {brief(made_from.epoch)}"
    return Export(out.getvalue(), f"{count(len(times), 'command')}, made from {origin}.{again}", warnings)


def _on_plan(times: Floats, old: Plan, new: Plan) -> Floats:
    """When the new plan reaches the points of the orbit that the old one has at these times."""
    if old is new:
        return times
    position = old.cover(times.min(), times.max()).position(times)
    return np.asarray(times - new.cover(times.min(), times.max(), spare_s=HOUR).lag_of(times, position))


def _stamps(times: Floats) -> list[str]:
    return [f"{stamp}Z" for stamp in to_datetime64(times)]
