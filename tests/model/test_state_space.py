"""The user's own model, against statsmodels and dense algebra."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import linalg
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import bayes_lm as blm
from bayes_lm.gaussian import Smoother
from tests import dense
from tests.cases import check_gradient
from tests.gaussian.test_smoother import Shocks
from tests.internals import design_of
from tests.model.test_classical import assert_moments

N, M, S = 14, 3, 2
SHAPES = {
    "design": (S, M),
    "obs_intercept": (S,),
    "obs_cov": (S, S),
    "transition": (M, M),
    "state_intercept": (M,),
    "selection": (M, 2),
    "state_cov": (2, 2),
    "start_mean": (M,),
    "start_cov": (M, M),
}
VARYING = [name for name in SHAPES if not name.startswith("start")]


def squared(**roots):
    """Every entry of every matrix is a parameter; for a covariance, of its root."""
    return {n: x @ x.swapaxes(-1, -2) if n.endswith("cov") else x for n, x in roots.items()}


def problem(rng, varying=(), absent=(), times=N):
    values = {
        name: rng.normal(0, 0.4, (times,) * (name in varying) + shape)
        for name, shape in SHAPES.items()
        if name not in absent
    }
    priors = {n: blm.Prior("Normal", mu=np.zeros(v.shape), sigma=1) for n, v in values.items()}
    y = rng.normal(size=(N, S))
    y[[0, 5, 5, 6, N - 1], [0, 0, 1, 1, 1]] = np.nan
    return blm.StateSpace(squared, priors, y=["a", "b"]), values, y


def by_statsmodels(values, y):
    found, theirs = squared(**values), KalmanSmoother(S, M, 2, tolerance=0)
    theirs.bind(y.copy())
    first = {"state_intercept": np.zeros(M)}
    for name in set(VARYING) & set(found):
        varies = found[name].ndim > len(SHAPES[name])
        theirs[name] = np.moveaxis(found[name][: len(y)], 0, -1) if varies else found[name]
        first[name] = found[name][0] if varies else found[name]
    if "start_cov" not in found:
        theirs.initialize_stationary()
        return theirs.smooth()
    move, pick = first["transition"], first["selection"]
    cov = move @ found["start_cov"] @ move.T + pick @ first["state_cov"] @ pick.T
    theirs.initialize_known(move @ found["start_mean"] + first["state_intercept"], cov)
    return theirs.smooth()


CASES = pytest.mark.parametrize(
    ("varying", "absent"),
    [
        ((), ()),
        (VARYING, ()),
        *(((name,), ()) for name in VARYING),
        ((), ("start_mean", "start_cov")),
        ((), ("obs_cov", "obs_intercept", "state_intercept")),
    ],
    ids=str,
)


@CASES
def test_against_statsmodels(rng, varying, absent):
    model, values, y = problem(rng, varying, absent)
    fit, theirs = model.condition(y, values), by_statsmodels(values, y)
    assert fit.loglik == pytest.approx(theirs.llf_obs.sum(), rel=1e-9)
    for kind in ("smoothed", "filtered", "predicted"):
        mean, cov = (getattr(theirs, f"{kind}_state{end}")[..., :N] for end in ("", "_cov"))
        assert_moments(fit.path("state", kind).summary(), mean.T.ravel(), cov.diagonal().ravel())
    np.testing.assert_allclose(fit.path("state_1").summary()["mean"], theirs.smoothed_state[1])
    ahead = theirs.forecasts.T.ravel(), theirs.forecasts_error_cov.diagonal().ravel()
    complete = np.repeat(~np.isnan(y).any(axis=1), S)
    table = fit.path("y", "predicted").summary()
    assert_moments(table[complete], *(part[complete] for part in ahead))


@CASES
def test_the_gradient_reaches_every_matrix(rng, varying, absent):
    model, values, y = problem(rng, varying, absent)
    check_gradient(model, y, values, 1e-5 if "obs_cov" not in absent else 1e-6)


def test_signal_series_forecasts_and_draws_against_dense_algebra(rng):
    model, values, y = problem(rng, VARYING, times=N + 3)
    n, found = N + 3, squared(**values)
    noise = found["selection"] @ found["state_cov"] @ found["selection"].swapaxes(1, 2)
    start = found["start_mean"], found["start_cov"]
    mean, states = dense.system_moments(
        n, found["transition"], noise, found["state_intercept"], *start
    )
    design = linalg.block_diag(*found["design"])
    centre, signal = design @ mean + found["obs_intercept"].ravel(), design @ states @ design.T
    cov = signal + linalg.block_diag(*found["obs_cov"])
    errors, fit = np.append(y, np.full(3 * S, np.nan)) - centre, model.condition(y, values)

    past, future = slice(N * S), slice(N * S, None)
    shift, doubt = dense.conditional(errors, cov, cov, cov)
    assert_moments(fit.path("y").summary(), (centre + shift)[past], doubt.diagonal()[past])
    assert_moments(fit.forecast(3).summary(), (centre + shift)[future], doubt.diagonal()[future])
    shift, doubt = dense.conditional(errors, cov, signal, signal)
    assert_moments(fit.path("signal").summary(), (centre + shift)[past], doubt.diagonal()[past])

    smoother, count = Smoother(design_of(model, y), "signal", values), N * (M + 2 * S)
    draws = np.array([smoother.draw(values, Shocks(unit)).ravel() for unit in np.eye(count)])
    root = draws - (centre + shift)[past]
    np.testing.assert_allclose(root.T @ root, doubt[past, past], atol=1e-7)

    mean, variance = dense.left_out(errors, cov)
    terms = -0.5 * ((errors - mean) ** 2 / variance + np.log(2 * np.pi * variance))
    np.testing.assert_allclose(fit.loo().pointwise, terms[~np.isnan(errors)], atol=1e-7)
    with pytest.raises(blm.DataError, match="varies over 17 times, and 18"):
        fit.forecast(4)


def local_level(level, noise):
    return {
        "design": 1,
        "transition": 1,
        "state_cov": level**2,
        "obs_cov": noise**2,
        "start_mean": 1000,
        "start_cov": 500**2,
    }


def test_a_local_level_has_the_maximum_of_the_term():
    nile, prior = blm.datasets.load("nile"), blm.Prior("HalfNormal", sigma=200)
    own = blm.StateSpace(local_level, {"level": prior, "noise": pm.Exponential.dist(0.01)})
    own, term = own.fit_ml(nile), blm.Model(blm.Trend(start=(1000, 500)) + blm.Noise()).fit_ml(nile)
    assert own.loglik == pytest.approx(term.loglik, abs=1e-7)
    np.testing.assert_allclose(own.summary().iloc[:, :2], term.summary().iloc[:, :2], rtol=1e-4)
    np.testing.assert_allclose(own.forecast(3).summary(), term.forecast(3).summary(), rtol=1e-4)


@pytest.mark.parametrize("variance", [np.inf, 1e6, 1e10])
def test_a_wide_or_diffuse_start_is_that_of_the_terms(variance):
    def matrices(phi):
        return {
            "design": [1, 0, 1],
            "transition": [[1, 1, 0], [0, 1, 0], [0, 0, phi]],
            "selection": [[1, 0], [1, 0], [0, 1]],
            "state_cov": np.diag([0.002, 0.005]) ** 2,
            "start_cov": pt.diag(pt.stack([variance, variance, 0.005**2 / (1 - phi**2)])),
        }

    y, prior = (
        np.log(blm.datasets.load("us_macro")["realgdp"]),
        blm.Prior("Uniform", lower=0, upper=0.9),
    )
    model = blm.StateSpace(matrices, {"phi": prior}, states=["trend", "trend_slope", "arima"])
    own = model.condition(y, {"phi": 0.5})
    term = blm.Model(blm.Trend(2, sigma=0.002) + blm.ARIMA(ar=[0.5], sigma=0.005)).condition(y)
    for name in model.states:
        np.testing.assert_allclose(own.path(name).summary(), term.path(name).summary(), atol=1e-8)
    assert (own.loglik == pytest.approx(term.loglik, abs=1e-7)) == (variance == np.inf)
    check_gradient(model, y, {"phi": 0.5})


def test_a_missing_regressor_has_no_fill_value(rng):
    data = pd.DataFrame({"y": rng.normal(size=20), "z": rng.uniform(1, 2, 20)})
    data.loc[7] = np.nan
    system = {"design": 1, "transition": 0.5, "state_cov": 1}
    model = blm.StateSpace(lambda z: system | {"obs_intercept": pt.log(z)}, regressors="z")
    assert model.loglik(data) == pytest.approx(model.loglik(data.fillna({"z": 50})))
    with pytest.raises(blm.DataError, match=r"'z' moves the states.* at 7"):
        blm.StateSpace(lambda z: system | {"state_intercept": z}, regressors="z").loglik(data)


def test_regressors_make_a_design_that_can_be_forecast(rng):
    def matrices(phi, z):
        return {"design": z[:, None], "transition": [[phi]], "state_cov": 0.25, "obs_cov": 1}

    data = pd.DataFrame({"y": rng.normal(size=40), "z": rng.normal(size=40)})
    data.loc[7] = np.nan
    own = blm.StateSpace(matrices, {"phi": 0.6}, regressors=["z"], states=["beta"]).condition(data)
    term = blm.Varying("z", blm.ARIMA(ar=[0.6], sigma=0.5), mean=0) + blm.Noise(1)
    term = blm.Model(term).condition(data)
    for ours, theirs in (
        (own.path("beta"), term.path("z")),
        (own.path("signal"), term.path("signal")),
        (own.path("y"), term.path("y")),
        (own.forecast(2, {"z": [1, -3]}), term.forecast(2, {"z": [1, -3]})),
    ):
        np.testing.assert_allclose(ours.summary(), theirs.summary(), atol=1e-7)


@pytest.mark.parametrize("change", [{"state_cov": -1.0}, {"obs_cov": -0.1}, {"design": np.nan}])
def test_an_invalid_system_has_no_density(change):
    model = blm.StateSpace(lambda: local_level(1.0, 1.0) | change)
    assert model.loglik([1.0, 2.0, 4.0]) == -np.inf


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"desing": 1}, "Did you mean 'design'"),
        ({"transition": None}, "must also return transition"),
        ({"design": np.ones((2, 2))}, r"design has shape \(2, 2\), and should have \(1, 1\)"),
        ({"start_cov": None}, "no stationary distribution"),
        ({"obs_cov": "a"}, "obs_cov is not an array"),
        ({"state_cov": 1.0}, "No matrix depends on level"),
        ({"start_mean": pt.zeros(3)}, "start_mean has shape"),
    ],
    ids=str,
)
def test_a_bad_system_is_refused(change, message):
    prior = blm.Prior("HalfNormal", sigma=1)
    model = blm.StateSpace(lambda level: local_level(level, 1.0) | change, {"level": prior})
    with pytest.raises(blm.ModelError, match=message):
        model.fit([1.0, 2.0, 4.0])


def test_bad_arguments_are_refused():
    with pytest.raises(blm.ModelError, match="cannot be called with level, nose"):
        blm.StateSpace(local_level, {"level": 1, "nose": 1})
    with pytest.raises(blm.ModelError, match="needs a number or a prior"):
        blm.StateSpace(local_level, {"level": 1, "noise": None})
    for prior in (blm.Prior("Dirichlet", a=[1, 1]), blm.Prior("Uniform", lower=[0, 3], upper=5)):
        model = blm.StateSpace(lambda both: local_level(both[0], both[1]), {"both": prior})
        with pytest.raises(blm.ModelError, match="cannot search"):
            model.fit_ml([1.0, 2.0, 4.0, 3.0])
