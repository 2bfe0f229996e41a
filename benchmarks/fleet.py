"""a daily run for many satellites, each with a standing TLE and four new sessions, with tables and no plots."""

from pathlib import Path
from tempfile import TemporaryDirectory

import lakes
import world
from benchmarks.measuring import Cost, command, report
from passtime.timescale import DAY


def daily_run(satellites: int) -> Cost:
    """The satellites are copies of one. No result is shared between them."""
    passes = [(rise, fall) for rise, _, fall in world.true_passes() if fall - rise > 120]
    known = len(world.session_files(3))
    new = [world.truth().doppler(*span, step=1.0).to_csv(index=False) for span in passes[known : known + 4]]
    names = [f"sim-{number}" for number in range(satellites)]
    with TemporaryDirectory() as folder:
        lake = lakes.make_lake(Path(folder), names, "plots = false\nproducts = []\n")
        command("run", "--lake", lake.root, "--as-of", world.at(3))
        for name in names:
            for number, text in enumerate(new):
                (lake.inbox(name) / "home" / f"new-{number}.csv").write_text(text)
        return command("run", "--lake", lake.root, "--as-of", world.at(passes[known + 3][1] / DAY + 0.01))


def main() -> None:
    report("20 satellites", few := daily_run(20))
    report("200 satellites", many := daily_run(200))
    report("200 against 20", f"{many.seconds / few.seconds:.1f} times as long")
