from itertools import pairwise

import numpy as np
import pytest

from deltanav.astro.time import HOUR, Epoch
from deltanav.dynamics.forces.spherical_harmonics import EGM96_GM, egm96, harmonics
from deltanav.estimation.estimate import Estimate
from deltanav.missions import load_mission
from deltanav.navigation import Setup
from deltanav.navigation.filtering.model_errors import omitted_gravity_m_s2
from deltanav.navigation.filtering.process_noise import OrbitNoise, batch_name
from deltanav.navigation.findings import AccelerationNoise


def covariance(starts, learnt=(), **overrides):
    """Of the first axis's accelerations, in batches from each start to the next."""
    setup = Setup(load_mission("white-sands", overrides))
    noise = OrbitNoise(setup=setup, anchor=0, length=HOUR, model_error_m_s2=2.0, learnt=learnt)
    estimate = Estimate.of([], np.zeros(0), np.zeros((0, 0)))
    for batch, following in pairwise(starts):
        estimate = noise.with_batch(estimate, batch, following)
    return estimate.select([batch_name("x", batch) for batch in starts[:-1]]).covariance


def test_the_default_is_a_gauss_markov_sequence_of_the_models_error():
    hours = np.arange(5)
    assert covariance(range(6)) == pytest.approx(4 * np.exp(-np.abs(hours[:, None] - hours) / 6))


def test_a_missions_own_entry_takes_precedence():
    assert covariance(range(4), parameters={"stochastic_acceleration": {"sigma": 0.5}}) == pytest.approx(np.eye(3) / 4)


def test_a_learnt_level_holds_from_its_epoch_and_a_lower_one_forgets_it():
    learnt = [AccelerationNoise(epoch=Epoch(h * HOUR), sigma_m_s2=sigma) for h, sigma in ((1, 10.0), (3, 0.0))]
    assert np.diag(covariance(range(6), learnt)) == pytest.approx([4, 104, 104, 4, 4])


def test_merged_batches_have_the_variance_of_the_mean_of_their_parts():
    assert covariance([0, 9])[0, 0] == pytest.approx(covariance(range(10)).mean())


def test_kaulas_rule_gives_the_size_of_the_degrees_of_egm96_that_are_cut_off():
    radius_m, points = 7.6e6, np.random.default_rng(1).normal(size=(300, 3))
    points *= radius_m / np.linalg.norm(points, axis=1)[:, None]
    whole, kept = (
        np.array([harmonics(egm96(degree), tuple(point), np.zeros((2, 23, 23))) for point in points])
        for degree in (21, 8)
    )
    state = np.array([radius_m, 0, 0, 0, (EGM96_GM / radius_m) ** 0.5, 0])
    assert 0.6 < omitted_gravity_m_s2(8, state, 1.0) / np.sqrt(np.mean((whole - kept) ** 2)) < 1.7
