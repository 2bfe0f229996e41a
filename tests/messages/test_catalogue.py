import ast
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from pydantic import TypeAdapter

from passtime.messages import catalogue
from passtime.messages.entries import Entry
from passtime.messages.notices import Notice, Topic, by_urgency
from passtime.messages.sentence_templates import fill, outline
from passtime.timescale import from_posix

ROOT = Path(__file__).parents[2]
NOON = float(from_posix(1712836800.0))


def test_a_notice_has_its_code_its_values_and_its_sentence():
    notice = catalogue.ORBIT_IS_STALE(age_days=12.3)
    assert (notice.topic, notice.code, notice.values) == (Topic.STALE_INPUT, "orbit-is-stale", {"age_days": 12.3})
    assert notice.text == "The orbit is stale: 12 days old. A new orbit is due."


@pytest.mark.parametrize("values", [{}, {"age_days": 1.0, "age_s": 1.0}])
def test_a_missing_or_unknown_value_is_a_bug(values):
    with pytest.raises(TypeError, match=r"orbit-is-stale takes \['age_days'\]"):
        catalogue.ORBIT_IS_STALE(**values)


def test_a_notice_comes_back_whole_from_json_a_row_and_a_pickle():
    notice = catalogue.DENSITY_FLOORED(atmosphere=np.str_("gost-1984"), floored=np.int64(3), points=7.0)
    adapter = TypeAdapter(Notice)
    for copy in (
        notice,
        adapter.validate_json(adapter.dump_json(notice)),
        Notice.from_row(notice.to_row()),
        pickle.loads(pickle.dumps(notice)),
    ):
        assert (copy, hash(copy), copy.values) == (notice, hash(notice), notice.values)
        assert [type(value) for value in copy.values.values()] == [str, int, float]


def test_a_row_holds_strict_json():
    assert catalogue.ORBIT_IS_STALE(age_days=np.inf).to_row()["values"] == '{"age_days": null}'


def test_a_notice_stored_without_a_code_still_loads():
    stored = {"topic": "decay", "text": "It fell."}
    for notice in (Notice.from_row(stored), TypeAdapter(Notice).validate_json(json.dumps(stored))):
        assert (notice.topic, notice.text, notice.code, notice.values) == (Topic.DECAY, "It fell.", "", {})


def test_notices_that_say_the_same_are_given_once():
    stale, decay = catalogue.ORBIT_IS_STALE(age_days=12.1), catalogue.DECAY_BY_PLAN(time_utc=NOON)
    assert by_urgency([stale, decay, catalogue.ORBIT_IS_STALE(age_days=12.2)]) == [decay, stale]


@pytest.mark.parametrize(
    ("template", "value", "text"),
    [
        ("{x:time}", NOON, "2024-04-11 12:00 UTC"),
        ("{x:date}", NOON, "2024-04-11"),
        ("{x:quoted}", "a\tb", '"a?b"'),
        ("{x:figure}", 0.01234, "0.012"),
        ("{x:probability}", 0.9999, "over 0.999"),
        ("{x:abs.1f} s {x:?late|early}", -2.04, "2.0 s early"),
        ("{x:.{x}f}", 2, "2.00"),
        ("{x:count more file}", 2, "2 more files"),
        ("one{x:?, like {x} more}", 0, "one"),
        ("{x:?of {x}|none}", "a|{b}", "of a|{b}"),
        ("{x:?of {x:time}|none}", None, "none"),
    ],
)
def test_the_formats_of_a_template(template, value, text):
    assert fill(template, {"x": value}) == text


def test_an_outline_shows_every_word_that_a_sentence_can_have():
    assert outline("{a:abs.1f} s {a:?late|early}{b:?, like {b} more}.") == "… s [late / early][, like … more]."


def test_each_entry_is_named_after_its_code():
    entries = {name: entry for name, entry in vars(catalogue).items() if isinstance(entry, Entry)}
    assert [entry.code for entry in entries.values()] == [name.lower().replace("_", "-") for name in entries]
    assert all("time_utc" in entry.fields for entry in entries.values() if entry.is_event)


@pytest.mark.parametrize("number", [0, 2])
def test_every_template_can_be_filled_whichever_way_its_choices_go(number):
    for entry in catalogue.ENTRIES.values():
        notice = entry(**{name: "text" if f"{name}:quoted" in entry.template else number for name in entry.fields})
        assert notice.text
        assert not set(notice.text) & set("{|}"), entry.code


def test_every_call_in_the_source_gives_its_entry_the_values_that_it_takes():
    """Some notices are rare, and a mistyped name should not wait for one of them to fail a run."""
    for path in ROOT.glob("src/**/*.py"):
        for call in (node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Call)):
            match call.func:
                case ast.Attribute(value=ast.Name(id="catalogue"), attr=name) if name.isupper():
                    entry, given = getattr(catalogue, name), {keyword.arg for keyword in call.keywords}
                    assert given - {None} <= entry.fields, f"{path}:{call.lineno}"
                    assert None in given or given | set(entry.defaults) == entry.fields, f"{path}:{call.lineno}"
