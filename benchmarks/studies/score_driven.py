"""The two TV-FI paths: `python -m benchmarks.studies.score_driven [replications]`."""

import numpy as np
from scipy import stats

import bayes_lm as blm
from benchmarks.studies.replications import record, replicate

N, SIGMA, SCALINGS = 1_000, 2, (0.5, "smooth")
T = np.arange(1, N + 1)
PATHS = {
    "Line": 0.1 + 0.3 * T / N,
    "Step": 0.1 + 0.3 * stats.norm.cdf((T - N / 2) / (3 * np.sqrt(N))),
}


def one(replication, path, scaling):
    rng = np.random.default_rng([3, list(PATHS).index(path), replication])
    model = blm.Model(blm.ScoreDrivenFI(scaling=scaling))
    fit = model.fit_ml(model.simulate(N, {"tvfi_d": PATHS[path], "tvfi_sigma": SIGMA}, seed=rng))
    return record(fit) | {"path": fit.path("tvfi_d").summary()["mean"].round(5).tolist()}


def results(path, scaling, count):
    return replicate(f"tvfi {path} {scaling}", count, one, path, scaling)
