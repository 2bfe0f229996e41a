import shutil
import subprocess
import sys
from pathlib import Path

import passtime
from passtime.messages.notices import Notice, Topic
from passtime.pipeline.runners import LakeRunner, MemoryRunner
from passtime.store.notice_table import NOTICES, notice_columns
from passtime.store.results import LAYOUTS, Layout, Store
from passtime.store.stages import Source, source_hash, stage

WORDS = Layout(
    "test words",
    (NOTICES,),
    lambda words: [notice_columns(Notice(Topic.MODEL, word) for word in words)],
    lambda c: c["text"].tolist(),
)
del LAYOUTS[WORDS.name]


def test_an_id_follows_the_arguments_and_spares_the_work():
    calls = []

    @stage(WORDS)
    def shout(words, *, times):
        calls.append(times)
        return [word.upper() for word in words.value] * times

    first, trials = MemoryRunner(), [("a", 1), ("b", 1), ("a", 0)]
    made = [first(shout, Source(word, lambda word=word: [word]), times=times) for word, times in trials]
    first.store.save(map(first.id_of, made))
    later = MemoryRunner(Store(first.store.blobs, first.store.packs))
    assert [later(shout, Source(word, None), times=times) for word, times in trials] == [["A"], ["B"], []]
    assert (len(calls), len(list(first.store.blobs.walk("results")))) == (3, 1)


def test_a_result_is_known_by_its_id_when_it_is_handed_on():
    @stage(WORDS)
    def say(word):
        return [word.lower()]

    @stage(WORDS)
    def repeat(words):
        return words * 2

    run = LakeRunner(Store(), "sim")
    ids = {run.id_of(run(repeat, run(say, word))) for word in ("a", "A", "a")}
    assert len(ids) == 2
    assert run.results == {WORDS.name: (run.id_of(run(repeat, run(say, "a"))),)}


def test_any_change_to_the_code_or_its_data_changes_the_hash_in_every_id(tmp_path):
    copy = shutil.copytree(
        Path(passtime.__file__).parent, tmp_path / "passtime", ignore=shutil.ignore_patterns("*.pyc")
    )
    script = "from passtime.store.stages import source_hash; print(source_hash())"

    def hash_of_the_copy():
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).strip()

    hashes = [hash_of_the_copy()]
    for name in ("orbit/decay.py", "atmosphere/tables/static1981_layers.csv"):
        (copy / name).write_text((copy / name).read_text() + "\n")
        hashes.append(hash_of_the_copy())
    assert hashes[0] == source_hash()
    assert len(set(hashes)) == 3
