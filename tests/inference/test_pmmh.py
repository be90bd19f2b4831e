"""Particle MCMC and maximum likelihood, against NUTS, quadrature and the prior."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_lm as blm
from bayes_lm import families, noises
from bayes_lm.engines.particle.guided import GuidedFilter
from bayes_lm.inference.metropolis import Chain
from tests.internals import design_of

pytestmark = pytest.mark.slow

SHORT = {"draws": 1_500, "tune": 400, "chains": 2, "seed": 1, "progressbar": False}


def assert_same_law(table, mean, sd, ess=np.inf):
    errors = np.sqrt(1 / table["ess"] + 1 / ess)
    assert (abs(table["mean"] - mean) < 4 * table["sd"] * errors).all()
    assert (abs(table["sd"] / sd - 1) < 5 * errors).all()


def autoregression(noise):
    phi, mean = blm.Prior("Uniform", lower=0, upper=0.95), blm.Prior("Normal", mu=0, sigma=2)
    return blm.Intercept(mean) + blm.ARIMA(1, ar=phi, sigma=0.7) + noise


@pytest.fixture(scope="module")
def gaussian():
    model = blm.Model(autoregression(blm.Noise(blm.Prior("Gamma", alpha=8, beta=8))))
    y = model.simulate(40, {"intercept": 1, "arima_ar": 0.7, "noise_sigma": 1}, seed=1)
    y[10:13] = np.nan
    return model, y, model.fit(y, **SHORT)


@pytest.mark.parametrize(
    "options", [{"method": "particle", "particles": 300}, {"method": "grid", "m": 60}], ids=str
)
def test_on_a_gaussian_model_it_is_nuts_and_the_kalman_smoother(gaussian, options):
    model, y, exact = gaussian
    fit, table = model.fit(y, **options, **SHORT), exact.summary()
    assert_same_law(fit.summary(), table["mean"], table["sd"], table["ess"])
    ours, theirs = (f.path("signal").summary()[["mean", "sd"]] for f in (fit, exact))
    np.testing.assert_allclose(ours, theirs, atol=0.08)
    options = {name: value for name, value in options.items() if name != "particles"}
    best, exact = model.fit_ml(y, **options).summary(), model.fit_ml(y).summary()
    assert (abs(best["mean"] - exact["mean"]) < 0.2 * exact["sd"]).all()
    np.testing.assert_allclose(best["sd"], exact["sd"], rtol=0.25)


def test_a_posterior_of_counts_against_quadrature(monkeypatch):
    """With two particles, and an approximation that is made wrong on purpose."""
    scale, mean = blm.Prior("HalfNormal", sigma=1), blm.Prior("Normal", mu=0, sigma=1)
    model = blm.Model(blm.Intercept(mean) + blm.Noise(scale), family=families.Poisson())
    y = np.array([0, 3, 1, 0, 7, 2, 0, 1, 4, 0])
    means, sigmas = np.meshgrid(np.linspace(-2.5, 2.5, 101), np.arange(0.01, 4, 0.02))
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    rates = np.exp(means[..., None] + sigmas[..., None] * nodes)
    log = sum(np.log(stats.poisson.pmf(count, rates) @ weights) for count in y)
    shares, both = special.softmax(log - (means**2 + sigmas**2) / 2), np.array([means, sigmas])
    first, second = ((both**k * shares).sum(axis=(1, 2)) for k in (1, 2))

    def tilted(self, values):
        found = self.nearest(values)
        return found._replace(loglik=found.loglik + 1.5 * float(values["noise_sigma"]))

    monkeypatch.setattr(GuidedFilter, "approximate", tilted)
    fit = model.fit(y, particles=2, **SHORT)
    assert_same_law(fit.summary(), first, np.sqrt(second - first**2))
    assert "weights have an ESS of" in repr(fit)


def test_with_no_trials_the_posterior_is_the_prior():
    terms = blm.Intercept(blm.Prior("Normal", mu=1, sigma=2)) + blm.ARFIMA(
        d=blm.Prior("Normal", mu=0.3, sigma=1e-5), sigma=blm.Prior("Gamma", alpha=4, beta=8)
    )
    data = pd.DataFrame({"y": np.zeros(20), "trials": 0})
    fit = blm.Model(terms, family=families.Binomial("trials")).fit(data, **SHORT)
    assert_same_law(fit.summary(), [1, 0.3, 0.5], [2, 1e-5, 0.25])


def test_a_regression_of_counts_is_statsmodels(rng):
    import statsmodels.api as sm

    data = pd.DataFrame({"x": rng.normal(size=200), "days": rng.integers(1, 9, 200)})
    data["y"] = rng.poisson(data["days"] * np.exp(1 + 0.3 * data["x"]))
    theirs = sm.Poisson(data["y"], sm.add_constant(data["x"]), exposure=data["days"]).fit(disp=0)
    model = blm.Model(blm.Intercept() + blm.Regression("x"), family=families.Poisson("days"))
    best = model.fit_ml(data)
    assert best.loglik == pytest.approx(theirs.llf, abs=1e-4)
    np.testing.assert_allclose(best.summary()[["mean", "sd"]].T, [theirs.params, theirs.bse], 1e-3)
    assert_same_law(
        model.fit(data, **SHORT).summary(), theirs.params.to_numpy(), theirs.bse.to_numpy()
    )


@pytest.mark.parametrize(
    "family", [families.Volatility(), families.StudentT(4), families.NegativeBinomial()], ids=str
)
def test_the_maximum_of_the_approximation_is_that_of_the_grid(family):
    model = blm.Model(blm.Intercept(1) + blm.ARIMA(ar=[0.9]), family=family)
    values = {"arima_sigma": 0.4, "family_sigma": 0.5, "family_alpha": 3}
    y = model.simulate(
        200, {p.name: values[p.name] for p in design_of(model, 200, need_y=False).free}, seed=1
    )
    ours, exact = model.fit_ml(y), model.fit_ml(y, method="grid", m=200)
    assert ours.loglik == pytest.approx(exact.loglik, abs=0.15)
    assert (
        abs(ours.summary()["mean"] - exact.summary()["mean"]) < 0.1 * exact.summary()["sd"]
    ).all()
    np.testing.assert_allclose(ours.summary()["sd"], exact.summary()["sd"], rtol=0.1)


@pytest.mark.filterwarnings("ignore:The particles collapse")  # at a jump, with so few
def test_a_trend_that_is_flat_and_then_jumps(rng):
    y = np.repeat([0.0, 4.0, 1.0], 25) + rng.normal(0, 0.5, 75)
    model = blm.Model(blm.Trend(noise=noises.Pearson()) + blm.Noise(0.5))
    sigmas = np.linspace(0.004, 0.3, 40)
    log = [model.loglik(y, {"trend_sigma": sigma}, method="grid") for sigma in sigmas]
    prior = design_of(model, y).default_priors["trend_sigma"].arguments["sigma"]
    shares = special.softmax(log + stats.norm.logpdf(sigmas, 0, prior))
    fit, mean = model.fit(y, particles=1_000, **SHORT), shares @ sigmas
    assert_same_law(fit.summary(), mean, np.sqrt(shares @ sigmas**2 - mean**2))
    path = fit.path("trend").summary()["mean"]
    assert sorted(np.abs(np.diff(path)).argsort()[-2:]) == [24, 49]
    exact = model.condition(y, {"trend_sigma": mean}, method="grid").path("trend").summary()
    assert (abs(path - exact["mean"]) < 0.5 * exact["sd"]).all()


@pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")
def test_the_same_seed_gives_the_same_draws_and_ctrl_c_keeps_them(monkeypatch):
    model, y = (
        blm.Model(autoregression(blm.Noise(0.1)), family=families.Poisson()),
        np.arange(20) % 4,
    )
    settings = SHORT | {"draws": 100, "tune": 50}
    whole, run = model.fit(y, **settings, cores=2), Chain.run

    def interrupted(self, iterations, proposal):
        if self.exact and len(self.history) >= 50:
            raise KeyboardInterrupt
        run(self, iterations, proposal)

    monkeypatch.setattr(Chain, "run", interrupted)
    part = model.fit(y, **settings, cores=1)
    assert "interrupted" in part.check()[0]
    for name, draws in part.record.estimate.draws.items():
        np.testing.assert_array_equal(draws, whole.record.estimate.draws[name][:, :50])
