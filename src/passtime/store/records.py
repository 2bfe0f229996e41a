"""Small values that the lake keeps as JSON."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from passtime.store.lake import Lake
from passtime.store.parquet import DamagedError


class Record(BaseModel):
    """Keys that a later release adds are passed over."""

    model_config = ConfigDict(frozen=True)

    def but(self, **changes: Any) -> Self:
        if unknown := changes.keys() - type(self).model_fields.keys():
            raise KeyError(f"{type(self).__name__} has no field {unknown.pop()}.")
        return self.model_copy(update=changes)

    @classmethod
    def read(cls, lake: Lake, key: str) -> Self:
        try:
            return cls.model_validate_json(lake.blobs.get(key))
        except (FileNotFoundError, ValidationError):
            raise DamagedError(lake.blobs.where(key)) from None

    def to_bytes(self) -> bytes:
        return self.model_dump_json().encode() + b"\n"
