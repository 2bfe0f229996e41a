import gzip
import subprocess
import sys

import pytest

from passtime import limits

# Reads each file in a process that may take no more than a gibibyte beyond what its imports took.
CAPPED = """
import pathlib, resource, sys
from passtime.errors import InputError
from passtime.formats import detect, text
used = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**30, used + 2**30))
for path in sys.argv[1:]:
    try:
        detect.read(text.load(path))
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory through /proc")
def test_past_each_limit_the_refusal_is_clear_and_fits_in_memory(tmp_path):
    files = {
        "packed": gzip.compress(bytes(2**24), 1) * 200,
        "long": b"time_utc,range_m\n" + b"1,2\n" * (limits.LINES + 1),
        "wide": b"time_utc,range_m" + b",x" * limits.COLUMNS,
        "deep json": b"[" * 100_000,
        "deep xml": b"<opm>" + b"<a>" * 100_000,
        "deep yaml": b"tracking: " + b"[" * 100_000,
        "huge": b"",
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    with (tmp_path / "huge").open("wb") as sparse:
        sparse.truncate(2**33)
    done = subprocess.run([sys.executable, "-c", CAPPED, *files], cwd=tmp_path, capture_output=True, text=True)
    assert done.stderr == ""
    for name, line in zip(files, done.stdout.splitlines(), strict=True):
        assert line.startswith(name)
        assert "limit" in line
