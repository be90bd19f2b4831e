"""The classical models against Kitagawa's book and its R package, TSSS."""

import numpy as np
import pandas as pd
from scipy import linalg

import bayes_lm as blm
from bayes_lm.design.spectrum import spectrum_of
from tests import reference
from tests.reference import check, classical, series


def standardised(_, name):
    other = reference.every_case("classical")[name]
    rounding = np.exp((np.euler_gamma - 0.57721) / 2)  # of TSSS's constant
    return variance_of(other).standardised.to_numpy() * rounding


def at(case, fit, name):
    return fit.path(name).summary().iloc[np.array(case["inputs"]["n"]) - 1]


def to_the_last_time(case, y):
    return np.append(y, np.full(max(max(case["inputs"]["n"]) - y.size, 0), np.nan))


@classical("ar_kalman")
def test_an_autoregression_forecasts_and_fills_gaps(case):
    given, y = case["inputs"], series(case)
    for first, last in given["missing"]:
        y[first - 1 : last] = np.nan
    terms = blm.Intercept(given["mean"]) + blm.ARIMA(ar=given["a"], sigma=given["sigma2"] ** 0.5)
    fit = blm.Model(terms).condition(y)
    table = pd.concat([fit.path("y").summary(), fit.forecast(40).summary()])
    table = table.iloc[np.array(given["n"]) - 1]
    check(case, loglik=fit.loglik, mean=table["mean"], var=table["sd"] ** 2)


@classical("arma_loglik")
def test_arma_likelihoods(case):
    given = case["inputs"]
    term = blm.ARIMA(ar=given["a"], ma=np.negative(given["b"]), sigma=given["sigma2"] ** 0.5)
    check(case, loglik=blm.Model(term).loglik(series(case)))


@classical("arma_ml")
def test_arma_maxima(case):
    fits = (blm.Model(blm.ARIMA(p, 0, q)).fit_ml(series(case)) for p, q in case["inputs"]["orders"])
    check(case, loglik=[fit.loglik for fit in fits])


@classical("arma_characteristics")
def test_an_arma_spectrum(case):
    given = case["inputs"]
    fit = blm.Model(blm.ARIMA(ar=given["a"], ma=np.negative(given["b"]), sigma=1)).condition([0, 1])
    found = spectrum_of(fit.record.design, None).at({}, np.arange(1), np.array(given["freq"]), None)
    np.testing.assert_allclose(np.log10(found[0]), case["expected"]["log10_spectrum"], atol=1e-6)


def trend(order, tau2, mean, variance):
    return blm.Trend(order, sigma=tau2**0.5, start=(mean, variance**0.5))


@classical("trend")
def test_trends(case):
    given = case["inputs"]
    terms = trend(given["order"], given["tau2"], given["x0"], given["V0"])
    fit = blm.Model(terms + blm.Noise(given["sigma2"] ** 0.5)).condition(series(case))
    table = at(case, fit, "trend")
    check(case, loglik=fit.loglik, trend=table["mean"], trend_var=table["sd"] ** 2)


@classical("trend_concentrated")
def test_trends_with_the_scale_concentrated_out(case):
    given, y, found = case["inputs"], series(case), []
    for order, ratio in zip(given["order"], given["tau2_over_sigma2"], strict=True):
        terms = trend(order, ratio, given["x0"], given["V0_over_sigma2"]) + blm.Noise(1)
        fit = blm.Model(terms).condition(y)
        scale = (fit.residuals() ** 2).mean()
        found.append(-2 * fit.loglik + y.size * (np.log(scale) + 1 - scale) + 2 * (order + 2))
    check(case, aic=found)


def with_an_autoregression(given):
    """Its start is stationary for another variance than its own, which no term has."""
    lags = [[2, -1], -np.ones(11), given["a"]]
    blocks = [linalg.companion([1, *np.negative(a)]) for a in lags]
    firsts = np.eye(15)[[0, 2, 13]]
    start = linalg.solve_discrete_lyapunov(blocks[2], np.diag([given["V0_ar_innovation_var"], 0]))
    matrices = {
        "design": firsts.sum(axis=0),
        "transition": linalg.block_diag(*blocks),
        "selection": firsts.T,
        "state_cov": np.diag([given[f"tau2_{name}"] for name in ("trend", "seasonal", "ar")]),
        "obs_cov": given["sigma2"],
        "start_mean": given["x0_trend"] * (np.arange(15) < 2),
        "start_cov": linalg.block_diag(given["V0"] * np.eye(13), start),
    }
    names = {0: "trend", 2: "seasonal", 13: "ar"}
    return blm.StateSpace(lambda: matrices, states=[names.get(i, str(i)) for i in range(15)])


@classical("seasonal")
def test_seasonal_adjustment(case):
    given, y = case["inputs"], to_the_last_time(case, series(case))
    sd = given["V0"] ** 0.5
    terms = trend(given["trend_order"], given["tau2_trend"], given["x0_trend"], given["V0"])
    orders = given["period"], given["seasonal_order"]
    terms += blm.Seasonal(*orders, sigma=given["tau2_seasonal"] ** 0.5, start=(0, sd))
    model = blm.Model(terms + blm.Noise(given["sigma2"] ** 0.5))
    names = [name for name in case["expected"] if name != "loglik"]
    if month := given.get("trading_day_first_month"):
        y = pd.Series(y, pd.period_range(month, periods=y.size, freq="M"))
        model = blm.Model(model.terms + blm.TradingDay(coef=blm.Prior("Normal", mu=0, sigma=sd)))
        engine = model.condition(y, {"trading_day_coef": np.zeros(6)}).record.engine
        rows = np.array(given["n"]) - 1  # with the coefficients integrated out, as in `fit`
        paths = {name: engine.path(name, ()).moments({})[0][rows] for name in names}
        return check(case, loglik=engine.one_step(())({}).log_density.sum(), **paths)
    fit = (with_an_autoregression(given) if "a" in given else model).condition(y)
    check(case, loglik=fit.loglik, **{name: at(case, fit, name)["mean"] for name in names})


def variance_of(case):
    given = case["inputs"]
    smooth = trend(given["order"], given["tau2"], given["x0"], given["V0"])
    return blm.time_varying_variance(reference.raw(case), smooth)


@classical("tv_variance")
def test_a_time_varying_variance(case):
    found = variance_of(case)
    estimates = found.variance["estimate"].iloc[2 * np.array(case["inputs"]["n"]) - 1]
    check(case, loglik=found.fit.loglik, log_variance=np.log(estimates))


@classical("tv_ar")
def test_autoregressions_whose_coefficients_are_held_for_a_span(case):
    """TSSS steps once for each block of rows, and at a jump overwrites the filter's variances."""
    given, y = case["inputs"], series(case, standardise=standardised)
    p, order, span, n = given["ar_order"], given["order"], given["span"], y.size
    m, move = p * order, np.kron([[[1]], [[2, -1], [1, 0]]][order - 1], np.eye(p))
    lags = np.column_stack([np.append(np.zeros(j), y[:-j]) for j in range(1, p + 1)])
    steps, noise = np.arange(n) % span == span - 1, np.diag(given["tau2"] * (np.arange(m) < p))
    matrices = {
        "design": np.pad(lags, [(0, 0), (0, m - p)]),
        "transition": np.where(steps[:, None, None], move, np.eye(m)),
        "state_cov": steps[:, None, None] * noise,
        "obs_cov": given["sigma2"],
        "start_cov": given["V0"] * move @ move.T + noise,
    }
    model, y = blm.StateSpace(lambda: matrices), np.where(np.arange(n) < p, np.nan, y)
    for block in given.get("jump_blocks", ()):
        row = (block - 1) * span
        variances = model.condition(y).path("state", "predicted").summary().loc[row, "sd"] ** 2
        matrices["state_cov"][row - 1] += np.diag(given["jump_var"] - variances)

    fit = model.condition(y)
    a = fit.path("state").summary().loc[(given["block"] - 1) * span, "mean"].to_numpy()[:p]
    found = {"loglik": fit.lfo(start=m).elpd, "a": a}
    if "freq" in given:
        gain = 1 - np.exp(-2j * np.pi * np.outer(given["freq"], np.arange(1, p + 1))) @ a
        found["log10_spectrum"] = np.log10(given["sigma2"] / abs(gain) ** 2)
    check(case, **found)


@classical("steady_state")
def test_the_steady_state_of_a_local_level(case):
    found = {}
    for kind in ("predicted", "filtered", "smoothed"):
        models = (blm.Model(blm.Trend(sigma=t**0.5) + blm.Noise(1)) for t in case["inputs"]["tau2"])
        paths = (model.condition(np.arange(400.0)).path("trend", kind) for model in models)
        found[f"{kind}_var"] = [path.summary()["sd"][200] ** 2 for path in paths]
    check(case, **found)
