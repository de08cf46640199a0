import erfa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deltanav.astro.time import DAY, J2000_JD, SECOND, format_utc, from_unix, parse_epoch, to_unix
from deltanav.errors import InputError

EPOCHS = st.integers(parse_epoch("1972-01-01"), parse_epoch("2199-12-31"))


@given(EPOCHS)
def test_text_keeps_every_nanosecond(epoch):
    assert parse_epoch(format_utc(epoch)) == epoch


@pytest.mark.parametrize("fields", [(1981, 8, 26, 3, 24, 5.25), (2016, 12, 31, 23, 59, 60.5), (2023, 2, 5, 6, 0, 0)])
def test_utc_agrees_with_erfa(fields):
    day, fraction = erfa.taitt(*erfa.utctai(*erfa.dtf2d("UTC", *fields)))
    expected = round((day - J2000_JD) * 86400) * SECOND + fraction * DAY
    assert abs(parse_epoch("{}-{:02}-{:02}T{:02}:{:02}:{:06.3f}".format(*fields)) - expected) < 200


def test_the_last_minute_of_2016_has_61_seconds():
    assert parse_epoch("2017-01-01T00:00:00") - parse_epoch("2016-12-31T23:59:00") == 61 * SECOND
    assert format_utc(parse_epoch("2017-01-01") - SECOND // 2) == "2016-12-31T23:59:60.500"


@pytest.mark.parametrize(
    "text", ["2023-036T06:00:00Z", "2023-02-05 06:00", "2023/2/5t6:00:00,0", "2023-02-05T08:30:00+02:30"]
)
def test_spellings_of_a_date_agree(text):
    assert parse_epoch(text) == parse_epoch("2023-02-05T06:00:00.000")


def test_other_scales_have_their_offsets_from_utc():
    utc = parse_epoch("2023-04-01")
    offsets = {scale: (utc - parse_epoch("2023-04-01", scale)) / SECOND for scale in ("TAI", "GPS", "TT", "TDB")}
    assert offsets == pytest.approx({"TAI": 37, "GPS": 18, "TT": 69.184, "TDB": 69.184 + 0.00165}, abs=5e-5)


@pytest.mark.parametrize("text", ["2023-02-30", "2023-366", "2023-02-05T23:59:60", "1960-01-01", "05/02/2023", ""])
def test_an_impossible_date_is_refused(text):
    with pytest.raises(InputError):
        parse_epoch(text)


def test_unix_time_converts_both_ways():
    assert format_utc(from_unix(1_500_000_000.25)) == "2017-07-14T02:40:00.250"
    assert to_unix(parse_epoch("2017-07-14T02:40:00.250")) == 1_500_000_000.25
