"""pandas reads the spellings. These are the cases in which it would guess, or would be wrong for us."""

import pytest

from passtime.formats.times import order_shown_by, parse_day, parse_time
from passtime.timescale import iso


@pytest.mark.parametrize(
    "word",
    [
        "2024-131T17:30:07",
        "20240510173007",
        "20240510_173007",
        "2024/5/10 17:30:07 UT",
        "10.5.24 17.30.07",
        "10May24 17:30:07,000",
        "Friday, May 10th, 2024, 5:30:07 P.M.",
        "2024-05-10 20:30:07 GMT+3",
        "2024-05-10 13:30:07 UTC−4",
        "2024-05-11T03:00:07+0930",
        "1715362207",
    ],
)
def test_each_spelling_is_the_same_time(word):
    assert iso(parse_time(word, need_seconds=True)) == "2024-05-10T17:30:07.000Z"


@pytest.mark.parametrize(
    "word",
    ["", "now", "NaT", "17:30", "17:30:07", "2024", "2024-05", "May of 2024", "10 May 17:30", "2023-366", "240510"],
)
def test_no_part_of_a_date_is_made_up(word):
    with pytest.raises(ValueError, match="is not a date"):
        parse_time(word)


@pytest.mark.parametrize("clock", ["25:00", "17:61", "17:30:61", "17:30:7", "17:30 AM", "17:30 EST", "17:30+030"])
def test_a_damaged_time_of_day_or_a_named_zone_is_refused(clock):
    with pytest.raises(ValueError, match=r"is not a (date|time)"):
        parse_time(f"2024-05-10 {clock}")


@pytest.mark.parametrize("word", ["03/04/2024", "3-4-2024 10:15", "Wed 3/4/24", "03 04 2024"])
def test_a_date_that_could_mean_two_days_is_refused(word):
    with pytest.raises(ValueError, match=r"could be 3 April or 4 March\. .* 2024-04-03"):
        parse_time(word)


@pytest.mark.parametrize(("other", "meant"), [("13/04/2024", "2024-04-03"), ("04/13/2024", "2024-03-04")])
def test_another_date_of_the_column_settles_the_order(other, meant):
    assert parse_day("03/04/2024", order_shown_by(["03/04/2024", other])) == parse_day(meant)
