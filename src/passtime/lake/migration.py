"""Open a lake of any released format.

Format 3 only adds to the records and tables of format 2, whose files are read as they are. The stamp keeps an older
release from misreading the new ones.

From format 1, the migration first adds all that is needed, then stamps the lake, and only then moves away the tables
that nothing reads any more. Each part can be done again, so it may be killed at any point. It deletes nothing.
"""

import json
from typing import Any

from passtime.errors import PasstimeError
from passtime.lake import format_1
from passtime.store.blobs import Memory
from passtime.store.lake import CONFIG_FILE, STAMP_FILE, Address, Lake
from passtime.store.schemas import FORMAT


def _found(address: Address) -> tuple[Lake, dict[str, Any]]:
    lake = Lake.at(address)
    stamp = lake.stamp()
    if not lake.blobs.stat(CONFIG_FILE):
        raise PasstimeError(f"{address} is not a lake: it has no {CONFIG_FILE}. Make one with `passtime init`.")
    return lake, stamp


def open_lake(address: Address) -> Lake:
    """For writing. A lake of a later format is refused untouched, and one of an earlier format is migrated."""
    lake, stamp = _found(address)
    if stamp != {"format": FORMAT}:
        with lake.local_lock("migration"):
            if lake.stamp()["format"] == 1:
                format_1.convert(lake, None, latest_only=False)
                _stamp(lake, moving=True)
            if lake.stamp().get("moving"):
                format_1.move_derived_tables(lake)
            _stamp(lake)
    return lake


def view_lake(address: Address, satellite: str | None = None, *, latest_only: bool = False) -> Lake:
    """For reading. As much of format 1 as is asked for is migrated in memory, and the lake stays as it is."""
    lake, stamp = _found(address)
    if stamp["format"] == 1:
        lake = Lake(Memory(under=lake.blobs))
        format_1.convert(lake, satellite, latest_only=latest_only)
    return lake


def _stamp(lake: Lake, **more: bool) -> None:
    lake.blobs.put(STAMP_FILE, json.dumps({"format": FORMAT, **more}).encode() + b"\n")
