from itertools import pairwise

import numpy as np
import pytest

from deltanav.astro.bodies.gravity_field import built_in_field
from deltanav.astro.ephemeris_tables import Almanac
from deltanav.astro.orientation import load_orientation
from deltanav.astro.time import HOUR, Epoch
from deltanav.dynamics.conic import Conic
from deltanav.dynamics.description import Dynamics
from deltanav.dynamics.propagation import propagate
from deltanav.estimation.estimate import Estimate
from deltanav.missions import load_mission
from deltanav.missions.schema import Forces, Prior
from deltanav.navigation import Setup
from deltanav.navigation.filtering.orbit.gravity_error import GravityError
from deltanav.navigation.filtering.orbit.model_errors import ACCELERATIONS, ModelErrors
from deltanav.navigation.filtering.orbit.process_noise import OrbitNoise, batch_name
from deltanav.navigation.findings import AccelerationNoise


def covariance(starts, learnt=(), **overrides):
    """Of the first axis's accelerations, in batches from each start to the next."""
    setup = Setup(load_mission("white-sands", overrides))
    errors = ModelErrors(0, dict.fromkeys(ACCELERATIONS, Prior(sigma=2.0, tau_s=21_600.0)))
    noise = OrbitNoise(setup=setup, anchor=0, length=HOUR, errors=errors, learnt=learnt)
    estimate = Estimate.of([], np.zeros(0), np.zeros((0, 0)))
    for before, (batch, following) in zip([starts[0], *starts], pairwise(starts), strict=False):
        estimate = noise.with_batch(estimate, before, batch, following)
    return estimate.select([batch_name(ACCELERATIONS[0], batch) for batch in starts[:-1]]).covariance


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


def test_the_spectral_density_gives_the_scatter_of_orbits_that_lack_the_high_degrees():
    """The normal offset from white noise of density q has the variance q t / (2 ω²)."""
    field, random, span_s = built_in_field("EARTH"), np.random.default_rng(1), 20_000.0
    tables, offsets = Almanac(load_orientation(), False).tables(0, 0, 8 * HOUR), []
    for _ in range(60):
        radial, along, normal = np.linalg.qr(random.normal(size=(3, 3)))[0].T
        state = np.concatenate([7e6 * radial, (field.gm_m3_s2 / 7e6) ** 0.5 * along])
        forces = (Dynamics("EARTH", Forces(gravity_degree=degree, bodies=()), 1.0) for degree in (15, 45))
        cut, whole = (propagate(tables, each, 0.0, state, 0.0, span_s).values[-1, :3, 0] for each in forces)
        offsets.append((cut - whole) @ normal)
    orbit = Conic.through(field.gm_m3_s2, state)
    variance = (
        GravityError.along(orbit, field.exact, 15).velocity_variance(0.0, span_s) / 2 / orbit.mean_motion_rad_s**2
    )
    assert 0.7 < np.std(offsets) / variance**0.5 < 1.4
