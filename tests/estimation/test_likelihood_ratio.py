"""Marginal likelihoods against the multivariate normal density of all the data at once."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from deltanav.estimation import likelihood_ratio
from deltanav.estimation.estimate import Estimate
from deltanav.estimation.filter_pass import filter_pass
from tests.estimation.test_filter_pass import problem_of

RANDOM = np.random.default_rng(2)
DESIGN, CONSIDERED, SIGNATURES, DATA = (RANDOM.normal(size=(30, n)) for n in (3, 1, 4, 1))
PROBLEM = problem_of(
    Estimate.of("abc", np.zeros(3), 2 * np.eye(3)).consider(["k"]), np.arange(30), DESIGN, np.hstack([DATA, CONSIDERED])
)
COVARIANCE = 4 * DESIGN @ DESIGN.T + CONSIDERED @ CONSIDERED.T + np.eye(30)


def cost(covariance):
    return -2 * multivariate_normal(cov=covariance).logpdf(DATA[:, 0]) - 30 * np.log(2 * np.pi)


def test_the_costs_of_a_pass_add_up_to_its_marginal_likelihood():
    result = filter_pass(PROBLEM, 1e9)
    ours = likelihood_ratio.row_costs(result, 1e9, np.ones(30)).sum() + likelihood_ratio.consider_cost(result)
    assert ours == pytest.approx(cost(COVARIANCE))


def test_a_causes_gain_is_the_ratio_of_the_marginal_likelihoods_at_its_best_sigma():
    sigmas = np.array([0.01, 0.3, 10.0])
    causes = likelihood_ratio.weigh(likelihood_ratio.normal_equations(PROBLEM, SIGNATURES).blocks(2), sigmas)
    for gain, own in zip(causes.gains, np.hsplit(SIGNATURES, 2), strict=True):
        assert gain == pytest.approx(max(cost(COVARIANCE) - cost(COVARIANCE + s**2 * own @ own.T) for s in sigmas))
