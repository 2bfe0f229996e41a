import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from passtime.products.mount import Mount, direction, steer


def fly_over(heading_deg, miss_km):
    """A straight flight at 500 km, each second, as azimuth and elevation."""
    along, heading = np.arange(-1800.0, 1800, 7.5) + 1.3, np.radians(heading_deg)
    east, north = (
        along * np.sin(heading) + miss_km * np.cos(heading),
        along * np.cos(heading) - miss_km * np.sin(heading),
    )
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arctan2(500, np.hypot(east, north)))


def fits_unbroken(azimuth, limits):
    path = np.unwrap(azimuth, period=360)
    return any(limits[0] <= path.min() + turn and path.max() + turn <= limits[1] for turn in range(-720, 721, 360))


@settings(max_examples=200)
@given(
    st.floats(0, 360),
    st.floats(-1500, 1500),
    st.sampled_from([(0, 360), (0, 450), (-180, 180)]),
    st.sampled_from([90, 180]),
)
def test_every_row_is_within_limits_on_target_and_jumps_only_if_it_must(heading, miss_km, limits, top):
    azimuth, elevation = fly_over(heading, miss_km)
    sent = steer(Mount(azimuth_limits_deg=limits, elevation_limits_deg=(0, top)), azimuth, elevation, 1.0)
    assert sent.reachable.all()
    assert limits[0] <= sent.azimuth_deg.min() <= sent.azimuth_deg.max() <= limits[1]
    assert 0 <= sent.elevation_deg.min() <= sent.elevation_deg.max() <= top
    assert direction(sent.azimuth_deg, sent.elevation_deg) == approx(direction(azimuth, elevation), abs=1e-9)
    jump, natural = (np.abs(np.diff(path)).max() for path in (sent.azimuth_deg, np.unwrap(azimuth, period=360)))
    if fits_unbroken(azimuth, limits) or (top == 180 and fits_unbroken(azimuth + 180, limits)):
        assert jump <= natural + 1e-6
    elif top == 90 and abs(miss_km) > 1:
        assert sent.lost_s > 0


def test_a_pass_through_the_zenith_goes_over_the_top():
    azimuth, elevation = fly_over(100, 3)
    leaning = steer(Mount(elevation_limits_deg=(0, 180), beam_width_deg=2, slew_deg_s=3), azimuth, elevation, 1.0)
    assert leaning.lost_s == 0
    assert np.ptp(leaning.azimuth_deg) < 10
    off = np.linalg.norm(direction(leaning.azimuth_deg, leaning.elevation_deg) - direction(azimuth, elevation), axis=1)
    assert np.degrees(off.max()) < 1
    assert steer(Mount(beam_width_deg=2, slew_deg_s=3), azimuth, elevation, 1.0).lost_s == approx(180 / 3, abs=8)


def test_what_the_limits_cannot_reach_is_left_out_and_counted():
    azimuth, elevation = fly_over(10, 400)
    sent = steer(Mount(elevation_limits_deg=(20, 90)), azimuth, elevation, 1.0)
    assert sent.lost_s == (elevation < 20).sum() == len(azimuth) - len(sent.azimuth_deg)
