"""The particle backend's rows of `make bench`."""

import runpy
import time

import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from arch.data import sp500

import bayes_lm as blm
from benchmarks.timing import best_times

LONG_MEMORY = blm.Model(blm.Intercept() + blm.ARFIMA(), family=blm.families.Volatility())
SAMPLING = {"draws": 1000, "tune": 1000, "chains": 2, "cores": 2, "seed": 1}


def returns():
    """The last 2,000 of the S&P 500's daily log returns to 2018, in per cent, less their mean."""
    changes = 100 * np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))[-2_000:]
    return changes - changes.mean()


def nonlinear(peer):
    """`peer(count, *y)` gives its time and its log-likelihood."""
    example = runpy.run_path("models/nonlinear_benchmark.py")
    model, values = example["model"], example["TRUTH"]
    y = model.simulate(1_000, values, seed=1).to_numpy()
    for count in (1_000, 10_000):
        theirs, value = map(float, peer(str(count), *map(str, y)).split())
        np.testing.assert_allclose(model.loglik(y, values, particles=count, seed=1), value, 0.005)
        (mine,) = best_times(lambda count=count: model.loglik(y, values, particles=count))
        yield (
            f"Nonlinear benchmark, n = 1,000 with {count:,} particles, against `particles`",
            mine,
            theirs,
        )


def long_memory_volatility():
    y = returns()
    LONG_MEMORY.fit(y, draws=5, tune=5, progressbar=False)
    start = time.perf_counter()
    table = LONG_MEMORY.fit(y, seed=1, progressbar=False).summary()
    seconds = time.perf_counter() - start
    health = f"R-hat {table['r_hat'].max():.3f}, ESS {table['ess'].min():,.0f}"
    yield "Long-memory volatility, 2,000 returns: `fit` by default", f"{seconds:.0f} s", "", health
    runs = [LONG_MEMORY.loglik(y, dict(table["mean"]), particles=200, seed=s) for s in range(200)]
    yield (
        "The same: sd of the log-likelihood with 200 particles",
        f"{np.std(runs, ddof=1):.2f}",
        "",
        "",
    )


def volatility_by_nuts(y, centred):
    with pm.Model() as model:
        mean, phi = pm.Normal("intercept", 0, 5), pm.Uniform("arima_ar", -1, 1)
        sigma = pm.HalfNormal("arima_sigma", 1)
        first = sigma / pt.sqrt(1 - phi**2)
        if centred:
            x = pm.Flat("signal", shape=y.size) - mean
            steps = pm.logp(pm.Normal.dist(phi * x[:-1], sigma), x[1:]).sum()
            pm.Potential("path", pm.logp(pm.Normal.dist(0, first), x[0]) + steps)
        else:
            shocks = pm.Normal("shocks", shape=y.size) * pt.set_subtensor(
                pt.full(y.size, sigma)[0], first
            )
            x = pytensor.scan(lambda e, x, phi: phi * x + e, shocks, pt.zeros(()), phi)[0]
        pm.Normal("y", 0, pt.exp((mean + x) / 2), observed=y)
    return model


def short_memory_volatility():
    y, rates = returns(), []
    process = blm.ARIMA(1, sigma=blm.Prior("HalfNormal", sigma=1))
    terms = blm.Intercept(blm.Prior("Normal", mu=0, sigma=5)) + process
    model = blm.Model(terms, family=blm.families.Volatility())
    model.fit(y, draws=5, tune=5, progressbar=False)
    start = time.perf_counter()
    table = (
        model.fit(y, progressbar=False, **SAMPLING).summary().rename({"arima_ar[0]": "arima_ar"})
    )
    mine = table["ess"].min() / (time.perf_counter() - start)
    for centred in (True, False):
        peer = nutpie.compile_pymc_model(volatility_by_nuts(y, centred))
        start = time.perf_counter()
        draws = nutpie.sample(peer, progress_bar=False, save_warmup=False, **SAMPLING)["posterior"]
        seconds = time.perf_counter() - start
        rates.append(min(az.ess(draws[name].to_numpy()) for name in table.index) / seconds)
    assert all(
        abs(draws[name].mean() - row["mean"]) < 0.3 * row["sd"] for name, row in table.iterrows()
    )
    work = "AR(1) volatility, 2,000 returns: least ESS per second, against NUTS on the states"
    yield work, f"{mine:.0f}", f"{max(rates):.1f}", f"{mine / max(rates):.1f}× more"
