from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import world
from passtime.atmosphere import make_atmosphere
from passtime.atmosphere.gost import Gost1977, Gost1984, Gost2004
from passtime.atmosphere.model import Drivers, Places
from passtime.errors import PasstimeError
from passtime.weather.kp import ap_from_kp
from passtime.weather.series import with_weekly_means

TABLES = Path(__file__).parent / "tables"
LEVELS = (75, 100, 125, 150, 175, 200, 250)
EXAMPLES = pd.read_csv(TABLES / "computed_examples.csv", dtype={"model": str})
WEATHER = with_weekly_means(world.records(), world.T0)


def density(name, heights_km):
    random, count = np.random.default_rng(1), len(heights_km)
    places = Places(
        time=world.T0 - random.uniform(0, 5e5, count),
        latitude_rad=np.arcsin(random.uniform(-1, 1, count)),
        longitude_rad=random.uniform(-np.pi, np.pi, count),
        height_km=np.asarray(heights_km, dtype=float),
    )
    model = make_atmosphere(name, WEATHER)
    return model.density(places, model.drivers(WEATHER, places.time)).kg_m3


def evaluate(model, height, latitude, from_sun, declination, day, f107, f81, kp):
    return model.evaluate(
        height_km=np.array([height], dtype=float),
        latitude_rad=np.radians([latitude]),
        from_sun_rad=np.radians([from_sun]),
        sun_declination_rad=np.radians([declination]),
        day_of_year=np.array([day]),
        drivers=Drivers(f107_sfu=np.array([f107]), f107_mean_sfu=np.array([f81]), ap=ap_from_kp(np.array([[kp]]))),
    )


@pytest.mark.parametrize("level", LEVELS)
def test_2004_reproduces_the_standards_tables_to_their_last_digit(level):
    model, tables = Gost2004(level), pd.read_csv(TABLES / "gost2004_check_height.csv")
    for quantity, table in tables.groupby("quantity"):
        if (quantity, level) == ("K2p", 125):
            table = table[table.h_km != 780]  # the standard's one misprint
        heights, printed = table.h_km.to_numpy(float), table[f"F{level}"].to_numpy()
        if quantity == "rho_n":
            assert (np.abs(model.night_density(heights) - printed) <= 0.01 * 10 ** np.floor(np.log10(printed))).all()
        else:
            assert model.height_term("lcdbe"[int(quantity[1])], heights) == approx(printed, abs=0.001)
    daily = pd.read_csv(TABLES / "gost2004_check_kp.csv").query("quantity == 'K4pp_daily'")
    assert model.kp_term(daily.kp_thirds.to_numpy() / 3) == approx(daily[f"F{level}"].to_numpy(), abs=0.001)


@pytest.mark.parametrize(("year", "kind"), [("1977", Gost1977), ("1984", Gost1984), ("2004", Gost2004)])
def test_whole_densities_match_a_separate_implementation(year, kind):
    rows = EXAMPLES[EXAMPLES.model == year]
    found = [evaluate(kind.nearest(row.f81), *row[2:-1]).kg_m3[0] for row in rows.itertuples()]
    assert found == approx(rows.rho_kg_m3.tolist(), rel=1e-5, abs=0)


def test_the_static_model_matches_a_separate_implementation():
    rows = EXAMPLES[EXAMPLES.model == "static1981"]
    assert density("static", rows.h_km) == approx(rows.rho_kg_m3.to_numpy(), rel=1e-6, abs=0)


@pytest.mark.parametrize("name", ["gost-77", "gost-84", "gost-2004", "nrlmsis-2.1"])
def test_day_and_night_fall_where_nrlmsise_has_them(name):
    own, other = (density(model, [420] * 400) for model in (name, "nrlmsise-00"))
    assert np.corrcoef(own, other)[0, 1] > 0.8
    assert own.mean() / other.mean() == approx(1, abs=0.4)


def test_a_negative_density_is_floored_and_counted():
    found = evaluate(Gost2004(75), 600, -23, 210, 23, 200, 60, 80, 0)
    assert found.kg_m3[0] > 0
    assert found.floored == 1


def test_a_height_outside_the_model_is_refused():
    with pytest.raises(PasstimeError, match="120 to 600 km, and the orbit reaches 700 km"):
        density("gost-77", [500, 700])
