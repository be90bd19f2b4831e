"""Stochastic volatility: `python -m benchmarks.volatility [NAME…]` prints its tables.

`stochvol` needs an `Rscript` on PATH that has that package, as conda-forge's r-stochvol gives.
"""

import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import arviz as az
import numpy as np
import pandas as pd
from arch.data import core_cpi

import bayes_lm as blm
from benchmarks import waits
from benchmarks.against_release import RELEASE, measured, released

SV = blm.StochasticVolatility
RETURNS = {
    "normal": ("a mean and AR(1) volatility", blm.Model(blm.Intercept() + blm.Noise(SV()))),
    "student": (
        "with Student-t and leverage",
        blm.Model(blm.Intercept(), family=blm.families.StudentT(sigma=SV(leverage=True))),
    ),
}
BETA = blm.Model(
    blm.Intercept() + blm.Varying("market", blm.ARFIMA(stationary=False)),
    family=blm.families.StudentT(sigma=SV()),
    y="stock",
)


def ours(model, data, seeds=waits.SEEDS, **options):
    """The mean CPU time and least ESS of a whole fit, after a short one to other rows."""
    model.fit(data[10:300], draws=20, tune=20, seed=0, **waits.QUIET)
    fit = partial(model.fit, data, **options, **waits.QUIET)
    runs = [waits.cpu_seconds(partial(fit, seed=seed)) for seed in seeds]
    return np.mean([(seconds, one.summary()["ess"].min()) for seconds, one in runs], axis=0)


def theirs(returns, kind, seed):
    with TemporaryDirectory() as folder:
        np.savetxt(given := Path(folder, "returns"), returns)
        script, written = Path(__file__).with_name("stochvol.R"), Path(folder, "draws")
        seconds = subprocess.check_output(["Rscript", script, given, written, str(seed), kind])
        draws = pd.read_csv(written)
    moving = [column.to_numpy() for _, column in draws.items() if column.nunique() > 1]
    return float(seconds), min(az.ess(column[None]) for column in moving)


def cell(seconds, ess):
    return f"{seconds:.3g} s, ESS {ess:,.0f}"


def stochvol():
    returns = blm.datasets.load("sp500")["returns"].to_numpy()[-2_000:]
    for kind, (title, model) in RETURNS.items():
        seconds, ess = ours(model, returns)
        peer = np.mean([theirs(returns, kind, seed) for seed in waits.SEEDS], axis=0)
        ratio = f"{ess / seconds / (peer[1] / peer[0]):.1f}× the ESS a second"
        yield f"2,000 returns, {title}, against stochvol", cell(seconds, ess), cell(*peer), ratio


def beta():
    """The shortest of these fits whose every parameter reaches an ESS of 400."""
    for draws in (250, 500, 1_000, 2_000, 4_000):
        seconds, ess = ours(BETA, waits.beta()[1], seeds=(1,), draws=draws)
        if ess >= 400:
            break
    peer = measured(released(), "one_fit beta")
    work = f"A beta with Student-t and volatility, 5,030 returns, against the Gaussian at {RELEASE}"
    yield work, cell(seconds, ess), cell(*peer), f"{seconds / peer[0]:.2f}× the time"


def scaling():
    model, rng = RETURNS["student"][1], np.random.default_rng(0)
    values = {"intercept": 0.05, "family_nu": 10, "family_volatility_mean": -0.5}
    values |= {"family_volatility_ar": 0.95, "family_volatility_sigma": 0.3}
    y = model.simulate(20_000, values | {"family_volatility_leverage": -0.5}, seed=rng).to_numpy()
    # After so short a warm-up, every draw is one sweep.
    for title, options in (("a whole fit", {}), ("as many sweeps", {"tune": 100, "chains": 1})):
        small, large = (ours(model, y[:n], (1,), draws=500, **options) for n in (2_000, 20_000))
        ratio = f"{large[0] / small[0]:.1f}× the time"
        yield f"20,000 rows against 2,000: {title}", f"{large[0]:.3g} s", f"{small[0]:.3g} s", ratio


def coverage():
    """Of one-step 90% intervals for monthly US core inflation, at a yearly rate."""
    inflation = (1_200 * np.log(core_cpi.load()["CPILFESL"]).diff()).iloc[1:]
    memory = blm.ARFIMA(stationary=False)
    for title, terms in {
        "Long memory and a constant noise": memory + blm.Noise(),
        "Long memory and a noise with volatility": memory + blm.Noise(SV()),
        "A trend and a noise": blm.Trend() + blm.Noise(),
        "UC-SV": blm.Trend(sigma=SV(blm.Trend())) + blm.Noise(SV(blm.Trend())),
    }.items():
        errors = blm.Model(terms).fit(inflation, seed=1, **waits.QUIET).residuals().dropna()
        inside = errors.abs() < 1.645
        yield title, f"{inside[:'1983'].mean():.1%}", f"{inside['1995':].mean():.1%}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for measure in (stochvol, beta, scaling, coverage):
        if measure.__name__ in (sys.argv[1:] or [measure.__name__]):
            for row in measure():
                print(f"| {' | '.join(row)} |", flush=True)
