"""The log-likelihood's largest error against dense Cholesky: `python -m benchmarks.accuracy`."""

import numpy as np
import pandas as pd

import bayes_lm as blm
from tests import dense

N = 2_000
rng = np.random.default_rng(0)


def plain(d, ar=(), ma=()):
    cov = dense.arfima_cov(N, d, 1.0, ar, ma)
    y = dense.draw(cov, rng)
    return blm.Model(blm.ARFIMA(d=d, sigma=1, ar=ar, ma=ma)).loglik(y) - dense.loglik(y, cov)


def coefficient(d):
    z = rng.normal(size=N)
    cov = dense.arfima_cov(N, d) * np.outer(z, z) + np.eye(N)
    y = np.where(rng.random(N) < 0.1, np.nan, dense.draw(cov, rng))
    model = blm.Model(blm.Varying("z", blm.ARFIMA(d=d, sigma=1), mean=0) + blm.Noise(1))
    return model.loglik(pd.DataFrame({"y": y, "z": z})) - dense.loglik(y, cov)


def free(d):
    cov = dense.arfima_cov(N - 1, d - 1)
    changes = dense.draw(cov, rng)
    model = blm.Model(blm.ARFIMA(d=d, sigma=1, stationary=False))
    return model.loglik(np.append(0, changes.cumsum())) - dense.loglik(changes, cov)


def local(first, last):
    d = first + (last - first) * np.arange(1, N + 1) / N
    cov = dense.local_fractional_cov(d, np.ones(N))
    y = np.where(rng.random(N) < 0.1, np.nan, dense.draw(cov, rng))
    model = blm.Model(blm.ARFIMA(d=blm.curves.Linear([first, last - first]), sigma=1))
    return model.loglik(y) - dense.loglik(y, cov)


def score_driven(d0):
    values = {"d0": d0, "sigma": 1.0, "alpha": 0.05, "beta": 0.99, "scaling": 0.5}
    model = blm.Model(blm.ScoreDrivenFI(**values))
    y = model.simulate(N, seed=rng)
    return model.loglik(y) - dense.score_driven(y, **values)[0]


if __name__ == "__main__":
    stationary = np.append(np.arange(-19, 10) / 20, 0.499)
    rows = {
        "ARFIMA(0,d,0), d from −0.95 to 0.499": map(plain, stationary),
        "ARFIMA(2,d,1), the same": (plain(d, [0.6, -0.3], [0.4]) for d in stationary),
        "ARFIMA(1,d,0) with φ = 0.999, d up to 0.45": (plain(d, [0.999]) for d in stationary[:-1]),
        "A coefficient with noise and 10% missing, the same": map(coefficient, stationary),
        "A free level, d from 0.05 to 1.45": map(free, np.arange(1, 30) / 20),
        "A line of d from −0.45 … 0.45 to −0.45 or 0.49, with 10% missing": (
            local(first, last) for first in np.arange(-9, 10) / 20 for last in (-0.45, 0.49)
        ),
        "Score-driven at scaling 0.5, against the direct recursion": map(
            score_driven, np.arange(-7, 12) / 20
        ),
    }
    print("| Model | Largest error |\n|---|---|")
    for name, errors in rows.items():
        print(f"| {name} | {max(map(abs, errors)):.0e} |", flush=True)
