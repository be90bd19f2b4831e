"""What a user waits for, through public calls alone, so that an older release can run it too.

`python waits.py NAME` prints the CPU seconds of one piece of work, and any least ESS.
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_lm as blm

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SEEDS = (1, 2, 3)
QUIET = {"progressbar": False}


def demo():
    effect = blm.Varying("tbilrate", blm.ARFIMA(stationary=False))
    return blm.Model(blm.Intercept() + effect + blm.Noise(), y="infl"), blm.datasets.load(
        "us_macro"
    )


def nile(order):
    data = pd.read_csv(DATA / "nile_minima.csv", index_col="year")["level"]
    return blm.Model(blm.Intercept() + blm.ARFIMA(p=order, q=order)), data


def coefficient():
    model = blm.Model(blm.Intercept() + blm.Varying("z", blm.ARFIMA()) + blm.Noise(), y="y")
    rng, lags = np.random.default_rng(0), np.arange(1, 21_000)
    weights = np.cumprod(np.append(1, (lags - 0.7) / lags))  # of fractional noise with d = 0.3
    effect = np.convolve(rng.normal(size=weights.size), weights)[20_000:21_000]
    z = rng.normal(1, 1, 1_000)
    return model, pd.DataFrame({"z": z, "y": z * effect + rng.normal(0, 1.5, 1_000)})


def beta():
    """NASDAQ's daily returns on those of the S&P 500, from 1999 to 2018."""
    from arch.data import nasdaq, sp500

    prices = pd.DataFrame(
        {"stock": nasdaq.load()["Adj Close"], "market": sp500.load()["Adj Close"]}
    )
    effect = blm.Varying("market", blm.ARFIMA(stationary=False))
    returns = 100 * np.log(prices).diff()[1:].reset_index(drop=True)
    return blm.Model(blm.Intercept() + effect + blm.Noise(), y="stock"), returns


FITS = {"demo": demo, "nile_0d0": partial(nile, 0), "nile_1d1": partial(nile, 1)}
FITS |= {"coefficient": coefficient, "beta": beta}


def cpu_seconds(work):
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def best_seconds(work, budget=3.0):
    """The least of as many runs as fit in the budget."""
    times = [cpu_seconds(work)[0]]
    while sum(times) < budget:
        times.append(cpu_seconds(work)[0])
    return min(times)


def fit(name, *sampler, seeds=SEEDS):
    """The mean time and least ESS of a default fit, after a short one to other rows."""
    model, data = FITS[name]()
    options = QUIET | ({"sampler": sampler[0]} if sampler else {})
    model.fit(data[10:], draws=50, tune=50, seed=0, **options)
    runs = [cpu_seconds(partial(model.fit, data, seed=seed, **options)) for seed in seeds]
    return np.mean([(seconds, one.summary()["ess"].min()) for seconds, one in runs], axis=0)


one_fit = partial(fit, seeds=SEEDS[:1])


def demo_forecast():
    model, data = demo()
    posterior = model.fit(data, seed=1, **QUIET)
    posterior.forecast(8, {"tbilrate": 1.0}).summary()
    return [best_seconds(lambda: posterior.forecast(8, {"tbilrate": 2.0}).summary())]


def saugeen_forecast(*noise):
    flow = pd.read_csv(DATA / "saugeen_flow.csv", index_col="date", parse_dates=True)["flow"]
    season = blm.Fourier(365.25, 2, coef=[0.7, 0.3, -0.2, -0.1])
    terms = blm.Intercept(2.9) + season + blm.ARFIMA(d=0.25, ar=[0.75], ma=[0.25], sigma=0.15)
    model = blm.Model(terms + blm.Noise(0.05) if noise else terms, transform="log")
    known = model.condition(flow)
    # The older release smooths the whole series for each draw, so a few stand for all 4,000.
    paths = sys.modules["bayes_lm.results.path"]
    if (share := 0.05 if hasattr(paths, "POINT_DRAWS") else 1) < 1:
        paths.POINT_DRAWS = int(4_000 * share)
    _ = model.condition(flow[:100]).forecast(90).draws
    return [best_seconds(lambda: known.forecast(90).draws) / share]


def _seasonal(rows, *periods):
    rng, t = np.random.default_rng(0), np.arange(rows)
    seasons = sum(rng.normal(size=period)[t % period] for period in periods)
    return seasons + rng.normal(0, 0.05, rows).cumsum() + rng.normal(0, 0.5, rows)


def _loglik(terms, y):
    model = blm.Model(terms)
    model.loglik(y[:800])
    return [best_seconds(lambda: model.loglik(y))]


def early_gap():
    y = _seasonal(1_461, 365)
    y[100] = np.nan
    return _loglik(blm.Trend(sigma=0.05) + blm.Seasonal(365, sigma=0.02) + blm.Noise(0.5), y)


def seasonal_arima():
    term = blm.ARIMA(1, 0, 1, seasonal=(0, 1, 0, 365), ar=[0.8], ma=[-0.3], sigma=0.7)
    return _loglik(term, _seasonal(1_461, 365))


def two_seasons_forecast():
    """The posterior is short, since the older release takes a third of a second for each draw."""
    model, y = blm.Model(blm.Seasonal([24, 168]) + blm.Noise()), _seasonal(1_344, 24, 168)
    model.fit(y[:400], draws=2, tune=5, chains=1, seed=1, **QUIET).forecast(24).summary()
    posterior = model.fit(y, draws=100, tune=200, chains=2, seed=1, **QUIET)
    return [best_seconds(lambda: posterior.forecast(24).summary())]


def first_maximum():
    y = np.random.default_rng(0).normal(size=100)
    model = blm.Model(blm.Intercept() + blm.ARFIMA())
    return [cpu_seconds(lambda: model.fit_ml(y).forecast(8).summary())[0]]


def changed_prior():
    """A fit with constants that no earlier one had, over the same fit repeated."""
    _, data = demo()

    def seconds(scale):
        memory = blm.Prior("Uniform", lower=-0.1 * scale, upper=1.5)
        process = blm.ARFIMA(d=memory, stationary=False)
        noise = blm.Noise(blm.Prior("HalfNormal", sigma=scale))
        model = blm.Model(blm.Intercept() + blm.Varying("tbilrate", process) + noise, y="infl")
        return cpu_seconds(lambda: model.fit(data, seed=1, **QUIET))[0]

    seconds(3)
    scales = np.random.default_rng().uniform(2, 4, 3)  # unseeded, or the disk would have them
    return np.mean([(seconds(scale), seconds(scale)) for scale in scales], axis=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(*globals()[sys.argv[1]](*sys.argv[2:]))
