"""The release that this version is timed against, installed from the repository's history with its own libraries."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

RELEASE, THIS_VERSION = "831d566", "this version"
_REPOSITORY = Path(__file__).parents[1]


def interpreters() -> dict[str, Path]:
    """The Python of each version. The release is installed under `build/`, where later benchmarks find it again."""
    folder = _REPOSITORY / "build" / RELEASE
    if not (folder / "uv.lock").exists():
        packed = subprocess.check_output(["git", "archive", RELEASE], cwd=_REPOSITORY)
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(folder, filter="data")
    subprocess.run(
        ["uv", "sync", "--quiet", "--frozen", "--no-dev", "--python", sys.executable],
        cwd=folder,
        env=os.environ | {"UV_PROJECT_ENVIRONMENT": str(folder / ".venv")},
        check=True,
    )
    return {RELEASE: folder / ".venv/bin/python", THIS_VERSION: Path(sys.executable)}
