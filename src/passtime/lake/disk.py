"""Writing that a crash cannot leave half done, and names that cannot leave their folder."""

import os
import re
import secrets
from pathlib import Path
from urllib.parse import quote

_UNSAFE = re.compile(r'[/\\%:*?"<>|=\x00-\x1f]|^[._ ]|[. ]$')
PARTIAL = ".*.partial"


def write_atomically(path: Path, data: bytes | str) -> None:
    """A reader sees the old file or the new one, whole. Dataset readers skip the dotted name in between."""
    if path.exists() and not path.is_file():  # a pipe or a device, which cannot be replaced
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(PARTIAL.replace("*", secrets.token_hex(6)))
    try:
        with partial.open("wb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def path_name(name: str) -> str:
    """A user's name for something as one component of a path. Readers of Hive partitions undo the escapes."""
    return _UNSAFE.sub(
        lambda match: quote(match[0], safe="") if match[0] not in "._" else f"%{ord(match[0]):02X}", name
    )
