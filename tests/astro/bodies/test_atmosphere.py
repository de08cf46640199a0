from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deltanav.astro.bodies.atmosphere import air
from deltanav.astro.bodies.space_weather import parse_space_weather
from deltanav.astro.time import format_utc
from deltanav.errors import InputError

HEADING = "DATE,AP1,AP2,AP3,AP4,AP5,AP6,AP7,AP8,AP_AVG,F10.7_OBS,F10.7_OBS_CENTER81\n"
TABLE = HEADING + "".join(
    f"2023-01-{day:02},{','.join(str(8 * day + slot) for slot in range(8))},{day},{100 + day},{120 + day}\n"
    for day in range(1, 6)
)
MONTHLY = "2023-02-01,,,,,,,,,,90,95\n"


def unix_s(*date):
    return np.array([datetime(*date, tzinfo=UTC).timestamp()])


def test_the_indices_are_those_that_nrlmsise_asks_for():
    flux, mean_flux, ap = parse_space_weather(TABLE, "f").at(unix_s(2023, 1, 4, 7))
    assert (flux, mean_flux) == (103, 124)
    assert ap[0].tolist() == [4, 34, 33, 32, 31, np.mean(range(23, 31)), np.mean(range(15, 23))]


def test_past_the_daily_rows_the_mean_flux_holds():
    weather = parse_space_weather(TABLE + MONTHLY, "f")
    assert [format_utc(epoch)[:10] for epoch in weather.span] == ["2023-01-01", "2023-01-06"]
    flux, mean_flux, ap = weather.at(unix_s(2023, 2, 20))
    assert (flux, mean_flux, set(ap[0])) == (95, 95, {15})


@pytest.mark.parametrize(
    "text", [TABLE.replace(",", ";"), "sep=,\nA title\n\x1e\n" + TABLE.lower(), TABLE.replace("-", "/") + ",,,\n"]
)
def test_a_table_saved_from_a_spreadsheet_is_the_same(text):
    assert parse_space_weather(text, "f").digest == parse_space_weather(TABLE, "f").digest


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no column DATE"),
        (HEADING, "no days"),
        (TABLE[:-9], "line 6: 10 of 12 columns"),
        (TABLE.replace("2023-01-02", "02/01/2023"), "line 3: '02/01/2023' is not a date"),
        (TABLE.replace(",103,", ",-1,"), "line 4: '-1' is not a value of F10.7_OBS"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        parse_space_weather(text, "f")


@given(st.integers(0, len(TABLE)), st.integers(0, 30), st.text('-.,;"e019 \nnai', max_size=6))
def test_a_damaged_table_is_read_or_refused(at, length, insert):
    try:
        weather = parse_space_weather(TABLE[:at] + insert + TABLE[at + length :], "f")
    except InputError:
        return
    assert all(np.isfinite(each).all() for each in weather.at(unix_s(2023, 1, 3)))


@pytest.mark.parametrize(("height_km", "density", "scale_km"), [(200, 2.789e-10, 37.1), (400, 3.725e-12, 58.5)])
def test_a_moderate_sun_gives_about_the_textbook_atmosphere(height_km, density, scale_km):
    """The exponential model of Vallado's table 8-4, around the equator."""
    longitudes = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    places = (6378137 + 1e3 * height_km) * np.column_stack([np.cos(longitudes), np.sin(longitudes), 0 * longitudes])
    log_density, slope = air("EARTH", np.repeat(unix_s(2023, 1, 15), 12), places, None)
    assert np.exp(log_density).mean() == pytest.approx(density, rel=0.25)
    assert -1e-3 / slope.mean() == pytest.approx(scale_km, rel=0.2)


def test_a_quiet_sun_thins_the_air():
    arguments = "EARTH", unix_s(2023, 1, 3), np.array([[6.8e6, 0, 0]])
    assert air(*arguments, parse_space_weather(TABLE, "f"))[0] < air(*arguments, None)[0] - 0.3
