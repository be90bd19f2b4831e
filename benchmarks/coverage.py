"""How often 90% prediction intervals cover the truth: `python -m benchmarks.coverage`.

Each series is drawn from the priors by dense algebra. Importance sampling from those priors stands
in for NUTS; the coefficients and the forecast are the library's own.
"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import bayes_lm as blm
from bayes_lm.design import FitOptions
from bayes_lm.inference import Posterior
from bayes_lm.inference.coefficients import with_coefficients
from bayes_lm.inference.importance import resampled
from bayes_lm.model.binding import bind
from tests import dense
from tests.internals import fit_from

SERIES, ROWS, HORIZONS = 4_000, 30, np.array([1, 10, 50])
PROPOSALS, DRAWS = 1_000, 400

normal, scale = blm.Prior("Normal", mu=0, sigma=2), blm.Prior("Uniform", lower=0.5, upper=2)
process = blm.ARFIMA(d=blm.Prior("Uniform", lower=-0.45, upper=0.49), sigma=scale)
model = blm.Model(blm.Intercept(normal) + blm.Varying("z", process, mean=normal) + blm.Noise(scale))


def from_priors(rng, size=()):
    return {
        "z_d": rng.uniform(-0.45, 0.49, size),
        "z_sigma": rng.uniform(0.5, 2, size),
        "noise_sigma": rng.uniform(0.5, 2, size),
    }


def covered(seed):
    rng, n = np.random.default_rng(seed), ROWS + HORIZONS.max()
    truth, z = from_priors(rng), rng.normal(1, 1, n)
    beta = rng.normal(0, 2) + dense.draw(dense.arfima_cov(n, truth["z_d"], truth["z_sigma"]), rng)
    y = rng.normal(0, 2) + beta * z + truth["noise_sigma"] * rng.normal(size=n)
    data = pd.DataFrame({"y": y, "z": z})

    engine = bind(model, data[:ROWS], FitOptions(with_priors=True))
    proposals, likelihood = (
        Posterior(from_priors(rng, (1, PROPOSALS)), (1, PROPOSALS)),
        engine.marginal_likelihood(),
    )
    log_weights = np.array([likelihood.value(proposals.at((0, i))) for i in range(PROPOSALS)])
    picks = resampled(log_weights, DRAWS, rng)
    posterior = Posterior({name: v[:, picks] for name, v in proposals.draws.items()}, (1, DRAWS))
    fit = fit_from(model, data[:ROWS], with_coefficients(engine, posterior, rng), seed)

    table = fit.forecast(int(HORIZONS.max()), data).summary(0.9).iloc[HORIZONS - 1]
    return data["y"][table.index].between(table["lower"], table["upper"]).to_numpy()


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        shares = np.mean(list(pool.map(covered, range(SERIES), chunksize=50)), axis=0)
    print("| Horizon | Coverage | Standard error |\n|---|---|---|")
    for horizon, share in zip(HORIZONS, shares, strict=True):
        print(f"| {horizon} | {share:.1%} | {np.sqrt(share * (1 - share) / SERIES):.1%} |")
