"""What leaves a run: its plot, the outbox, alerts, and the index of the fleet."""

from prefect import get_run_logger

from passtime.errors import PasstimeError
from passtime.formats.output import to_csv
from passtime.lake import results
from passtime.lake.disk import write_atomically
from passtime.lake.dossier import Dossier
from passtime.lake.exports import FILE_NAMES, export, write_fleet_index
from passtime.lake.runs import Run
from passtime.lake.store import Lake
from passtime.notices import Topic
from passtime.tasks.audit import alert, leave, step
from passtime.timescale import iso

ALERTED = (Topic.DECAY, Topic.MANOEUVRE, Topic.PASS_AT_RISK, Topic.BAD_INPUT, Topic.STALE_INPUT)


@step
def plot_lag(run: Run) -> None:
    from passtime.products import plots  # matplotlib is slow to load, and a fleet may want no plots

    solution = results.load_solution(run)
    image = plots.render(plots.lag_chart(solution.curve, results.load_lags(run), run.as_of, solution.set_aside), "png")
    leave(run.satellite, "lag", f"![Measured and predicted lag]({plots.data_uri(image, 'png')})")


@step
def publish(dossier: Dossier, run: Run) -> None:
    """A product that fails does not hold up the others, and its old file goes, so that nobody flies on it."""
    logger, outbox = get_run_logger(), run.lake.outbox(run.satellite)
    if not run.is_latest:
        return logger.info("A later forecast exists, so the outbox is left alone.")
    notices = run.notices
    for topic in ALERTED:
        if texts := [notice.text for notice in notices if notice.topic == topic]:
            alert(topic, run.satellite, " ".join(texts), iso(run.as_of))

    write_atomically(outbox / "forecast.csv", to_csv(run.forecast))
    failures = []
    for product in dossier.settings.products:
        try:
            content, summary, warnings = export(product, run, dossier)
        except PasstimeError as error:
            (outbox / FILE_NAMES[product]).unlink(missing_ok=True)
            failures.append(f"The forecast is published, but not the product {product}: {error}")
            continue
        write_atomically(outbox / FILE_NAMES[product], content)
        logger.info("Wrote %s. %s", FILE_NAMES[product], summary)
        for warning in warnings:
            logger.warning("%s", warning)
    if failures:
        raise PasstimeError(" ".join(failures))
    return None


@step
def index_the_fleet(lake: Lake) -> None:
    write_fleet_index(lake)
