"""A stamp that stands promises the same checkpoint, to the last bit."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from astropy_iers_data import IERS_A_FILE

from deltanav.astro.bodies.space_weather import SpaceWeather
from deltanav.astro.orientation import parse_orientation
from deltanav.astro.time import DAY, HOUR, Epoch, parse_epoch, to_unix
from deltanav.missions import load_mission
from deltanav.navigation import Setup, replay
from deltanav.navigation.provenance import Provenance, first_day
from deltanav.records import FirstGuess, Range

GUESS = FirstGuess(
    epoch=parse_epoch("2023-02-05T06:00:00"),
    center="EARTH",
    position_m=(6.8e6, 0.0, 0.0),
    velocity_m_s=(0.0, 5e3, 5.8e3),
)


def weather(stormy_days=()):
    """Days count from that of the first guess."""
    days, rows = np.arange(-30.0, 30.0), np.tile([100.0, 100.0, *[10.0] * 9], (60, 1))
    rows[np.isin(days, stormy_days), 2:] = 150.0
    return SpaceWeather(to_unix(GUESS.epoch) // 86_400 + days, rows)


@cache
def checkpoints(*stormy_days):
    """Of a low orbit that is only propagated, between two stray ranges."""
    changes = {"filter": {"adapt": False, "confirm_gap_s": 2e5}, "forces": {"drag": True, "gravity_degree": 2}}
    setup = Setup(load_mission("white-sands", changes), space_weather=weather(stormy_days))
    records = [
        GUESS,
        *(Range(epoch=Epoch(GUESS.epoch + hours * HOUR), station="WS-1", range_m=1e6) for hours in (0, 36)),
    ]
    return setup, [window.checkpoint for window in replay(setup, records).windows if window.checkpoint]


def stands(old, new, until):
    stamp = Provenance(old).stamp(first_day(old, GUESS.epoch), until, every_record=True)
    return Provenance(new).stands(stamp, until)


@pytest.mark.parametrize("day", [-1, 1])
def test_a_storm_undoes_the_checkpoints_that_feel_it_and_few_others(day):
    (calm, old), (stormy, new) = checkpoints(), checkpoints(day)
    same = [np.array_equal(a.estimate.mean, b.estimate.mean) for a, b in zip(old, new, strict=True)]
    standing = [stands(calm, stormy, checkpoint.progress.depends_until) for checkpoint in old]
    assert sum(same) - 6 <= sum(standing) <= sum(same) < len(old)
    assert standing == sorted(standing, reverse=True)


def test_what_the_models_do_not_read_of_a_table_changes_nothing():
    mission, epoch = load_mission("white-sands"), GUESS.epoch
    rows = Path(IERS_A_FILE).read_text().splitlines()
    day = 51_544 + epoch // DAY

    def changed(column, days):
        table = [
            f"{row[:column]}{(int(row[column]) + 1) % 10}{row[column + 1 :]}" if float(row[7:15]) - day in days else row
            for row in rows[-3000:]
        ]
        return Setup(mission, parse_orientation("\n".join(table), "changed"))

    final_ut1, rapid_ut1, until = 164, 67, epoch + 10 * HOUR
    assert stands(Setup(mission), changed(rapid_ut1, range(-9, 9)), until)
    assert stands(Setup(mission), changed(final_ut1, [-20, 6]), until)
    assert not stands(Setup(mission), changed(final_ut1, [1]), until)
