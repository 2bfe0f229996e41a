"""Warnings that travel with a result, so that no fallback is silent. The entries of `catalogue` make them."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Self

Scalar = str | bool | int | float | None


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
    """Programs read `code` and `values`. People read `text`, kept so that a stored forecast shows what it said.

    Two notices that say the same are equal, even if their values differ in digits that the text does not show. A notice
    stored before version 0.2.0 has no code and no values.
    """

    topic: Topic
    text: str
    code: str = ""
    values: Mapping[str, Scalar] = field(default_factory=dict, compare=False)

    def to_row(self) -> dict[str, str]:
        """Four strings for a table. The values are JSON, which has null for a number that is not finite."""
        values = {name: _finite_or_none(value) for name, value in self.values.items()}
        return {"topic": self.topic.value, "text": self.text, "code": self.code, "values": json.dumps(values)}

    @classmethod
    def from_row(cls, row: Mapping[str, str]) -> Self:
        return cls(Topic(row["topic"]), row["text"], row.get("code") or "", json.loads(row.get("values") or "{}"))


def by_urgency(notices: Iterable[Notice]) -> list[Notice]:
    """Each notice once, the most urgent first."""
    return sorted(dict.fromkeys(notices), key=lambda notice: list(Topic).index(notice.topic))


def _finite_or_none(value: Scalar) -> Scalar:
    return None if isinstance(value, float) and not math.isfinite(value) else value
