"""A family with no random term is exact, and is sampled by NUTS."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import statsmodels.api as sm
from scipy import special, stats

import bayes_lm as blm
from bayes_lm import families
from bayes_lm.parameters import evaluate

QUIET = {"seed": 1, "progressbar": False}
LINE = {"intercept": 0.4, "x_coef": 0.3}
# The family, its parameters, and SciPy's distribution given the signal.
CASES = [
    (families.StudentT(), {"nu": 3.0, "sigma": 0.7}, lambda s: stats.t(3, s, 0.7)),
    (families.Laplace(), {"sigma": 0.7}, lambda s: stats.laplace(s, 0.7)),
    (families.LogExponential(), {}, stats.gumbel_l),
    (families.Volatility(), {}, lambda s: stats.norm(0, np.exp(s / 2))),
    (families.Poisson(3), {}, lambda s: stats.poisson(3 * np.exp(s))),
    (families.NegativeBinomial(), {"alpha": 2.0}, lambda s: stats.nbinom(2, 2 / (2 + np.exp(s)))),
    (families.Binomial(7), {}, lambda s: stats.binom(7, special.expit(s))),
    (families.Outliers(1, 0.1, 1), {}, stats.norm),
]


def regression(family):
    return blm.Model(blm.Intercept() + blm.Regression("x"), y="y", family=family)


def yearly_counts(rng):
    """The year is nearly collinear with the constant."""
    year = np.arange(1980.0, 2020.0)
    data = pd.DataFrame({"x": year, "y": rng.poisson(np.exp(3 + 0.03 * (year - 2000)))})
    return data, sm.GLM(data["y"], sm.add_constant(year), sm.families.Poisson()).fit()


@pytest.mark.parametrize(
    ("family", "numbers", "distribution"), CASES, ids=[repr(c[0]) for c in CASES]
)
def test_the_likelihood_is_scipys_here_and_in_pymc(rng, family, numbers, distribution):
    x = rng.normal(size=30)
    frozen = distribution(0.4 + 0.3 * x)
    y = frozen.rvs(random_state=rng).astype(float)
    terms = np.delete((frozen.logpmf if family.discrete else frozen.logpdf)(y), 5)
    y[5] = np.nan
    data, model = pd.DataFrame({"x": x, "y": y}), regression(family)
    params = LINE | {f"family_{name}": value for name, value in numbers.items()}
    assert model.loglik(data, params) == pytest.approx(terms.sum(), rel=1e-12)
    np.testing.assert_allclose(model.condition(data, params).loo().pointwise, terms, rtol=1e-12)
    held = pm.do(model.to_pymc(data), params)
    assert evaluate(held.observedlogp) == pytest.approx(terms.sum(), rel=1e-10)


def test_the_maximum_is_that_of_statsmodels(rng):
    data, peer = yearly_counts(rng)
    fit = regression(families.Poisson()).fit_ml(data)
    np.testing.assert_allclose(list(fit.params.values()), peer.params, rtol=1e-5)
    np.testing.assert_allclose(list(fit.se.values()), peer.bse, rtol=1e-3)
    assert fit.loglik == pytest.approx(peer.llf, abs=1e-8)
    np.testing.assert_allclose(
        fit.path("signal").summary()["sd"], peer.get_prediction().linpred.se_mean, rtol=1e-3
    )


def test_least_absolute_errors(rng):
    x = rng.normal(size=400)
    data = pd.DataFrame({"x": x, "y": 1 + 2 * x + rng.laplace(size=400)})
    fit = regression(families.Laplace()).fit_ml(data)
    peer = sm.QuantReg(data["y"], sm.add_constant(x)).fit()
    np.testing.assert_allclose(list(fit.params.values())[:2], peer.params, atol=0.01)
    assert fit.se["x_coef"] == pytest.approx(400**-0.5, rel=0.3)


@pytest.mark.slow
def test_the_posterior_of_counts_and_all_that_follows(rng, tmp_path):
    data, peer = yearly_counts(rng)
    fit = regression(families.Poisson()).fit(data, draws=500, **QUIET)
    table = fit.summary()
    assert "diverging" in fit.idata["sample_stats"]
    np.testing.assert_allclose((table["mean"] - peer.params.array) / peer.bse.array, 0, atol=0.15)
    np.testing.assert_allclose(table["sd"], peer.bse, rtol=0.08)
    ahead = fit.forecast(1, {"x": 2020.0}).summary()
    assert ahead["mean"].iloc[0] == pytest.approx(peer.predict([1, 2020])[0], rel=0.02)
    assert fit.loo().elpd == pytest.approx(peer.llf - 2, abs=1)
    assert fit.lfo(start=36).elpd == pytest.approx(fit.loo().pointwise[36:].sum(), abs=1)
    assert "could not" not in fit.report(tmp_path / "report.html").read_text()
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(blm.load(tmp_path / "fit.nc").summary(), table)


@pytest.mark.slow
def test_nasdaq_on_the_sp500():
    from arch.data import nasdaq, sp500

    prices = pd.DataFrame({"y": nasdaq.load()["Adj Close"], "x": sp500.load()["Adj Close"]})
    data = (100 * np.log(prices).diff()).dropna().reset_index(drop=True)
    model = regression(families.StudentT())
    fit, peak = model.fit(data, draws=500, **QUIET), model.fit_ml(data).summary()
    assert fit.check() == []
    np.testing.assert_allclose((fit.summary()["mean"] - peak["mean"]) / peak["sd"], 0, atol=0.3)
    np.testing.assert_allclose(fit.summary()["sd"], peak["sd"], rtol=0.1)


@pytest.mark.slow
def test_particles_can_still_be_asked_for(rng):
    data = yearly_counts(rng)[0].assign(x=lambda frame: frame["x"] - 2000)
    model, params = regression(families.Poisson()), {"intercept": 3.0, "x_coef": 0.03}
    estimate = model.loglik(data, params, particles=100, seed=1)
    assert estimate != model.loglik(data, params) == pytest.approx(estimate, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("huge", [1e3, -1e4])
@pytest.mark.parametrize("name", ["Poisson", "Binomial"])
def test_one_huge_regressor_behind_a_link(name, huge, seed):
    rng = np.random.default_rng(seed)
    x = np.append(rng.normal(size=199), huge)
    y = rng.poisson(2, 200) if name == "Poisson" else rng.binomial(1, 0.3, 200)
    fit = regression(getattr(families, name)()).fit_ml(pd.DataFrame({"x": x, "y": y}))
    peer = sm.GLM(y, sm.add_constant(x), getattr(sm.families, name)()).fit(tol=1e-13, maxiter=500)
    fitted = stats.poisson(peer.mu) if name == "Poisson" else stats.bernoulli(peer.mu)
    assert fit.loglik == pytest.approx(fitted.logpmf(y).sum(), abs=1e-6)
    np.testing.assert_allclose(list(fit.se.values()), peer.bse, rtol=0.03)


@pytest.mark.parametrize("on_the_line", [True, False])
def test_heavy_tails_follow_a_far_point_only_if_it_is_on_the_line(rng, on_the_line):
    x = np.append(rng.normal(size=199), 1e4)
    y = 0.4 + 0.3 * np.where(on_the_line | (x < 1e4), x, 0) + 0.2 * rng.standard_t(3, 200)
    data, model = pd.DataFrame({"x": x, "y": y}), regression(families.StudentT(3, 0.2))
    fit = model.fit_ml(data)
    assert 0 < fit.loglik - model.loglik(data, LINE) < 6
    assert abs(fit.params["x_coef"] - 0.3) < 4 * fit.se["x_coef"] < (1e-3 if on_the_line else 0.1)


@pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")
@pytest.mark.parametrize("seed", range(4))
def test_normal_errors_make_no_second_mode(seed):
    x, errors = np.random.default_rng(seed).normal(size=(2, 200))
    fit = regression(families.StudentT()).fit_ml(pd.DataFrame({"x": x, "y": 1 + x + errors}))
    assert not any("second mode" in problem for problem in fit.check())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")
@pytest.mark.parametrize(("family", "_", "distribution"), CASES, ids=[repr(c[0]) for c in CASES])
def test_every_family_is_sampled(rng, family, _, distribution):
    x = rng.normal(size=400)
    data = pd.DataFrame({"x": x, "y": distribution(0.4 + 0.3 * x).rvs(random_state=rng)})
    table = regression(family).fit(data, draws=300, tune=300, **QUIET).summary()[:2]
    peak = regression(family).fit_ml(data).summary()[:2]
    np.testing.assert_allclose((table["mean"] - peak["mean"]) / table["sd"], 0, atol=0.6)
    np.testing.assert_allclose(table["sd"], peak["sd"], rtol=0.3)
