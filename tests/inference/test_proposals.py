"""The parts of the samplers, on densities whose answers are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from bayes_lm.inference.mixture import Mixture
from bayes_lm.inference.modes import Surface, find_modes
from bayes_lm.inference.proposal import Proposal
from bayes_lm.inference.whitening import Whitened
from tests import dense


def random_mixture(rng, count, size, apart=2.0):
    roots = np.eye(size) + 0.3 * rng.normal(size=(count, size, size))
    centres = apart * rng.normal(size=(count, size))
    return Mixture(rng.dirichlet(np.full(count, 5)), centres, roots, rng.uniform(3, 9, count))


def two_normals(apart, share=0.3):
    """A density of three coordinates with two modes on the first axis, and its gradient."""
    centres, sds = np.array([[0, 0, 0], [apart, 0, 0]]), np.array([[1, 0.5, 2], [0.5, 1, 1]])

    def parts(points):
        return np.log([1 - share, share]) + stats.norm.logpdf(points[:, None], centres, sds).sum(-1)

    def with_gradient(point):
        (each,) = parts(point[None])
        return special.logsumexp(each), special.softmax(each) @ ((centres - point) / sds**2)

    return Surface(lambda points: special.logsumexp(parts(points), axis=1), with_gradient)


@given(count=st.integers(1, 4), size=st.integers(1, 5), seed=st.integers(0, 99))
def test_the_mixture_has_scipys_density(count, size, seed):
    rng = np.random.default_rng(seed)
    mixture = random_mixture(rng, count, size)
    points = mixture.draw(7, rng)
    each = zip(mixture.centres, mixture.roots, mixture.freedom, strict=True)
    parts = [
        stats.multivariate_t(centre, root @ root.T, nu).pdf(points) for centre, root, nu in each
    ]
    np.testing.assert_allclose(mixture.log_density(points), np.log(mixture.weights @ parts), 1e-6)


def test_the_mixtures_draws_follow_its_density(rng):
    mixture, direction = random_mixture(rng, 3, 2), np.array([0.6, -0.8])
    centres, scales = mixture.centres @ direction, np.linalg.norm(direction @ mixture.roots, axis=1)

    def cdf(x):
        return stats.t.cdf(x[:, None], mixture.freedom, centres, scales) @ mixture.weights

    assert stats.kstest(mixture.draw(20_000, rng) @ direction, cdf).pvalue > 0.01


@pytest.mark.parametrize("has_gradient", [True, False])
@given(size=st.integers(1, 5), seed=st.integers(0, 99))
@settings(max_examples=15)
def test_a_normal_is_found_whatever_its_units(has_gradient, size, seed):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.uniform(-8, 8, size)
    root = units[:, None] * (np.eye(size) + 0.4 * np.tril(rng.normal(size=(size, size)), -1))
    inverse = np.linalg.inv(root / units[:, None]) / units
    centre = 1e3 * units

    def with_gradient(point):
        z = inverse @ (point - centre)
        return -z @ z / 2, -z @ inverse

    def at_many(points):
        return np.array([with_gradient(point)[0] for point in points])

    surface = Surface(at_many, with_gradient if has_gradient else None)
    (mode,) = find_modes(surface, centre + 20 * units, np.ones(size, bool), rng)
    np.testing.assert_allclose(inverse @ (mode.point - centre), 0, atol=0.2)
    np.testing.assert_allclose(np.linalg.svd(inverse @ mode.root)[1], 1, atol=1e-3)


@pytest.mark.parametrize(("apart", "count"), [(2.0, 1), (9.0, 2), (-40.0, 2), (150.0, 2)])
def test_modes_count_only_if_a_valley_separates_them(rng, apart, count):
    modes = find_modes(two_normals(apart), np.zeros(3), np.ones(3, bool), rng)
    assert len(modes) == count
    if count == 2:
        assert special.softmax([mode.log_mass for mode in modes]) == pytest.approx([0.7, 0.3], 0.01)


def test_the_neck_of_a_funnel_is_no_mode(rng):
    def funnel(points):
        scale, rest = np.exp(points[:, :1].clip(-300, 300)), points[:, 1:]
        log_prior = points[:, 0] - scale[:, 0] ** 2 / 2 + stats.norm.logpdf(rest, 0, scale).sum(1)
        return log_prior + stats.norm.logpdf(0.3, rest, 1).sum(1)

    with np.errstate(all="ignore"):
        (mode,) = find_modes(Surface(funnel), np.full(5, 0.1), np.arange(5) > 0, rng)
    assert abs(mode.point[0]) < 6
    assert np.linalg.svd(mode.root)[1].min() > 1e-2


def test_modes_laid_on_one_another_keep_the_gradient_and_the_distribution(rng):
    surface = two_normals(6.0)
    mixture = random_mixture(rng, 2, 3, apart=0.3)
    mixture.centres[1, 0] += 6
    whitened = Whitened(surface.with_gradient, mixture)  # poor maps must be exact too
    function, z = whitened.function(), rng.normal(size=3)
    expected = dense.finite_differences(lambda at: function(at)[0], z, 1e-5)
    np.testing.assert_allclose(function(z)[1], expected, rtol=1e-6)

    wide = stats.multivariate_t(np.zeros(3), 2 * np.eye(3), 4, seed=rng)
    draws = wide.rvs(4_000)
    heights = np.array([function(z)[0] for z in draws])
    weights = np.exp(heights - wide.logpdf(draws))
    points, own_heights = whitened.points(draws, heights, rng)
    np.testing.assert_allclose(own_heights, surface.at_many(points))
    for statistic, truth in ((1.0, 1.0), (points[:, 0] > 3.9, 0.3), (points[:, 2] ** 2, 3.1)):
        terms = weights * statistic
        assert terms.mean() == pytest.approx(truth, abs=3.5 * stats.sem(terms))


def test_a_refit_whitens_a_normal_from_few_draws(rng):
    root = np.eye(6) + 0.2 * rng.normal(size=(6, 6))
    precision = np.linalg.inv(root @ root.T)
    plain = Mixture(np.ones(1), np.zeros((1, 6)), np.eye(6)[None], np.array([5.0]))
    whitened = Whitened(lambda x: (-x @ precision @ x / 2, -precision @ x), plain)
    better, stretch = whitened.refitted(rng.normal(size=(200, 6)) @ root.T)
    sizes = np.linalg.svd(root)[1]
    assert stretch == pytest.approx(max(sizes[0], 1 / sizes[-1]), rel=0.1)
    np.testing.assert_allclose(
        np.linalg.svd(np.linalg.solve(root, better.mixture.roots[0]))[1], 1, 0.1
    )


def test_a_proposal_learns_a_curved_density_and_its_integral(rng):
    def banana(points):
        return stats.norm.logpdf(points[:, 0]) + stats.norm.logpdf(points[:, 1], points[:, 0] ** 2)

    proposal = Proposal(
        banana, find_modes(Surface(banana), np.ones(2), np.zeros(2, bool), rng), rng
    )
    assert proposal.adapt() > 0.7
    sample = proposal.sample(proposal.mixture(), 20_000)
    weights = np.exp(sample.log_weights)
    assert not sample.is_poor
    assert weights.mean() == pytest.approx(1, abs=3.5 * stats.sem(weights))
