"""Commands that read a lake, or make one, without Prefect."""

from pathlib import Path

from passtime.choices import Product, Refraction
from passtime.cli import console
from passtime.cli.options import Format, LakeOption
from passtime.environment import default_lake


def init(*, lake: LakeOption = None) -> None:
    """Make an empty lake with a commented passtime.toml."""
    from passtime.lake.store import CONFIG_FILE, Lake

    folder = lake or default_lake()
    existed = (folder / CONFIG_FILE).exists()
    Lake.create(folder)
    console.say(
        f"{folder} is a lake already, and was left as it is."
        if existed
        else f"Made the lake {folder}. Name a station and a satellite in {folder / CONFIG_FILE}, put the orbit and "
        f"the sessions in {folder / 'inbox' / 'SATELLITE'}, and then `passtime run`."
    )


def show(satellite: str, /, *, lake: LakeOption = None, format: Format = "table") -> None:
    """Show a satellite's latest forecast.

    Args:
        satellite: Its name in passtime.toml.
    """
    from passtime.lake.runs import Run
    from passtime.lake.store import Lake
    from passtime.timescale import brief

    run = Run.latest(Lake.open(lake or default_lake()), satellite)
    table = run.forecast
    console.say(f"{satellite} as of {brief(run.as_of)}. Positive is late.")
    console.warn([*run.doubts(), *run.notices])
    console.table(table, format, console.FORECAST_COLUMNS)


def export(
    kind: Product,
    satellite: str,
    /,
    *,
    out: Path,
    station: str | None = None,
    commands: Path | None = None,
    plan: str | None = None,
    step: float | None = None,
    refraction: Refraction | None = None,
    tolerance: float | None = None,
    days: float | None = None,
    lake: LakeOption = None,
) -> None:
    """Write a product from a satellite's latest forecast.

    Args:
        kind: What to write.
        satellite: Its name in passtime.toml.
        out: The file to write.
        station: For pointing: this station alone.
        commands: For commands: the list to correct.
        plan: For commands: the orbit file or plan id that they were made from.
        step: For pointing: seconds between rows. By default 1.
        refraction: For pointing: raise the elevation as the air does.
        tolerance: For commands: flag those less certain than this many seconds. By default 1.
        days: For tle, omm, oem, track and polynomial: the span to cover.
    """
    from passtime.lake import exports
    from passtime.lake.disk import write_atomically
    from passtime.lake.dossier import Dossier
    from passtime.lake.runs import Run
    from passtime.lake.store import Lake

    run = Run.latest(Lake.open(lake or default_lake()), satellite)
    wishes = exports.Wishes(
        station=station,
        commands=commands,
        plan=plan,
        step_s=step,
        refraction=refraction,
        tolerance_s=tolerance,
        days=days,
    )
    content, summary, warnings = exports.export(kind, run, Dossier(run.lake, satellite, run.as_of), wishes)
    write_atomically(out, content)
    console.say(f"Wrote {out}. {summary}")
    console.warn([*run.doubts(), *run.notices, *warnings])


def check(*, lake: LakeOption = None) -> int:
    """List every problem of the configuration, the inputs and the tables."""
    from passtime.lake.check import check as find_problems
    from passtime.lake.store import Lake

    problems = find_problems(Lake.open(lake or default_lake()))
    for level, text in problems:
        console.result(f"{level}: {text}")
    errors = sum(problem.level == "error" for problem in problems)
    console.say(f"Errors: {errors}. Warnings: {len(problems) - errors}." if problems else "The lake is in order.")
    return 2 if errors else 0
