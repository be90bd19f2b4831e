"""Particle and grid likelihoods, against the Kalman filter and brute force."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import bayes_lm as blm
from bayes_lm import families, noises
from bayes_lm.kernels.particles.weights import SCHEMES
from tests import dense

pytestmark = pytest.mark.slow

N = 12
# Each with its density, written without the library.
FAMILIES = {
    "poisson": (families.Poisson("size"), lambda y, s, n: stats.poisson.logpmf(y, n * np.exp(s))),
    "negative binomial": (
        families.NegativeBinomial(3, exposure="size"),
        lambda y, s, n: stats.nbinom.logpmf(y, 3, 3 / (3 + n * np.exp(s))),
    ),
    "binomial": (
        families.Binomial("size"),
        lambda y, s, n: stats.binom.logpmf(y, n, special.expit(s)),
    ),
    "volatility": (families.Volatility(), lambda y, s, n: stats.norm.logpdf(y, 0, np.exp(s / 2))),
    "student": (families.StudentT(3, 0.8), lambda y, s, n: stats.t.logpdf(y, 3, s, 0.8)),
    "laplace": (families.Laplace(0.8), lambda y, s, n: stats.laplace.logpdf(y, s, 0.8)),
    "outliers": (
        families.Outliers(0.7, 0.1, 4, 1),
        lambda y, s, n: np.log(0.9 * stats.norm.pdf(y, s, 0.7) + 0.1 * stats.norm.pdf(y, s + 1, 4)),
    ),
    "log chi-square": (
        families.LogChiSquare(),
        lambda y, s, n: stats.chi2.logpdf(np.exp(y - s), 1) + y - s,
    ),
    "log exponential": (families.LogExponential(), lambda y, s, n: y - s - np.exp(y - s)),
}


def assert_unbiased(estimates, expected, doubt=0.0):
    ratios = np.exp(np.array(estimates) - expected)
    assert abs(ratios.mean() - 1) < 4 * np.hypot(ratios.std() / np.sqrt(ratios.size), doubt) + 1e-9


def brute_force(name, rng):
    """A long-memory model with a gap, and weighted draws of its signal from the prior."""
    family, density = FAMILIES[name]
    data = pd.DataFrame({"size": rng.integers(1, 4, N), "z": rng.uniform(0.5, 1.5, N)})
    terms = blm.Intercept(0.3) + blm.Varying("z", blm.ARFIMA(d=0.35, ar=[0.3], sigma=0.4), mean=0)
    model = blm.Model(terms, y="y", family=family)
    data["y"] = model.simulate(data, seed=3).mask(data.index == 4)
    root = np.linalg.cholesky(dense.arfima_cov(N, 0.35, 0.4, [0.3])) * data[["z"]].to_numpy()
    signal = 0.3 + rng.normal(size=(300_000, N)) @ root.T
    terms = np.nan_to_num(
        density(data["y"].to_numpy(), signal, data["size"].to_numpy()), neginf=-1e9
    )
    return model, data, signal, terms


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_against_brute_force(name, rng):
    model, data, signal, terms = brute_force(name, rng)
    totals, seen = terms.sum(axis=1), data["y"].notna()
    weights, expected = special.softmax(totals), special.logsumexp(totals) - np.log(len(totals))
    doubt = np.sqrt((weights**2).sum())
    estimates = [model.loglik(data, particles=20, seed=seed) for seed in range(60)]
    assert_unbiased(estimates, expected, doubt)
    assert np.std(estimates) < 0.2
    assert model.filter(data, seed=1).loglik == pytest.approx(expected, abs=0.1)

    fit = model.condition(data)
    table, mean = fit.path("signal").summary(), weights @ signal
    np.testing.assert_allclose(table["mean"], mean, atol=0.04)
    np.testing.assert_allclose(table["sd"], np.sqrt(weights @ (signal - mean) ** 2), rtol=0.07)
    # These take the signal as normal given the others, which it is least with outliers.
    left_out = special.logsumexp(totals) - special.logsumexp(totals[:, None] - terms, axis=0)
    np.testing.assert_allclose(
        fit.loo().pointwise, left_out[seen], atol=0.1 if name == "outliers" else 0.04
    )
    steps = np.diff(special.logsumexp(terms.cumsum(axis=1), axis=0))
    np.testing.assert_allclose(fit.lfo(start=1).pointwise, steps[seen[1:]], atol=0.05)


GAUSSIAN = {
    "level": blm.Trend(sigma=0.4, start=(0, 1)),
    "long memory": blm.Intercept(0.5) + blm.ARFIMA(d=0.4, ma=[0.5], sigma=0.5),
    "curves": blm.ARFIMA(d=blm.curves.Linear([0.1, 0.3]), sigma=blm.curves.Linear([0.3, 0.3])),
    "season": blm.Trend(2, sigma=0.1, start=(0, 0.3)) + blm.Seasonal(4, sigma=0.2, start=(0, 0.3)),
}


@pytest.mark.parametrize("name", GAUSSIAN)
def test_on_a_gaussian_model_it_is_unbiased_for_the_kalman_filter(name):
    model = blm.Model(GAUSSIAN[name] + blm.Noise(1), transform="log")
    y = model.simulate(25, seed=1).mask(lambda y: y.index % 7 == 3)
    estimates = [model.loglik(y, method="particle", particles=50, seed=seed) for seed in range(300)]
    assert np.std(estimates) > 0.1
    assert_unbiased(estimates, model.loglik(y))


@pytest.mark.filterwarnings("ignore:The particles collapse")
@pytest.mark.parametrize("threshold", [0, 0.5, 1])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_way_of_resampling_is_unbiased(scheme, threshold):
    model = blm.Model(GAUSSIAN["level"] + blm.Noise(1))
    y = model.simulate(8, seed=2)
    options = {"particles": 21, "resampling": scheme, "threshold": threshold}
    assert_unbiased(
        [model.filter(y, **options, seed=s).loglik for s in range(200)], model.loglik(y)
    )


@settings(max_examples=12)
@given(st.floats(-0.95, 0.95), st.floats(0.2, 1), st.booleans(), st.integers(0, 2**32))
def test_the_grid_is_the_kalman_filter(phi, sigma, walks, seed):
    process = blm.Trend(sigma=sigma, start=(0, 1)) if walks else blm.ARIMA(ar=[phi], sigma=sigma)
    model = blm.Model(blm.Intercept(2) + process + blm.Noise(0.8))
    y = model.simulate(30, seed=seed).mask(lambda y: y.index % 9 == 4)
    grid, exact = model.condition(y, method="grid", m=2000), model.condition(y)
    assert grid.loglik == pytest.approx(exact.loglik, abs=0.02)
    for kind in ("smoothed", "filtered"):
        tables = (fit.path("signal", kind).summary() for fit in (grid, exact))
        np.testing.assert_allclose(*tables, atol=0.01)
    np.testing.assert_allclose(grid.residuals(), exact.residuals(), atol=0.01)


@pytest.mark.filterwarnings("ignore:The particles collapse")  # at a jump, with so few
@pytest.mark.parametrize(
    ("noise", "family", "count"),
    [
        (noises.Pearson(), None, 1_000),
        (noises.Laplace(), None, 400),
        (noises.Pearson(2.5), families.StudentT(4, 0.5), 1_000),
        (noises.Mixture(0.1, 1.5), families.Poisson(), 400),
    ],
    ids=str,
)
def test_heavy_steps_against_the_grid(noise, family, count):
    terms = blm.Trend(sigma=0.2, noise=noise, start=(0.5, 1))
    model = blm.Model(terms if family else terms + blm.Noise(1.5), family=family)
    y = model.simulate(16, seed=4).mask(lambda y: y.index == 5)
    exact, found = model.condition(y, method="grid", m=1500), model.condition(y, particles=count)
    estimates = [model.loglik(y, particles=400, seed=seed) for seed in range(60)]
    assert_unbiased(estimates, exact.loglik, 0.003)
    for kind in ("smoothed", "predicted"):  # by their quartiles, for some have no variance
        ours, theirs = (
            f.path("signal", kind).summary(0.5)[["lower", "upper"]] for f in (found, exact)
        )
        assert (ours - theirs).abs().div(theirs.diff(axis=1)["upper"], axis=0).max().max() < 0.1
    np.testing.assert_allclose(model.condition(y).residuals(), exact.residuals(), atol=0.1)


@pytest.mark.parametrize(
    ("trend", "names"),
    [
        ({"order": 2, "sigma": 0.1}, ["trend_slope", "seasonal"]),
        ({"sigma": 0.1, "slope_sigma": 0.1}, ["trend"]),
    ],
    ids=str,
)
def test_steps_that_are_normal_after_all_give_the_kalman_filter(trend, names):
    """With a season beside them, which the particles need not draw."""

    def model(**noise):
        terms = blm.Trend(**trend, start=(0, 0.2), **noise) + blm.Noise(0.7)
        return blm.Model(terms + blm.Seasonal(4, sigma=0.1, start=(0, 3)))

    y, heavy = model().simulate(20, seed=1), model(noise=noises.Mixture(0.5, 0.1))
    assert_unbiased([heavy.loglik(y, particles=300, seed=s) for s in range(100)], model().loglik(y))
    found, exact = heavy.condition(y, particles=400), model().condition(y)
    for name in names:
        ours, theirs = (fit.path(name).summary()[["mean", "sd"]] for fit in (found, exact))
        assert ((ours - theirs).abs().max(axis=1) < 5 * theirs["sd"] / np.sqrt(4_000)).all()


def test_neither_a_wild_value_nor_a_steep_regressor_changes_the_rest():
    family, trend = families.StudentT(4, 0.3), blm.Trend(sigma=0.1, start=(1, 1))
    model = blm.Model(trend, family=family)
    y = model.simulate(60, seed=1).mask(lambda y: y.index == 30)
    expected = model.loglik(y, method="grid")
    wild = expected + stats.t.logpdf(1e7, 4, 0, 0.3)
    assert model.loglik(y.fillna(1e7), particles=2_000, seed=1) == pytest.approx(wild, abs=0.1)
    data = pd.DataFrame({"y": y + 1e5 * y.index, "t": y.index})
    steep = blm.Model(trend + blm.Regression("t", coef=1e5), family=family)
    assert steep.loglik(data, particles=2_000, seed=1) == pytest.approx(expected, abs=0.1)


def test_one_step_scores_add_up_where_a_season_is_fixed(rng):
    """Particles that did not look ahead would keep the season that the first year suggests."""
    model = blm.Model(blm.Trend(sigma=0.05) + blm.Seasonal(12, sigma=0), family=families.Poisson())
    y = rng.poisson(np.exp(2 + np.sin(np.arange(240) * np.pi / 6))).astype(float)
    y[100] = np.nan
    fit = model.condition(y)
    terms = fit.record.engine.one_step({})({}).log_density
    assert np.nansum(terms) == pytest.approx(fit.loglik, abs=0.5)
    assert fit.residuals()[24:].std() == pytest.approx(1, abs=0.15)
    last = (fit.path("signal", kind).summary().iloc[-1] for kind in ("filtered", "smoothed"))
    np.testing.assert_allclose(*last, atol=0.03)


def test_a_regression_with_no_process_has_its_exact_likelihood(rng):
    data = pd.DataFrame({"x": rng.normal(size=50)})
    data["y"] = rng.poisson(np.exp(12 + 0.5 * data["x"]))
    model = blm.Model(blm.Intercept() + blm.Regression("x"), family=families.Poisson())
    expected = stats.poisson.logpmf(data["y"], np.exp(12 + 0.5 * data["x"])).sum()
    assert model.loglik(data, {"intercept": 12, "x_coef": 0.5}, seed=1) == pytest.approx(
        expected, abs=1e-3
    )


@pytest.mark.parametrize(("factor", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e9)])
def test_the_units_do_not_matter(factor, shift):
    y = blm.datasets.load("nile")["volume"]

    def loglik(scale, y):
        model = blm.Model(blm.Trend(sigma=40 * scale), family=families.StudentT(4, 100 * scale))
        return model.loglik(y, particles=2000, seed=1) + y.size * np.log(scale)

    assert loglik(factor, y * factor + shift) == pytest.approx(loglik(1, y), abs=0.02)
