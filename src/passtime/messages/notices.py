"""Warnings that travel with a result, so that no fallback is silent."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum


class Topic(StrEnum):
    """What a notice is about, most urgent first. Alerts are named after these."""

    DECAY = "decay"
    MANOEUVRE = "manoeuvre"
    DRAG_CHANGE = "drag-change"
    CONFLICT = "conflicting-evidence"
    PASS_AT_RISK = "pass-at-risk"
    BAD_INPUT = "bad-input"
    STALE_INPUT = "stale-input"
    SESSION = "session"
    MODEL = "model"


URGENT = (Topic.DECAY, Topic.MANOEUVRE, Topic.PASS_AT_RISK)
ROUTINE = (Topic.SESSION, Topic.MODEL)  # these ask for no attention


@dataclass(frozen=True)
class Notice:
    topic: Topic
    text: str


def by_urgency(notices: Iterable[Notice]) -> list[Notice]:
    """Each notice once, the most urgent first."""
    return sorted(dict.fromkeys(notices), key=lambda notice: list(Topic).index(notice.topic))
