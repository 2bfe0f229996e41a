"""What is wrong with a satellite, in a form that can be compared from one run to the next."""

from collections.abc import Sequence
from typing import Any, Self

from pydantic import BaseModel, model_validator

from passtime.messages.catalogue import ENTRIES
from passtime.messages.notices import Notice, Scalar


class Condition(BaseModel, frozen=True):
    """A notice, a failure or a stale forecast. Its code and values say which trouble it is, and its text is sent."""

    text: str
    code: str = ""
    values: dict[str, Scalar] = {}

    @model_validator(mode="before")
    @classmethod
    def _from_sentence(cls, stored: Any) -> Any:
        """Before version 0.2.0, the ledger of alerts kept only the text."""
        return {"text": stored} if isinstance(stored, str) else stored

    @classmethod
    def of(cls, notice: Notice) -> Self:
        return cls(text=notice.text, code=notice.code, values=dict(notice.values))

    def is_same_trouble(self, other: "Condition") -> bool:
        """Without a code there is only the text to go by, and an alert is repeated sooner than lost."""
        if not (self.code and other.code):
            return self.text == other.text
        if self.code != other.code:
            return False
        if entry := ENTRIES.get(self.code):
            return entry.is_same_trouble(self.values, other.values)
        return self.values == other.values


def has_news(current: Sequence[Condition], known: Sequence[Condition]) -> bool:
    """Whether a trouble has begun. Each known one accounts for only one, so a second burn is news however close."""
    unmatched = list(known)
    for condition in current:
        same = next((each for each in unmatched if condition.is_same_trouble(each)), None)
        if same is None:
            return True
        unmatched.remove(same)
    return False
