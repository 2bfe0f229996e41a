"""the second day of 1,500 different simulated satellites beside 150, each with a new TLE and its report."""

from benchmarks.fleet import COUNT, second_day
from benchmarks.measuring import report


def main() -> None:
    costs = []
    for count in (COUNT, 10 * COUNT):
        costs.append(second_day(count, with_sessions=False))
        report(f"{count:,} satellites", costs[-1])
    report("the one against the other", f"{costs[1].seconds / costs[0].seconds:.1f} times as long")
