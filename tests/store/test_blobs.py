"""Memory, a disk and a real bucket keep one contract."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from passtime.errors import PasstimeError
from passtime.store import bucket as bucket_module
from passtime.store.blobs import Memory
from passtime.store.disk import Disk
from passtime.store.lake import Lake


@pytest.fixture(params=["memory", "disk", "bucket"])
def blobs(request, tmp_path):
    if request.param == "bucket":
        return Lake.at(request.getfixturevalue("bucket")).blobs
    return Disk(tmp_path) if request.param == "disk" else Memory()


def test_keys_come_back_as_they_were_written(blobs):
    keys = ["a/satellite=Січ %2F 1/x+y.json", "a/.hidden/b", "a/c#1"]
    for key in keys:
        blobs.put(key, key.encode())
    assert {entry.key: blobs.get(entry.key).decode() for entry in blobs.walk("a")} == {key: key for key in keys}
    assert blobs.names("a") == [".hidden", "c#1", "satellite=Січ %2F 1"]
    assert (blobs.names(""), blobs.names("nowhere"), blobs.stat("a")) == (["a"], [], None)
    assert len(list(blobs.walk("a", lambda key: key == "a/.hidden"))) == 2
    for _ in range(2):
        blobs.delete(keys[0])
    with pytest.raises(FileNotFoundError):
        blobs.get(keys[0])


def test_of_many_who_create_one_key_one_succeeds(blobs):
    with ThreadPoolExecutor(8) as pool:
        won = list(pool.map(lambda number: blobs.create("once", b"%d" % number), range(8)))
    assert (sum(won), blobs.get("once")) == (1, b"%d" % won.index(True))


def test_a_swap_leaves_the_new_set_and_what_was_of_neither(blobs):
    for name in ("first", "old", "other"):
        blobs.put(f"out/{name}", b"1")
    blobs.swap({"out/first": b"2", "out/new": b"2"}, ["out/first", "out/old"])
    assert {e.key: blobs.get(e.key) for e in blobs.walk("out")} == {
        "out/first": b"2",
        "out/new": b"2",
        "out/other": b"1",
    }


@pytest.mark.parametrize("blobs", ["disk", "bucket"], indirect=True)
def test_a_lock_gives_turns(blobs):
    def add_one(_):
        with blobs.lock("lock"):
            blobs.put("count", b"%d" % (int(blobs.get("count")) + 1))

    blobs.put("count", b"0")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, range(12)))
    assert blobs.get("count") == b"12"


def test_a_lock_whose_holder_died_lapses(bucket, monkeypatch):
    monkeypatch.setattr(bucket_module, "LEASE_S", 0.3)
    blobs = Lake.at(bucket).blobs
    blobs.put("lock", b"the dead")
    with blobs.lock("lock"):
        assert blobs.get("lock") != b"the dead"
    assert blobs.stat("lock") is None


def test_a_slow_holder_keeps_its_lock(bucket, monkeypatch):
    monkeypatch.setattr(bucket_module, "LEASE_S", 1.0)
    blobs, turns = Lake.at(bucket).blobs, []

    def wait_for_a_turn():
        with blobs.lock("lock"):
            turns.append("second")

    with ThreadPoolExecutor(1) as pool, blobs.lock("lock"):
        waiting = pool.submit(wait_for_a_turn)
        time.sleep(3 * bucket_module.LEASE_S)
        turns.append("first")
    waiting.result()
    assert turns == ["first", "second"]


def test_a_holder_that_lost_its_lock_says_so_and_leaves_the_next_ones_alone(bucket):
    blobs = Lake.at(bucket).blobs
    with pytest.raises(OSError, match="The lock lapsed"), blobs.lock("lock"):
        blobs.put("lock", b"the next")
    assert blobs.get("lock") == b"the next"


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("s3://", "s3://BUCKET/PREFIX"),
        ("gs://bucket/lake", "cannot start with gs:/"),
        ("s3://b/x", "needs credentials"),
    ],
)
def test_an_address_that_cannot_work_is_refused_before_any_request(address, message):
    with pytest.raises(PasstimeError, match=message):
        Lake.at(address)
