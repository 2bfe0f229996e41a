import pytest
from hypothesis import given
from hypothesis import strategies as st

from passtime.errors import InputError
from passtime.formats.text import plain_text

ROW = "time_utc;range_m;station\n2024-04-18T10:15:07Z;–1\u00a0234,5;{}\n"


@given(st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=3))
def test_utf_8_is_never_taken_for_another_encoding(name):
    assert plain_text(f"4171 {name}\n".encode(), "f").content == f"4171 {name}\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("name", ["home", "Łódź", "Полтава", "東京"])
def test_each_form_of_unicode_is_read(name, encoding):
    assert plain_text(ROW.format(name).encode(encoding), "f").content == ROW.format(name)


@pytest.mark.parametrize(("name", "encoding"), [("Полтава", "cp1251"), ("Zürich", "cp1252"), ("Málaga", "cp1252")])
def test_one_row_in_a_windows_code_page_is_read(name, encoding):
    assert plain_text(ROW.format(name).encode(encoding), "f").content == ROW.format(name)


def test_a_serial_ports_noise_spoils_only_its_own_line():
    sentence = "$GPZDA,235959,31,12,2016,,\n"
    assert plain_text(bytes(range(128, 256)) + b"\n" + sentence.encode(), "f").content.endswith(f"\n{sentence}")


def test_binary_data_is_refused():
    with pytest.raises(InputError, match="f:2: it holds binary data"):
        plain_text(b"time_utc,range_m\n2024-04-18T10:15:07Z,5" + bytes(100), "f")
