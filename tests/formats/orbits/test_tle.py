from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from sgp4.api import Satrec

import world
from passtime.errors import InputError
from passtime.formats.orbits.tle import write_tle
from passtime.orbit.lookup import of_satellite

CLEAN = world.tle(0.00185)
element_sets = st.builds(
    world.tle,
    st.floats(-0.01, 0.09).filter(lambda bstar: abs(bstar) > 1e-9),
    epoch=st.integers(0, 9000 * 10_000).map(lambda ticks: world.EPOCH - timedelta(days=ticks / 10_000)),
    number=st.integers(1, 339_999).filter(lambda n: n // 10_000 not in (18, 23)),  # sgp4init misspells these
    revolutions=st.floats(12, 16),
    inclination=st.floats(0, 179),
)


def read(text):
    return world.read(text, "sat.tle").orbits[0]


@given(element_sets)
def test_elements_are_those_that_sgp4_reads(text):
    own, theirs = read(text), Satrec.twoline2rv(*text.splitlines()[1:])
    assert own.catalogue_number == theirs.satnum
    assert [own.bstar, own.eccentricity, np.radians(own.inclination_deg), own.mean_motion_rev_day] == approx(
        [theirs.bstar, theirs.ecco, theirs.inclo, theirs.no_kozai * 720 / np.pi]
    )


@given(element_sets)
def test_writing_and_reading_back_loses_nothing(text):
    written = write_tle(read(text))
    assert [len(line) for line in written.splitlines()[1:]] == [69, 69]
    assert read(written).fingerprint == read(text).fingerprint


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "\n".join(" ".join(line.split()) for line in text.splitlines()),
        lambda text: text.replace(" ", "\u00a0"),
        lambda text: text.replace("\n", "  \n\n    "),
        lambda text: text.replace("-", "−"),
    ],
    ids=["collapsed", "no-break", "indented", "minus signs"],
)
def test_harmless_damage_gives_the_clean_elements(damage):
    assert read(damage(CLEAN)).bstar == 0.00185
    assert read(damage(CLEAN)).fingerprint == read(CLEAN).fingerprint


@given(st.sampled_from([at for at, c in enumerate(CLEAN) if c.isdigit() and at > 7]), st.integers(1, 9))
def test_any_wrong_digit_is_refused(at, change):
    with pytest.raises(InputError, match=r"sat\.tle:\d"):
        read(f"{CLEAN[:at]}{(int(CLEAN[at]) + change) % 10}{CLEAN[at + 1 :]}")


def test_a_catalogue_needs_the_satellites_number_or_name():
    orbits = world.read(world.tle() + world.tle(number=123_456, name="OTHER")).orbits
    with pytest.raises(InputError, match=r"2 objects .* catalogue number"):
        of_satellite(orbits, None)
    assert of_satellite(orbits, 123_456) == of_satellite(orbits, None, ["other"]) == [orbits[1]]
