"""The evidence against quadrature over dense likelihoods, within its own stated error."""

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import bayes_lm as blm
from bayes_lm.errors import Notice
from tests import dense, small

pytestmark = pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")
SHORT = {"sampler": "imh", "draws": 50, "seed": 1, "progressbar": False}
NODES, WEIGHTS = np.polynomial.legendre.leggauss(50)
SCALE = blm.Prior("HalfNormal", sigma=2)


def log_integral(log_density, lower, upper):
    points = lower + (upper - lower) * (NODES + 1) / 2
    return special.logsumexp([*map(log_density, points)], b=WEIGHTS * (upper - lower) / 2)


def over_the_scale(loglik):
    return log_integral(lambda sigma: loglik(sigma) + stats.halfnorm.logpdf(sigma, 0, 2), 0, 9)


def assert_within_its_error(evidence, exact):
    assert 0 < evidence.se < 0.02
    assert evidence.value == pytest.approx(exact, abs=3.5 * evidence.se)


def test_its_stated_error_is_its_real_one():
    y = small.series(30)
    found = [small.model().fit(y, **SHORT | {"seed": seed}).log_evidence() for seed in range(12)]
    errors = np.array([(one.value - small.log_evidence(y)) / one.se for one in found])
    assert 0.001 < stats.chi2.cdf(errors @ errors, errors.size) < 0.999
    assert "depends on the priors" in repr(found[0])


@pytest.mark.slow
def test_it_follows_nuts_and_a_saved_fit(tmp_path):
    fit = small.fit(30)
    assert_within_its_error(fit.log_evidence(), small.log_evidence(small.series(30)))
    fit.save(tmp_path / "fit.nc")
    assert blm.load(tmp_path / "fit.nc").log_evidence() == fit.log_evidence()


class OwnPrior:
    def create_variable(self, name):
        return pm.Normal(name, 0.3, 0.4)


@pytest.mark.parametrize(
    "prior",
    [
        blm.Prior("Normal", mu=0.3, sigma=0.4),
        pm.Truncated.dist(pm.Normal.dist(0.3, 0.4), -3, 3),  # which PyMC cannot truncate again
        OwnPrior(),
    ],
    ids=["truncated", "left whole", "own"],
)
def test_a_prior_that_passes_the_range_is_normalised_within_it(prior):
    y, normal = small.series(30) - 1, stats.norm(0.3, 0.4)
    exact = log_integral(
        lambda d: dense.loglik(y, dense.arfima_cov(30, d)) + normal.logpdf(d), -1, 0.5
    )
    evidence = blm.Model(blm.ARFIMA(d=prior, sigma=1)).fit(y, **SHORT).log_evidence()
    assert_within_its_error(evidence, exact - np.log(normal.cdf(0.5) - normal.cdf(-1)))


def test_a_prior_on_lags_is_normalised_within_the_stationary_region():
    y, nodes = small.series(25) - 1, np.polynomial.legendre.leggauss(30)
    logs, masses = [], []
    for second, outer in zip(*nodes, strict=True):
        for share, inner in zip(*nodes, strict=True):
            ar = [share * (1 - second), second]
            masses.append(outer * inner * (1 - second) * stats.norm.pdf(ar).prod())
            logs.append(blm.Model(blm.ARIMA(2, ar=ar, sigma=1)).loglik(y))
    model = blm.Model(blm.ARIMA(2, ar=blm.Prior("Normal", mu=0, sigma=1), sigma=1))
    exact = special.logsumexp(logs, b=np.array(masses) / sum(masses))
    assert_within_its_error(model.fit(y, **SHORT).log_evidence(), exact)


def test_it_is_in_the_units_of_the_data_and_exact_without_sampled_parameters():
    y, level = np.exp(small.series(30)), blm.Intercept(blm.Prior("Normal", mu=0, sigma=2))
    fit = blm.Model(level + blm.Noise(1), transform="log").fit(y, **SHORT)
    exact = dense.loglik(np.log(y), 4 + np.eye(30)) - np.log(y).sum()
    assert (fit.log_evidence().value, fit.log_evidence().se) == (pytest.approx(exact), 0)


def test_independent_counts_have_an_evidence(rng):
    y = rng.poisson(3, 25)
    level = blm.Intercept(blm.Prior("Normal", mu=1, sigma=0.5))
    fit = blm.Model(level, family=blm.families.Poisson()).fit(y, **SHORT)
    exact = log_integral(
        lambda a: stats.poisson.logpmf(y, np.exp(a)).sum() + stats.norm.logpdf(a, 1, 0.5), 0, 2.2
    )
    assert_within_its_error(fit.log_evidence(), exact)


def test_a_unit_root_and_a_stationary_model_are_compared_on_the_same_observations():
    y, level = 3 * small.series(30), blm.Intercept(blm.Prior("Normal", mu=0, sigma=10))
    models = {"walk": blm.Trend(sigma=SCALE), "white": level + blm.Noise(SCALE)}
    fits = {name: blm.Model(terms).fit(y, **SHORT) for name, terms in models.items()}
    fits["known"] = blm.Model(blm.Intercept(3) + blm.Noise(3)).condition(y)

    def white(rows):
        return over_the_scale(lambda s: dense.loglik(y[:rows], 100 + s**2 * np.eye(rows)))

    exact = {
        "walk": over_the_scale(lambda sigma: stats.norm.logpdf(np.diff(y), 0, sigma).sum()),
        "white": white(30) - white(1),
        "known": stats.norm.logpdf(y[1:], 3, 3).sum(),
    }
    assert_within_its_error(fits["walk"].log_evidence(), exact["walk"])
    with pytest.warns(Notice, match="depend on the priors"):
        table = blm.compare(fits, by="evidence")
    expected = np.array([exact[name] for name in table.index])
    assert (np.diff(expected) < 0).all()
    assert (np.abs(table["log_evidence"] - expected) <= 3.5 * table["se"] + 1e-9).all()
    np.testing.assert_allclose(table["log_bayes_factor"], expected - expected[0], atol=0.03)
    np.testing.assert_allclose(table["weight"], special.softmax(expected), atol=0.01)
    assert "log evidence" in table.plot().get_xlabel()


@pytest.mark.parametrize(
    ("terms", "name"),
    [
        (blm.Intercept(blm.Prior("Flat")) + blm.Noise(), "intercept"),
        (blm.Intercept(blm.Prior("Normal", mu=0, sigma=np.inf)) + blm.Noise(), "intercept"),
        (blm.Noise(pm.HalfFlat.dist()), "noise_sigma"),
    ],
)
def test_a_flat_prior_is_refused(terms, name):
    fit = blm.Model(terms).fit(small.series(30), **SHORT)
    with pytest.raises(blm.ModelError, match=f"{name} has a flat prior"):
        fit.log_evidence()
    with pytest.raises(blm.ModelError, match=f"In 'a': {name} has a flat prior"):
        blm.compare({"a": fit}, by="evidence")


def test_a_maximum_is_refused():
    with pytest.raises(blm.ModelError, match="fit_ml has none"):
        small.model().fit_ml(small.series(30)).log_evidence()
