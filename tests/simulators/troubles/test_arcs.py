"""Each trouble does to the records what its label says, and nothing else."""

import re
from collections import Counter
from functools import cache

import numpy as np
import pytest

from deltanav.astro.constants import C
from deltanav.astro.time import DAY, HOUR, SECOND
from deltanav.records import ManeuverPlan, Observation, Phase, Range
from deltanav_sim.troubles import arcs, ground, spacecraft, troubled_arc


@cache
def arc_with(*troubles, seed=1):
    return troubled_arc(seed, [*troubles])


def seed_where(trouble, words):
    return next(seed for seed in range(1, 200) if re.search(words, str(arcs.draft_arc(seed, [trouble]).labels[0])))


def numbers(arc):
    return [float(number) for number in re.findall(r"(?<![\w-])[-+]?\d+\.?\d*", arc.troubles[0].description)]


def series(arc, kind, station="WS-1"):
    own = [record for record in arc.records if isinstance(record, kind) and record.station == station]
    values = [record.range_m if kind is Range else record.cycles for record in own]
    return np.array([record.epoch - arc.truth.start for record in own]) / HOUR, np.array(values)


def changes(trouble, words):
    """The troubled arc, the hours of its ranges, and how they differ from those of the same arc untroubled."""
    seed = seed_where(trouble, words)
    arc = arc_with(trouble, seed=seed)
    hours, ranges = series(arc, Range)
    return arc, hours, ranges - series(arc_with(seed=seed), Range)[1]


def test_every_trouble_is_drawn_alone_and_with_another_and_some_arcs_have_none():
    drawn = [arcs.draw_troubles(seed) for seed in range(400)]
    assert set(Counter(map(len, drawn))) == {0, 1, 2}
    for count in (1, 2):
        assert {trouble for own in drawn if len(own) == count for trouble in own} == set(arcs.TROUBLES)


def test_all_troubles_can_strike_one_arc_and_a_seed_repeats_it():
    first, second = (troubled_arc(3, [*arcs.TROUBLES]) for _ in range(2))
    assert len(first.troubles) == len(arcs.TROUBLES)
    assert first.records == second.records
    assert max(record.epoch for record in first.records) <= first.truth.stop


def test_a_time_tag_offset_moves_range_by_its_rate_and_phase_by_the_carrier():
    arc, hours, change = changes(ground.time_tag_offset, r"WS-1 from 0\.00")
    late_s, ranges = -numbers(arc)[0], series(arc, Range)[1]
    assert change[1:-1] == pytest.approx(np.gradient(ranges, 3600 * hours)[1:-1] * late_s, abs=0.01)
    cycles = (series(arc, Phase)[1] - series(arc_with(seed=arc.seed), Phase)[1]).astype(float)
    assert (late_s - cycles[9::10] / 13.731e9) * C == pytest.approx(change, abs=0.3)


def test_a_noisy_station_has_the_stated_noise_from_the_stated_time():
    arc, hours, change = changes(ground.noisy_station, r"WS-1 from 1\d\.")
    factor, from_h = numbers(arc)
    assert not change[hours < from_h - 0.01].any()
    assert np.hypot(1.0, change[hours > from_h].std()) == pytest.approx(factor, rel=0.15)


def test_a_neighbour_is_as_far_away_as_its_longitude_says_and_only_during_its_pass():
    arc, hours, change = changes(ground.neighbour_pass, r"every station from 0\.00")
    east_deg, pass_h, _ = numbers(arc)
    assert not change[hours > pass_h + 0.01].any()
    # R r cos(latitude) sin(difference of longitudes) / range is 89 km for each degree.
    assert change[0] == pytest.approx(89e3 * east_deg, rel=0.03, abs=1e3)


def test_a_misdated_pass_keeps_its_values_and_can_lie_ahead_of_all_other_data():
    seed = seed_where(ground.misdated_pass, r"ahead: by \+24.*every station from 3")
    (hours, ranges), (true_hours, true_ranges) = (
        series(arc_with(*troubles, seed=seed), Range) for troubles in ([ground.misdated_pass], [])
    )
    assert ranges == pytest.approx(true_ranges, abs=1e-5, rel=0), "the longer truth is integrated by other last steps"
    assert set(np.round(hours - true_hours, 6)) == {0.0, 24.0}
    assert hours.max() > true_hours.max()


def test_a_gap_holds_its_burns_and_no_observation_and_the_phase_returns_with_a_new_lock():
    arc = arc_with(arcs.gap, seed=seed_where(arcs.gap, "with burns"))
    tags = np.unique([record.epoch for record in arc.records if isinstance(record, Observation)])
    before = np.diff(tags).argmax()
    assert arc.days * DAY == pytest.approx(2 * DAY + tags[before + 1] - tags[before], abs=61 * SECOND)
    assert [tags[before] < burn.epoch < tags[before + 1] for burn in arc.truth.burns] in ([True], [True, True])
    assert len({record.lock for record in arc.records if isinstance(record, Phase)}) == 2


def test_a_scrubbed_plan_is_announced_and_not_flown():
    arc = arc_with(spacecraft.plan_flown_otherwise, seed=seed_where(spacecraft.plan_flown_otherwise, "scrubbed"))
    assert [any(record.dv_m_s) for record in arc.records if isinstance(record, ManeuverPlan)] == [True]
    assert arc.truth.burns == []


def test_a_guess_that_is_off_along_the_track_keeps_its_height():
    arc = arc_with(ground.poor_guess, seed=seed_where(ground.poor_guess, "along the track"))
    guess, honest = (np.array(each.records[0].position_m) for each in (arc, arc_with(seed=arc.seed)))
    assert np.linalg.norm(guess - honest) == pytest.approx(1e3 * numbers(arc)[0], abs=600)
    assert np.linalg.norm(guess) == pytest.approx(np.linalg.norm(honest), abs=1e-3)


def test_any_seed_drafts_an_arc_whose_burns_lie_within_its_tracking():
    for seed in range(300):
        draft = arcs.draft_arc(seed, arcs.draw_troubles(seed))
        assert 1 <= len(draft.labels) <= 2
        assert all(0 < burn.at_h + burn.duration_s / 3600 < draft.end_h for burn in draft.scenario.burns)
