"""Locally stationary processes: `python -m benchmarks.studies.local [replications]`."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

import bayes_lm as blm
from bayes_lm.curves import Harmonic, Linear
from benchmarks.studies.replications import (
    TROUBLES,
    audit,
    mean,
    record,
    replicate,
    requested,
    table,
    troubles,
)

N, M, MISSING, AUDITED = 1_024, 80, (0, 10, 20), 3
U = np.arange(1, N + 1) / N
LINE, WAVE = (np.column_stack([np.ones(N), shape]) for shape in (U, np.cos(2 * np.pi * U)))
TRUNCATED = {"method": "truncated-kalman", "m": M}


class Design(NamedTuple):
    role: str  # the parameter that follows the first curve
    basis: np.ndarray
    truth: tuple[float, ...]  # α₀, α₁, β₀, β₁
    published: tuple[float, ...]
    published_sd: tuple[float, ...]

    @property
    def model(self):
        curve = Linear() if self.basis is LINE else Harmonic([1])
        return blm.Model(blm.ARFIMA(**{"d": 0, self.role: curve}, sigma=Linear()))

    @property
    def labels(self):
        return [f"arfima_{role}_coef[{i}]" for role in (self.role, "sigma") for i in (0, 1)]

    def params(self, vector):
        return {f"arfima_{self.role}_coef": vector[:2], "arfima_sigma_coef": vector[2:]}

    def covariance(self):
        """The asymptotic covariance: each time adds the information of its stationary process."""
        curve, sigma = self.basis @ self.truth[:2], LINE @ self.truth[2:]
        weight = np.pi**2 / 6 if self.role == "d" else 1 / (1 - curve**2)
        blocks = (weight * self.basis.T) @ self.basis, (2 / sigma**2 * LINE.T) @ LINE
        return np.linalg.inv(linalg.block_diag(*blocks))


# fmt: off
DESIGNS = {
    "LSMA": Design("ar", LINE, (-0.3, 0.8, 0.5, 0.5),
                   (-0.304, 0.804, 0.506, 0.488), (0.061, 0.102, 0.027, 0.056)),
    "LSFN, line": Design("d", LINE, (0.2, 0.25, 0.5, 0.5),
                         (0.204, 0.249, 0.507, 0.490), (0.049, 0.084, 0.027, 0.056)),
    "LSFN, small wave": Design("d", WAVE, (0.35, 0.1, 1, 0),
                               (0.354, 0.103, 0.966, 0.036), (0.024, 0.034, 0.044, 0.077)),
    "LSFN, large wave": Design("d", WAVE, (0.25, 0.2, 1.5, -0.5),
                               (0.252, 0.203, 1.457, -0.468), (0.024, 0.034, 0.060, 0.095)),
}
# fmt: on


def simulate(replication, name, missing):
    """One series serves every share of missing values."""
    rng, design = np.random.default_rng([2, list(DESIGNS).index(name), replication]), DESIGNS[name]
    y = np.array(design.model.simulate(N, design.params(design.truth), seed=rng))
    y[rng.permutation(N)[: round(N * missing / 100)]] = np.nan
    return y


def fitted(label, name, missing, count, **options):
    def one(replication):
        return record(DESIGNS[name].model.fit_ml(simulate(replication, name, missing), **options))

    return replicate(f"local {name} {missing} {label}", count, one)


def exact(name, missing, count):
    return fitted("exact", name, missing, count, starts=1)


def truncated(name, missing, count):
    """Climb from the exact maximum, in steps of asymptotic sds: far cheaper than `fit_ml`."""
    design, starts = DESIGNS[name], exact(name, missing, count)
    model, root = design.model, np.linalg.cholesky(design.covariance())
    ends = np.array([[1, 0], [1, 1]] if design.basis is LINE else [[1, -1], [1, 1]])
    limit = 0.5 if design.role == "d" else 1

    def one(replication):
        y, start = (
            simulate(replication, name, missing),
            starts[design.labels].to_numpy()[replication],
        )

        def cost(step):
            return -model.loglik(y, design.params(start + root @ step), **TRUNCATED)

        def room(step):
            return limit - 1e-4 - np.abs(ends @ (start + root @ step)[:2])

        inside = {"type": "ineq", "fun": room}
        options = {"eps": 1e-5, "ftol": 1e-3}
        found = optimize.minimize(
            cost, np.zeros(4), method="SLSQP", constraints=inside, options=options
        )
        problems = "The curve presses on its bound. " * bool(room(found.x).min() < 0.002)
        problems += "The likelihood was still rising." * (not found.success)
        estimates = dict(zip(design.labels, start + root @ found.x, strict=True))
        return estimates | {"loglik": -found.fun, "problems": problems}

    return replicate(f"local {name} {missing} truncated", count, one)


def main(count):
    header, health = ["α₀", "α₁", "β₀", "β₁"], []
    for name, design in DESIGNS.items():
        rows = [["Truth", *design.truth], ["Published, none missing", *design.published]]
        for estimator in (truncated, exact):
            frames = [estimator(name, missing, count) for missing in MISSING]
            health.append([f"{name}, {estimator.__name__}", *troubles(*frames)])
            for missing, frame in zip(MISSING, frames, strict=True):
                targets = design.published if not missing else [None] * 4
                means = (mean(frame[c], p, 3) for c, p in zip(design.labels, targets, strict=True))
                rows.append([f"{estimator.__name__.capitalize()}, {missing}% missing", *means])
        spreads = {
            "Asymptotic sd, published": design.published_sd,
            "Asymptotic sd, ours": np.sqrt(design.covariance().diagonal()),
            "Sd of the exact estimates": frames[0][design.labels].std(),
        }
        rows += [[label, *(f"{sd:.3f}" for sd in sds)] for label, sds in spreads.items()]
        table(name, [name, *header], rows)
    table("Troubles", ["", "Fits", *TROUBLES], health)

    def pairs(short, label, **options):
        few = min(AUDITED, count)
        return [(short(name, 0, count), fitted(label, name, 0, few, **options)) for name in DESIGNS]

    full = {"truncated": pairs(truncated, "truncated in full", starts=1, **TRUNCATED)}
    audit("Audit", full | {"exact, all starts": pairs(exact, "all starts")})


if __name__ == "__main__":
    main(requested())
