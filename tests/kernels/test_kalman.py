"""The filter on blocks of every kind that the interface allows, against dense algebra."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import linalg

from bayes_lm.design.basis import orthonormal_basis
from bayes_lm.gaussian.predictions import can_be_left_out
from bayes_lm.kernels.builder import evaluate, pull_back
from bayes_lm.kernels.kalman import chandrasekhar, entry
from bayes_lm.kernels.kalman.forward import TAPE_FLOATS
from bayes_lm.kernels.kalman.rounding import EXACT
from bayes_lm.kernels.processes.arfima import arfima
from tests import dense

ONE = np.zeros(1, np.int64)


@dataclass
class Matrices:
    transition: np.ndarray
    state_cov: np.ndarray
    loading: np.ndarray
    start_cov: np.ndarray

    def packed(self):
        states, series = len(self.start_cov), self.loading.shape[1]
        axes = len(self.transition), len(self.state_cov), len(self.loading)
        header = [states, *axes, series, 0, 0, 0, 0]
        parts = self.transition, self.state_cov, self.loading, self.start_cov
        return np.concatenate([header, *map(np.ravel, parts), np.ones(states), [0] * (states + 1)])

    def output_cov(self, n):
        """Of the outputs, time by time and series by series."""
        m = len(self.start_cov)
        rows, reach = [], np.eye(m, n * m)
        for t in range(n):
            rows.append(self.loading[t % len(self.loading)] @ reach)
            reach = self.transition[t % len(self.transition)] @ reach + np.eye(
                m, n * m, (t + 1) * m
            )
        noises = [self.state_cov[t % len(self.state_cov)] for t in range(n - 1)]
        return np.vstack(rows) @ linalg.block_diag(self.start_cov, *noises) @ np.vstack(rows).T


def random_block(rng, n, states, series, coupled, moving):
    def covariances(times):
        roots = rng.normal(size=(times, states, states + 2))
        return roots @ roots.transpose(0, 2, 1) / states

    times = [n if flag else 1 for flag in moving]
    pattern = rng.random((states, states)) < 0.5
    pattern[rng.permutation(states)[coupled:]] = False
    pattern |= np.eye(states, dtype=bool)
    transition = rng.uniform(-1, 1, (times[0], states, states)) * pattern / np.sqrt(states)
    loading = rng.normal(size=(times[2], series, states))
    return Matrices(transition, covariances(times[1]), loading, covariances(1)[0])


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n, series = draw(st.integers(8, 14)), draw(st.integers(1, 3))
    coupled = draw(st.sampled_from([0, 1, 2, 99]))  # rows off the diagonal, in each block
    sizes = [
        series + draw(st.sampled_from([0, 2, 9, 20])),
        *draw(st.lists(st.integers(1, 12), max_size=2)),
    ]
    flags = st.tuples(st.sampled_from([False, False, False, True]), st.booleans(), st.booleans())
    blocks = [random_block(rng, n, size, series, coupled, draw(flags)) for size in sizes]
    y = rng.normal(size=n * series) * 3
    y[rng.choice(y.size, draw(st.integers(0, 3)), replace=False)] = np.nan
    sds = np.array(draw(st.lists(st.sampled_from([np.inf, 0.5, 3.0]), max_size=3)))
    design, means = rng.normal(size=(y.size, sds.size)), rng.normal(size=sds.size)
    weights = rng.uniform(0.5, 2, (y.size, len(blocks)))
    return Problem(n, blocks, y, weights, design, means, sds)


@dataclass
class Problem:
    n: int
    blocks: list
    y: np.ndarray
    weights: np.ndarray
    design: np.ndarray
    means: np.ndarray
    sds: np.ndarray

    def arguments(self):
        basis = orthonormal_basis(self.design, ~np.isnan(self.y), self.means, self.sds, 2.0)
        packed = np.concatenate([block.packed() for block in self.blocks])
        series = np.arange(self.y.size // self.n)
        return packed, self.y, self.weights, basis.columns, basis.prior, series

    def distribution(self):
        """The mean, the covariance and the flat columns."""
        proper = np.isfinite(self.sds)
        spread = self.design[:, proper] * self.sds[proper]
        cov = spread @ spread.T
        for block, weight in zip(self.blocks, self.weights.T, strict=True):
            cov = cov + block.output_cov(self.n) * np.outer(weight, weight)
        flat = None if proper.all() else self.design[:, ~proper]
        return self.design[:, proper] @ self.means[proper], cov, flat

    def loglik(self):
        mean, cov, flat = self.distribution()
        return dense.loglik(self.y - mean, cov, flat)


@given(problems())
def test_loglik(problem):
    assert entry.loglik(*problem.arguments(), False, EXACT).loglik == pytest.approx(
        problem.loglik(), rel=1e-8
    )


@given(problems())
def test_one_step_terms_are_the_increments_of_the_loglik(problem):
    terms = entry.one_step(*problem.arguments())[0]
    early = replace(problem, y=np.where(np.arange(problem.y.size) < 7, problem.y, np.nan))
    assert terms[:7].sum() == pytest.approx(early.loglik(), rel=1e-7)
    assert terms.sum() == pytest.approx(problem.loglik(), rel=1e-8)
    assert (terms == 0).sum() == np.isnan(problem.y).sum() + np.isinf(problem.sds).sum()


def check_gradient_in(field, problem):
    """Along a random direction in that field of each block, and in y."""
    rng = np.random.default_rng(0)
    changes = [rng.normal(size=getattr(block, field).shape) for block in problem.blocks]
    if field.endswith("cov"):
        changes = [change + change.swapaxes(-1, -2) for change in changes]
    in_y = rng.normal(size=problem.y.size)

    def moved(step):
        pairs = zip(problem.blocks, changes, strict=True)
        blocks = [replace(b, **{field: getattr(b, field) + step * change}) for b, change in pairs]
        return replace(problem, blocks=blocks, y=problem.y + step * in_y)

    result = entry.loglik(*problem.arguments(), True, EXACT)
    direction = moved(1.0).arguments()[0] - problem.arguments()[0]
    actual = result.blocks_gradient @ direction + result.values_gradient @ in_y
    # With a smaller step, rounding in the dense likelihood spoils the fifth digit.
    (expected,) = dense.finite_differences(lambda s: moved(s[0]).loglik(), [0.0], 1e-4)
    assert actual == pytest.approx(expected, rel=1e-5, abs=1e-5)


@given(problems(), st.sampled_from(["transition", "state_cov", "loading", "start_cov"]))
def test_gradient_reaches_every_matrix(problem, field):
    check_gradient_in(field, problem)


@given(problems())
def test_smoother_fills_missing_values(problem):
    mean, cov, flat = problem.distribution()
    expected, covariance = dense.conditional(problem.y - mean, cov, cov, cov, flat, flat)
    (actual, variance), missing = entry.smooth(*problem.arguments(), EXACT), np.isnan(problem.y)
    np.testing.assert_allclose(actual[missing], (mean + expected)[missing], atol=1e-6)
    np.testing.assert_allclose(
        variance[missing], covariance.diagonal()[missing], atol=1e-6, rtol=1e-7
    )


@given(problems())
def test_smoother_leaves_each_observation_out(problem):
    (mean, cov, flat), observed = problem.distribution(), ~np.isnan(problem.y)
    _, _, _, columns, prior, _ = problem.arguments()
    assume((can_be_left_out(observed, columns, prior) == observed).all())
    expected, variances = dense.left_out(problem.y - mean, cov, flat)
    actual, variance = entry.smooth(*problem.arguments(), EXACT)
    np.testing.assert_allclose(actual[observed], (mean + expected)[observed], atol=1e-6)
    np.testing.assert_allclose(variance[observed], variances[observed], rtol=1e-6)


@given(problems())
def test_simulation_has_the_distribution_that_is_scored(problem):
    arguments, (mean, cov, flat) = problem.arguments(), problem.distribution()
    count = problem.y.size + problem.sds.size
    centre = entry.simulate(*arguments, np.zeros(count))
    root = np.array([entry.simulate(*arguments, shock) - centre for shock in np.eye(count)]).T
    if flat is not None:
        first = np.full(problem.y.size, np.nan)
        diffuse = np.flatnonzero(~np.isnan(problem.y))[: flat.shape[1]]
        first[diffuse] = problem.y[diffuse]
        shift, cov = dense.conditional(first - mean, cov, cov, cov, flat, flat)
        mean = mean + shift
    np.testing.assert_allclose(centre, mean, atol=1e-6 * np.abs(mean).max() + 1e-9)
    np.testing.assert_allclose(root @ root.T, cov, atol=1e-7 * cov.max())


def test_trend_and_season_with_diffuse_initialisation_match_statsmodels(rng):
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    n, period = 400, 12
    y = (
        rng.normal(size=n).cumsum().cumsum() / 20
        + np.sin(np.arange(n) * np.pi / 6)
        + rng.normal(size=n)
    )
    y[100:130] = np.nan

    def companion(first_row, variance):
        transition = np.vstack([first_row, np.eye(len(first_row))[:-1]])
        noise, loading = np.zeros_like(transition), np.eye(1, len(first_row))
        noise[0, 0] = variance
        free = np.vstack([loading @ np.linalg.matrix_power(transition, t) for t in range(n)])
        return Matrices(transition[None], noise[None], loading[None], noise), free

    (trend, x), (season, w) = companion([2.0, -1.0], 0.01), companion(-np.ones(period - 1), 0.05)
    blocks, flat = [trend, season, companion([0.0], 0.8)[0]], np.full(period + 1, np.inf)
    problem = Problem(n, blocks, y, np.ones((n, 3)), np.hstack([x, w]), np.zeros(period + 1), flat)
    peer = UnobservedComponents(y, "smooth trend", seasonal=period, use_exact_diffuse=True)
    expected = peer.smooth([0.8, 0.01, 0.05])
    terms = entry.one_step(*problem.arguments())[0]
    np.testing.assert_allclose(terms[period + 1 :], expected.llf_obs[period + 1 :], atol=1e-7)
    total = entry.loglik(*problem.arguments(), False, EXACT).loglik
    assert total == pytest.approx(expected.llf_obs[period + 1 :].sum(), abs=1e-6)
    filled = expected.level.smoothed + expected.seasonal.smoothed
    np.testing.assert_allclose(
        entry.smooth(*problem.arguments(), EXACT)[0][100:130], filled[100:130], atol=1e-6
    )


def _stationary(kernel, parameters, p, q, y, columns):
    settings, k = np.array([y.size, p, q, 1, 0]), columns.shape[1]
    block = evaluate(arfima, parameters, settings)
    prior = np.eye(k, k + 1) / 3
    result = kernel(block, y, np.full((y.size, 1), 1.7), columns, prior, ONE, True, EXACT)
    return result, pull_back(arfima, parameters, settings, result.blocks_gradient)


@pytest.mark.parametrize(
    ("n", "parameters", "p", "q", "k"),
    [
        (500, [0.35, 1.2], 0, 0, 0),
        (500, [-0.8, 1.2, 0.5, -0.3, 0.4], 2, 1, 2),
        (300, [0.3, 0.9, 0.4, 0.2, -0.3, 0.5], 3, 1, 3),
        (300, [0.1, 1.1, 0.4], 0, 1, 9),
        (TAPE_FLOATS // 15, [0.3, 0.8], 0, 0, 1),
        (TAPE_FLOATS // 30, [0.2, 0.8, 0.6, 0.3], 1, 1, 1),
    ],
    ids=[
        "plain",
        "arma",
        "two quads",
        "three quads",
        "several segments",
        "arma over several segments",
    ],
)
def test_fast_path_agrees_with_the_full_filter(rng, n, parameters, p, q, k):
    arguments = np.array(parameters), p, q, rng.normal(size=n), rng.normal(size=(n, k)) / np.sqrt(n)
    full, full_gradient = _stationary(entry.loglik, *arguments)
    fast, fast_gradient = _stationary(chandrasekhar.loglik, *arguments)
    assert fast.loglik == pytest.approx(full.loglik, rel=1e-10)
    np.testing.assert_allclose(fast_gradient, full_gradient, rtol=1e-7)
    np.testing.assert_allclose(fast.values_gradient, full.values_gradient, atol=1e-7)
    np.testing.assert_allclose(fast.mean, full.mean, rtol=1e-7)

    def value(point):
        return _stationary(chandrasekhar.loglik, point, *arguments[1:])[0].loglik

    np.testing.assert_allclose(
        fast_gradient, dense.finite_differences(value, parameters), rtol=1e-6
    )


def test_fast_path_refuses_changing_weights(rng):
    block = evaluate(arfima, np.array([0.2, 1.0]), np.array([9, 0, 0, 1, 0]))
    arguments = rng.normal(size=9), rng.normal(size=(9, 1)), np.empty((9, 0)), np.empty((0, 1)), ONE
    with pytest.raises(ValueError, match="constant weights"):
        chandrasekhar.loglik(block, *arguments, False, EXACT)


@pytest.mark.parametrize("kernel", [entry.loglik, chandrasekhar.loglik], ids=["full", "fast path"])
@pytest.mark.parametrize(
    "parameters",
    [
        [0.5, 1, 0],
        [-1, 1, 0],
        [np.nan, 1, 0],
        [0.2, 0, 0],
        [0.2, -1, 0],
        [0.2, np.inf, 0],
        [0.2, 1e200, 0],
        [0.2, 1, 1],
    ],
)
def test_a_broken_proposal_gives_minus_infinity(rng, kernel, parameters):
    result, _ = _stationary(
        kernel, np.array(parameters, float), 1, 0, rng.normal(size=30), np.ones((30, 1))
    )
    assert result.loglik == -np.inf
    assert not result.blocks_gradient.any()
