"""An unknown date, against brute force over all the dates."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax

import bayes_lm as blm
from bayes_lm import curves
from bayes_lm.design import FitOptions
from bayes_lm.model.binding import bind
from tests import dense

N, DATES = 40, range(2, 38)
T = np.arange(N)
QUIET = {"seed": 1, "progressbar": False}
NORMAL = blm.Prior("Normal", mu=0.5, sigma=2)


def sample(seed=0, missing=0.1):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"y": rng.normal(size=N) + 1.2 * (T >= 25), "z": rng.normal(1, 1, N)})
    frame.loc[rng.random(N) < missing, "y"] = np.nan
    return frame


MEMORY = blm.ARFIMA(d=0.3, sigma=0.8)
MODELS = {
    "step": lambda at: blm.Step(at, coef=1.1) + MEMORY,
    "ramp": lambda at: blm.Ramp(at, coef=0.1, per=2) + blm.Trend(2, sigma=0.05) + blm.Noise(1),
    "z": lambda at: blm.Varying("z", blm.Step(at, coef=0.6), mean=0.1) + MEMORY + blm.Noise(0.3),
    "season": lambda at: (
        blm.Step(at, coef=1.1, name="season") + blm.Seasonal(4, sigma=0.2) + MEMORY
    ),
    "arfima_d": lambda at: blm.ARFIMA(
        d=curves.Steps(at, [0.0, 0.4]), sigma=curves.Steps(at, [1, 1.5])
    ),
    "noise_sigma": lambda at: blm.Noise(curves.Steps(at, [1, 1.7])),
}


@pytest.fixture(scope="module", params=MODELS)
def case(request):
    """The name, the fit with an unknown date, the fit at each date, and their probabilities."""
    make = MODELS[request.param]
    unknown, *each = (blm.Model(make(at), y="y").condition(sample()) for at in (None, *DATES))
    return request.param, unknown, each, softmax([fit.loglik for fit in each])


def test_the_likelihood_and_the_posterior_of_the_date(case):
    name, fit, each, chances = case
    expected = logsumexp([one.loglik for one in each]) - np.log(len(each))
    assert fit.loglik == pytest.approx(expected, abs=1e-7)
    assert list(fit.break_dates(name).index) == list(DATES)
    np.testing.assert_allclose(fit.break_dates(name), chances, atol=1e-7)


def test_paths_and_forecasts_are_mixtures_over_the_dates(case):
    name, fit, each, chances = case
    for path in (lambda f: f.path(name), lambda f: f.forecast(3, {"z": 1.5})):
        means, sds = np.array([path(one).summary()[["mean", "sd"]].T for one in each]).swapaxes(
            0, 1
        )
        mean = chances @ means
        sd = np.sqrt(chances @ (sds**2 + (means - mean) ** 2))
        table = path(fit).summary()
        np.testing.assert_allclose(table["mean"], mean, atol=0.06 * sd.max())
        np.testing.assert_allclose(table["sd"], sd, atol=0.06 * sd.max())


@pytest.mark.filterwarnings("ignore:Pareto k")
def test_scores_learn_the_date_only_from_the_rows_that_they_are_given():
    model, data = blm.Model(MODELS["step"](None), y="y"), sample(missing=0)
    fit = model.condition(data)

    def loglik(rows):
        return model.loglik(data.assign(y=data["y"].where(rows)))

    past = [loglik(t >= T) - loglik(t > T) for t in range(20, N)]
    np.testing.assert_allclose(fit.lfo(start=20).pointwise, past, atol=1e-6)
    tested = blm.backtest(model, data, 1, start=20, params={}, seed=1).forecasts
    np.testing.assert_allclose(tested["log_score"], past, atol=0.05)
    others = [fit.loglik - loglik(t != T) for t in range(N)]
    np.testing.assert_allclose(fit.loo().pointwise, others, atol=0.02)


@given(
    d=st.floats(-0.45, 1.3), n=st.integers(5, 120), is_ramp=st.booleans(), seed=st.integers(0, 9)
)
def test_the_scan_integrates_the_size_and_the_other_coefficients_out(d, n, is_ramp, seed):
    rng, t = np.random.default_rng(seed), np.arange(n)
    y, z = rng.normal(size=(2, n))
    y[2:][rng.random(n - 2) < 0.2] = np.nan
    term = (blm.Ramp if is_ramp else blm.Step)(coef=NORMAL, between=(1, n))
    terms = term + blm.Regression("z", coef=NORMAL) + blm.ARFIMA(d=d, sigma=1, stationary=False)
    data = pd.DataFrame({"y": y, "z": z})
    engine = bind(blm.Model(terms, y="y"), data, FitOptions())

    def brute_force(date):
        x = np.column_stack([(t - date).clip(0) if is_ramp else t >= date, z])
        cov = dense.increments_cov(n, d) + 4 * x @ x.T
        return dense.loglik(y - 0.5 * x.sum(axis=1), cov, np.ones((n, 1)))

    np.testing.assert_allclose(engine.scan({}, 1)[0], list(map(brute_force, t[1:])), atol=1e-5)


def on_a_grid(y, grid, cov_at, mean_at=lambda date: 0.0):
    """The log-likelihood by (date, grid point)."""
    return np.array([[dense.loglik(y - mean_at(t), cov_at(t, x)) for x in grid] for t in DATES])


def assert_posterior(fit, name, grid, logliks, date_tolerance):
    chances = softmax(logliks)
    np.testing.assert_allclose(fit.break_dates(), chances.sum(axis=1), atol=date_tolerance)
    mean, row = chances.sum(axis=0) @ grid, fit.summary().loc[name]
    assert row["mean"] == pytest.approx(mean, abs=4 * row["sd"] / np.sqrt(row["ess"]))
    assert row["sd"] ** 2 == pytest.approx(chances.sum(axis=0) @ (grid - mean) ** 2, rel=0.1)
    evidence = fit.log_evidence()
    expected = logsumexp(logliks) - np.log(logliks.size)
    assert evidence.value == pytest.approx(expected, abs=4 * evidence.se + 1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The posterior of arfima_d has its mass against")
def test_the_posterior_and_the_evidence_of_a_step_under_memory():
    y, grid = sample()["y"].to_numpy(), np.arange(-0.495, 0.5, 0.01)
    model = blm.Model(blm.Intercept(NORMAL) + blm.Step(coef=NORMAL) + blm.ARFIMA(sigma=0.9))

    def cov_at(date, d):
        return dense.arfima_cov(N, d, 0.9) + 4 + 4 * np.outer(date <= T, date <= T)

    logliks = on_a_grid(y, grid, cov_at, lambda date: 0.5 + 0.5 * (date <= T))
    assert_posterior(model.fit(y, **QUIET), "arfima_d", grid, logliks, 0.01)


@pytest.mark.slow
def test_the_posterior_and_the_evidence_of_a_break_in_sigma():
    y, grid = sample()["y"].to_numpy(), np.arange(0.305, 2, 0.01)
    noise = blm.Noise(blm.Prior("Uniform", lower=0.3, upper=2))
    model = blm.Model(noise + blm.Noise(curves.Steps(None, [0.1, 1.2]), name="more"))
    logliks = on_a_grid(y, grid, lambda t, sd: np.diag(sd**2 + np.where(t > T, 0.01, 1.44)))
    assert_posterior(model.fit(y, **QUIET), "noise_sigma", grid, logliks, 0.01)


@pytest.mark.parametrize("family", [None, blm.families.Poisson()])
def test_the_maximum_is_that_of_the_integrated_likelihood(family, rng):
    y = rng.poisson(np.where(T < 15, 9, 4))
    terms = blm.Intercept() + blm.Step()
    model = blm.Model(terms if family else terms + blm.Noise(), family=family)
    fit = model.fit_ml(y)
    assert fit.loglik == pytest.approx(model.loglik(y, fit.params))
    assert abs(fit.break_dates().idxmax() - 15) <= 2
    for name, se in fit.se.items():
        for side in (-0.2, 0.2):
            assert model.loglik(y, fit.params | {name: fit.params[name] + side * se}) < fit.loglik


@pytest.mark.slow
def test_the_nile_fell_in_1899_and_that_was_no_long_memory(tmp_path):
    nile = blm.datasets.load("nile")
    fit = blm.Model(blm.Intercept() + blm.Step() + blm.Noise()).fit(nile, **QUIET)
    assert fit.break_dates("step").idxmax() == 1899
    assert "likeliest date of step is 1899" in repr(fit)
    assert fit.check() == []
    memory = blm.Model(blm.Intercept() + blm.ARFIMA()).fit(nile, sampler="imh", **QUIET)
    with pytest.warns(blm.errors.Notice, match="depend on the priors"):
        assert blm.compare({"memory": memory, "shift": fit}, by="evidence").index[0] == "shift"

    fit.save(tmp_path / "fit.nc")
    for copy in (blm.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_series_equal(copy.break_dates(), fit.break_dates())
        np.testing.assert_array_equal(copy.forecast(2).draws, fit.forecast(2).draws)
    assert fit.extend([800.0, 900.0]).break_dates().idxmax() == 1899
    assert "likeliest date" in fit.report(tmp_path / "report.html").read_text()
    assert "each date" in fit.plot().axes[2].get_title("left")
    plt.close("all")


def test_a_simulation_draws_its_date():
    model = blm.Model(blm.Step(coef=100, between=(3, 6)) + blm.Noise(1))
    dates = [(model.simulate(10, seed=seed) > 50).idxmax() for seed in range(40)]
    assert set(dates) == {3, 4, 5, 6}


STEP = blm.Step() + blm.Noise()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y: blm.Model(STEP + blm.Ramp()).fit_ml(y), "one unknown date"),
        (lambda y: blm.Model(STEP).to_pymc(y), "no gradient"),
        (lambda y: blm.Model(STEP, family=blm.families.Laplace()).fit(y), "exact likelihood"),
        (lambda y: blm.Model(blm.Step(between=(70, 80)) + blm.Noise()).fit(y), "no row for"),
        (lambda y: blm.Model(STEP).fit_ml(y).break_dates("steps"), "Did you mean 'step'"),
        (lambda y: blm.Model(blm.Noise()).fit_ml(y).break_dates(), "no unknown date"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((blm.ModelError, blm.DataError), match=message):
        call(sample()["y"])
