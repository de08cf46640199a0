import math
from datetime import datetime, timedelta
from fractions import Fraction

import pytest

from deltanav.astro.time import HOUR, SECOND, parse_epoch
from deltanav.errors import InputError
from deltanav.formats.tracking import read_tracking
from tests.formats.samples import T0, mission, odf, odf_observation, odf_ramp, read


def only(observation, of="82"):
    (record,) = (each for each in read(odf(observation)).records[of] if each.kind != "ramp")
    return record


def dump_epoch(seconds):
    return parse_epoch((datetime(1950, 1, 1) + timedelta(seconds=float(seconds))).isoformat())


def test_messenger_agrees_with_the_archives_text_dump(data):
    rows = [line.split() for line in (data / "messenger" / "odf07155.txt").read_text().splitlines()]
    records = read_tracking(data / "messenger" / "odf07155.odf").records["236"]
    expected = set()
    for row in (row for row in rows if len(row) == 19 and row[3] == "2"):
        epoch, station, value = dump_epoch(row[0]), f"DSS-{row[4]}", Fraction(row[2])
        transmitter = f"DSS-{row[5]}" if row[7] == "13" else None
        if row[7] != "37":
            value = Fraction(880, 240 if row[7] == "11" else 749) * Fraction(row[15]) - value
        expected.add((epoch, station, transmitter, float(value)))
    observations = [each for each in records if each.kind != "ramp"]
    assert len(expected) == 2228
    assert expected == {
        (each.epoch, each.station, each.transmitter, each.frequency_hz if each.kind == "frequency" else each.range_ru)
        for each in observations
    }
    assert {
        (f"DSS-{row[0]}", dump_epoch(row[1]), float(row[2]), float(row[3]), dump_epoch(row[4]))
        for row in rows
        if len(row) == 5 and row[0].isdigit() and row[1] != row[4]
    } == {
        (each.station, each.epoch, each.rate_hz_s, each.frequency_hz, each.end)
        for each in records
        if each.kind == "ramp"
    }


@pytest.mark.parametrize(
    ("changes", "nominal_hz"),
    [
        ({}, 8.8e9),
        ({"down": 3}, 33.44e9),
        ({"exciter": 1, "reference": 2_210_000_000_000}, 8.8e9),
        ({"type": 11, "transmitter": 0, "up": 0, "reference": 2_400_000_000_000}, 8.8e9),
    ],
)
def test_doppler_is_the_turned_around_reference_minus_the_observable(changes, nominal_hz):
    record = only(odf_observation(12, (-1000, -250_000_000), **changes))
    assert (record.frequency_hz, record.count_s, record.epoch) == (nominal_hz + 1000.25, 60, parse_epoch(T0))
    assert record.transmitted_hz == (nominal_hz if "type" in changes else None)


def test_range_has_its_modulus_and_station_delays():
    record = only(odf_observation(37, (1234, 5 * 10**8), a=14, delay_ns=77_000, e=66_000))
    assert (record.range_ru, record.modulus_ru) == (1234.5, 2**20)
    assert (record.receive_delay_s, record.transmit_delay_s) == (77e-6, 66e-6)


def test_vlbi_tone_range_and_angles_are_converted():
    delay = only(odf_observation(6, (5_000_000, 0), a=43, source=7, c=11_674, d=852_710, e=1000), of=None)
    assert (delay.second_station, delay.quasar, delay.delay_s) == ("DSS-43", "7", 0.004999)
    assert delay.modulus_s == 167.485271e-9
    assert only(odf_observation(41, (5 * 10**8, 0), a=1)).range_m == 0.75 * 299_792_458
    assert only(odf_observation(52, (30, 0))).angle_rad == pytest.approx(math.pi / 6, abs=1e-15)


def test_a_station_without_ramps_transmits_its_reference_frequency():
    first = [odf_observation(12, (0, 0), seconds=seconds) for seconds in (0, 60)]
    second = odf_observation(12, (0, 0), seconds=7200, reference=7_490_000_001_000)
    ramps = [each for each in read(odf(*first, second)).records["82"] if each.kind == "ramp"]
    start = parse_epoch(T0)
    assert [(each.frequency_hz, each.epoch - start, each.end - start) for each in ramps] == [
        (7.49e9, -9 * HOUR - 30 * SECOND, 90 * SECOND),
        (7.49e9 + 1, 90 * SECOND, 7230 * SECOND),
    ]


def test_a_station_with_ramps_gets_no_others():
    ramp, _ = read(odf(odf_observation(12, (0, 0)), ramps=[odf_ramp(-100, 100)])).records["82"]
    assert (ramp.frequency_hz, ramp.rate_hz_s) == (7_000_000_175.5, -1.25)


def test_unusable_records_are_counted_by_name():
    points = odf_observation(12, (0, 0), invalid=1), odf_observation(22, (0, 0))
    tracking = read(odf(*points, ramps=[odf_ramp(0, 0), odf_ramp(0, 9, station=63)]), mission())
    assert not tracking.records
    assert tracking.skipped == {
        "observations flagged invalid": 1,
        "total-count phase": 1,
        "ramps of no duration": 1,
        "ramps of DSS-63, which is not in the mission": 1,
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (odf(odf_observation(12, (0, 0)))[:-40], "cut short"),
        (odf(odf_observation(12, (0, 0))) * 2, "another ODF follows"),
        (odf(odf_observation(12, (0, 0), format=1)), "record 4: format 1 is not supported"),
        (odf(odf_observation(12, (0, 0), receiver=63)), 'record 4: station "DSS-63" is not in the mission'),
        (odf(odf_observation(37, (-5, 0))), "record 4: sequential_range has range_ru = -5"),
        (odf(odf_observation(12, (0, 0), seconds=-2 * 10**9)), "record 4: .* year from 1972"),
    ],
    ids=["cut", "joined", "old", "stranger", "negative", "early"],
)
def test_a_fault_is_named_with_its_record(content, message):
    with pytest.raises(InputError, match=message):
        read(content, mission())


def test_a_ramped_receiver_counts_against_the_ramp_at_reception():
    points = [odf_observation(12, (-1000, 0), b=0, seconds=seconds) for seconds in (0, 200)]
    tracking = read(odf(*points, ramps=[odf_ramp(-100, 100)]))
    assert tracking.records["82"][1].frequency_hz == pytest.approx(
        880 / 749 * (7e9 + 175.5 - 125) + 1000, abs=2e-6, rel=0
    )
    assert tracking.skipped == {"doppler whose receiver follows ramps that the file lacks": 1}


def test_a_spacecrafts_delay_is_of_a_common_reception():
    delay = only(odf_observation(5, (0, 0), a=43, delay_ns=500, e=77_000))
    assert (delay.convention, delay.receive_delays_s) == ("common_reception", (5e-7, 77e-6))


def test_each_pair_of_angles_has_its_mount():
    found = [only(odf_observation(kind, (1, 0))) for kind in range(53, 59)]
    assert [(each.axes, each.number) for each in found] == [(m, n) for m in ("HADEC", "XEYN", "XSYE") for n in (1, 2)]
