"""Measurements that need a process of their own: `python -m benchmarks.child WHAT`."""

import sys

import numpy as np


def first_draw_ours():
    from benchmarks import workloads

    data = workloads.main_data(300)
    workloads.main_model().fit(data, draws=1, tune=1, chains=1, progressbar=False)


def first_draw_ours_in_pymc():
    from benchmarks import workloads

    _first_draw(workloads.main_model().to_pymc(workloads.main_data(300)))


def first_draw_peer():
    import pymc as pm

    x, y = np.random.default_rng(0).normal(size=(2, 300))
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("a") + pm.Normal("b") * x, pm.HalfNormal("sigma"), observed=y)
    _first_draw(model)


def _first_draw(model):
    import nutpie

    nutpie.sample(nutpie.compile_pymc_model(model), draws=1, tune=1, chains=1, progress_bar=False)


def structural_fit():
    from benchmarks import structural, workloads

    workloads.structural_model().fit(
        structural.series(500), progressbar=False, **structural.SAMPLING
    )


def memory():
    """Print the peak resident size of this process, in bytes, after one gradient."""
    from benchmarks import workloads

    model = workloads.main_model().to_pymc(workloads.main_data(int(sys.argv[2])))
    assert np.isfinite(workloads.compiled(model, workloads.TRUTH)()[0])
    _print_peak()


def memory_afterwards():
    """Draws scattered about the truth stand in for hours of sampling."""
    import pymc  # noqa: F401  (it is loaded after a real fit)

    from bayes_lm.inference import Posterior
    from benchmarks import workloads
    from tests.internals import fit_from

    data, rng = workloads.main_data(100_100), np.random.default_rng(0)
    draws = {name: rng.normal(value, 0.003, (4, 1_000)) for name, value in workloads.TRUTH.items()}
    fit = fit_from(workloads.main_model(), data[:100_000], Posterior(draws, (4, 1_000)))
    workloads.calls_afterwards(fit, "z", data)[sys.argv[2]]()
    _print_peak()


def _print_peak():
    with open("/proc/self/status") as status:
        # Unlike getrusage, this does not inherit the parent's peak.
        print(next(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM")))


if __name__ == "__main__":
    globals()[sys.argv[1]]()
