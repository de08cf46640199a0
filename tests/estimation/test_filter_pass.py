"""The factorised filter and smoother against the textbook's covariance form."""

import numpy as np
import pytest
from scipy.linalg import expm

from deltanav.estimation.estimate import Estimate
from deltanav.estimation.filter_pass import Problem, filter_pass
from deltanav.estimation.linear_problem import AMBIGUOUS, NONE, OUTLIER, USED, ProcessModel, Rows
from deltanav.estimation.smoother import smooth_back, with_frozen_copy


def problem_of(prior, t, design, sides, variance=1.0, modulus=np.inf, **process):
    n, count = len(prior.names), len(t)
    constant = ProcessModel(np.full(n, np.inf), *np.zeros((3, n)), *np.full((2, n), NONE))
    rows = Rows(
        np.asarray(t, float), design, sides[:, 0].copy(), sides[:, 1:].copy(), np.zeros((count, 0)),
        np.zeros(count) + variance, np.zeros(count) + modulus,
        np.ones(count, bool), np.full((count, 2), NONE), np.zeros((count, 2), bool), np.zeros(count),
        np.zeros(count, int),
    )  # fmt: skip
    return Problem(prior, np.zeros(n), constant._replace(**process), rows, 0.0)


def test_markov_clock_and_consider_parameters_match_the_covariance_form():
    """A Gauss-Markov process, a clock with a walking rate, two constants and one consider parameter."""
    random = np.random.default_rng(1)
    root = random.normal(size=(5, 5))
    prior = Estimate.of("abcde", random.normal(size=5), root).consider(["k"])
    t, design, sides = np.cumsum(random.uniform(1, 9, 40)), random.normal(size=(40, 5)), random.normal(size=(40, 2))
    design[::3, :3] = 0
    process = {
        "tau_s": np.array([20, *[np.inf] * 4]),
        "sigma": np.array([0.7, 0, 0, 0, 0]),
        "walk": np.array([0, 0.2, 0.05, 0, 0]),
        "rate": np.array([NONE, 2, NONE, NONE, NONE]),
        "owner": np.array([0, 1, 1, NONE, NONE]),
    }
    ours = filter_pass(problem_of(prior, t, design, sides, **process), 1e9).estimate(t[-1])

    drift, density = np.zeros((6, 6)), np.diag([2 * 0.7**2 / 20, 0.2**2, 0.05**2, 0, 0, 0])
    drift[0, 0], drift[1, 2] = -1 / 20, 1
    x, computed, true = np.append(prior.mean, 0), np.zeros((6, 6)), np.eye(6)
    computed[:5, :5] = true[:5, :5] = root @ root.T
    for dt, h, (y, partial) in zip(np.diff(t, prepend=0), design, sides, strict=True):
        van_loan = expm(dt * np.block([[-drift, density], [np.zeros((6, 6)), drift.T]]))
        phi = van_loan[6:, 6:].T
        x, computed, true = phi @ x, *(phi @ p @ phi.T + phi @ van_loan[:6, 6:] for p in (computed, true))
        row = np.append(h, partial)
        gain = computed @ row / (row @ computed @ row + 1)
        x, keep = x + gain * (y - row @ x), np.eye(6) - np.outer(gain, row)
        computed, true = (keep @ p @ keep.T + np.outer(gain, gain) for p in (computed, true))
    assert ours.mean == pytest.approx(x[:5], abs=1e-9)
    assert ours.root @ ours.root.T == pytest.approx(computed[:5, :5], abs=1e-9)
    assert ours.covariance == pytest.approx(true[:5, :5], abs=1e-9)


def test_the_factors_survive_what_breaks_the_covariance_form():
    """Bierman's example: two nearly equal rows, whose noise is below the rounding of the prior."""
    design = np.array([[1.0, 1e-9], [1.0, 1.0]])
    problem = problem_of(Estimate.of("ab", np.zeros(2), 1e9 * np.eye(2)), [0, 0], design, np.zeros((2, 1)))
    assert filter_pass(problem, 5).estimate().covariance == pytest.approx(np.array([[1, -1], [-1, 2]]), abs=1e-6)


def test_each_row_of_an_epoch_is_gated_alone():
    problem = problem_of(Estimate.of("a", np.zeros(1), np.eye(1)), [0, 0], np.ones((2, 1)), np.array([[50.0], [0.1]]))
    assert filter_pass(problem, 5).log.outcome.tolist() == [OUTLIER, USED]


def test_an_ambiguous_row_waits_until_later_rows_resolve_it():
    prior, sides = Estimate.of("a", np.zeros(1), 100 * np.eye(1)), np.array([[130.0 % 50], [131.0]])
    alone = problem_of(prior, [0], np.ones((1, 1)), sides[:1], 1e-4, 50.0)
    assert filter_pass(alone, 5).log.outcome.tolist() == [AMBIGUOUS]
    both = filter_pass(
        problem_of(prior, [0, 1], np.ones((2, 1)), sides, np.array([1e-4, 4]), np.array([50, np.inf])), 5
    )
    assert both.log.outcome.tolist() == [USED, USED]
    assert both.estimate().mean == pytest.approx([130], abs=1e-3)


def test_the_smoother_matches_the_conditional_gaussian():
    """A random walk from a prior of variance 4, with unit noise seen at times 1 and 2."""
    walk = {"walk": np.array([0.0, 1.0]), "owner": np.array([NONE, 1])}
    design, start = np.array([[0.0, 1.0]]), Estimate.of("a", np.zeros(1), 2 * np.eye(1))
    joints = []
    for y in (1.0, 3.0):
        prior = with_frozen_copy(joints[-1].select("a") if joints else start).select(["@a", "a"])
        joints.append(filter_pass(problem_of(prior, [1], design, np.array([[y]]), **walk), 9).estimate())
    smoothed = smooth_back(joints[0], smooth_back(joints[1], joints[1].select("a")))
    gain = np.linalg.solve([[6, 5], [5, 7]], [4, 4])
    assert smoothed.mean == pytest.approx([gain @ [1, 3]])
    assert smoothed.covariance == pytest.approx(np.array([[4 - gain @ [4, 4]]]))
