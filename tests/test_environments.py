"""Settings and installs that are not the usual ones, each in a process of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bayes_lm as blm

pytestmark = pytest.mark.slow

COUNTS = """
import bayes_lm as blm
print(blm.Model(blm.Intercept(0), family=blm.families.Poisson()).loglik([0, 1, 1, 0]))
"""
SINGLE_PRECISION = """
import numpy as np, pymc as pm, bayes_lm as blm
y = 1e6 + np.random.default_rng(0).normal(size=60)
model = blm.Model(blm.Intercept(1e6) + blm.ARFIMA(d=pm.Uniform.dist(-0.4, 0.4)))
fit = model.fit(y, draws=300, tune=300, seed=1, progressbar=False)
params = {"arfima_d": 0.25, "arfima_sigma": 1.5}
held = pm.do(model.to_pymc(y), {name: np.float32(value) for name, value in params.items()})
print(fit.summary()["mean"]["arfima_sigma"] / y.std())
print(held.observedlogp.eval(mode="FAST_COMPILE") - model.loglik(y, params))
with model.to_pymc(y):
    idata = pm.sample(100, tune=200, chains=1, progressbar=False, random_seed=1)
print(float(idata["posterior"]["arfima_sigma"].mean()) / y.std())
print(model.simulate(y, seed=1).dtype == float)
"""


def run(program, folder, **variables):
    done = subprocess.run(
        [sys.executable, "-c", program],
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split(), done.stderr


def test_with_nowhere_to_cache_it_compiles_and_says_so(tmp_path):
    """Root can write anywhere, so each folder for a cache has a file in its place."""
    copy, ignored = tmp_path / "bayes_lm", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(blm.__file__).parent, copy, ignore=ignored)
    for folder in [copy, *(path for path in copy.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    places = {"HOME": str(home), "XDG_CACHE_HOME": "", "NUMBA_CACHE_DIR": ""}
    (loglik,), errors = run(COUNTS + "import pymc", tmp_path, PYTHONPATH=str(tmp_path), **places)
    assert float(loglik) == pytest.approx(-4)
    assert errors.count("cannot be cached") == 1


def test_with_numba_switched_off(tmp_path):
    (loglik,), errors = run(COUNTS, tmp_path, NUMBA_DISABLE_JIT="1")
    assert float(loglik) == pytest.approx(-4)
    assert "NUMBA_DISABLE_JIT is ignored" in errors


def test_with_single_precision_in_pytensor(tmp_path):
    (ours, error, theirs, double), _ = run(
        SINGLE_PRECISION, tmp_path, PYTENSOR_FLAGS="floatX=float32"
    )
    assert float(ours) == pytest.approx(1, abs=0.1)
    assert float(theirs) == pytest.approx(1, abs=0.1)
    assert float(error) == pytest.approx(0, abs=1e-6)
    assert double == "True"
