"""An entry of the catalogue: all that is known about one code."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from passtime.messages.notices import Notice, Scalar, Topic
from passtime.messages.sentence_templates import fields_of, fill
from passtime.timescale import HOUR

_SAME_EVENT_H = 6.0  # an estimate of an event's time may move by a few revolutions, whatever its sigma
_SAME_EVENT_SIGMAS = 3.0


@dataclass(frozen=True, eq=False)
class Entry:
    """Call it with its values to make a notice. `sentence_templates` explains the template.

    `identity` and `is_event` say when two notices of this code tell of different troubles, each worth an alert. They do
    if any value named in `identity` differs, or if they are events whose `time_utc` differ by more than their
    `time_sigma_h` allow. Any other value, such as an age, may change while the trouble stays the same.
    """

    code: str
    topic: Topic
    template: str
    _: KW_ONLY
    advice: str
    identity: tuple[str, ...] = ()
    is_event: bool = False
    defaults: Mapping[str, Scalar] = field(default_factory=dict)

    @cached_property
    def fields(self) -> set[str]:
        return fields_of(self.template) | set(self.identity)

    def __call__(self, **given: Scalar | np.generic) -> Notice:
        values = {**self.defaults, **{name: _plain(value) for name, value in given.items()}}
        if values.keys() != self.fields:
            raise TypeError(f"The notice {self.code} takes {sorted(self.fields)}, and was given {sorted(given)}.")
        return Notice(self.topic, fill(self.template, values), self.code, values)

    def is_same_trouble(self, one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
        """Whether two notices of this code, with these values, tell of one trouble."""
        if any(one.get(name) != other.get(name) for name in self.identity):
            return False
        if not self.is_event:
            return True
        sigma_h = math.hypot(one.get("time_sigma_h") or 0.0, other.get("time_sigma_h") or 0.0)
        apart_h: float = abs(one["time_utc"] - other["time_utc"]) / HOUR
        return apart_h <= max(_SAME_EVENT_H, _SAME_EVENT_SIGMAS * sigma_h)


def _plain(value: Any) -> Any:
    """Python's own type for a NumPy scalar or a member of a `StrEnum`."""
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if isinstance(value, str) else value
