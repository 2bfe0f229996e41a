"""What a run on a lake says of each satellite as it goes. The flows pass these lines on to Prefect's log."""

import logging

logger = logging.getLogger("passtime_journal")
logger.setLevel(logging.INFO)
logger.addHandler(logging.NullHandler())
logger.propagate = False


def say(satellite: str, text: str) -> None:
    logger.info("%s: %s", satellite, text)


def warn(satellite: str, text: str) -> None:
    logger.warning("%s: %s", satellite, text)
