"""The package as a newcomer meets it."""

import ast
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from statsmodels.tsa.statespace.structural import UnobservedComponents

import bayes_lm as blm

ROOT = Path(__file__).parents[1]
LAYERS = "cli workflows model results inference terms ops explore data kernels parallel".split()  # noqa: SIM905


@pytest.mark.filterwarnings("ignore:Pareto k is above.*2008")
@pytest.mark.slow
def test_the_readmes_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(code_of("README.md"), names := {})
    assert 0.5 < names["fit"].summary().loc["tbilrate_d", "mean"] < 1.5


@pytest.mark.parametrize("page", ["classical", "several-series", "particles", "exploring"])
@pytest.mark.slow
def test_the_manuals_examples_run(page):
    exec(code_of(f"docs/{page}.md"), names := {})
    assert np.nanstd(names["fit"].residuals()) == pytest.approx(1, abs=0.15)
    plt.close("all")


def code_of(page):
    return "".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))


@pytest.mark.slow
def test_getting_started_bears_out_its_text(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code_of("docs/getting-started.md"), names := {})
    lower, upper = names["fit"].summary().loc["arfima_d", ["lower", "upper"]]
    assert lower < 0 < upper
    assert re.search(r"by loo\s+shift ", capsys.readouterr().out)


def test_the_manuals_new_term_is_the_cycle_of_statsmodels(tmp_path, monkeypatch):
    (tmp_path / "own_cycle.py").write_text(code_of("docs/architecture.md"), "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    y = blm.datasets.load("sunspots")["sunspots"].to_numpy() - 50
    fit = blm.Model(import_module("own_cycle").Cycle(11)).fit_ml(y)
    peer = UnobservedComponents(y, cycle=True, stochastic_cycle=True, damped_cycle=True)
    peer.ssm.initialize_stationary()
    peer.loglikelihood_burn = 0

    def loglik(sigma, damping):
        return peer.loglike([sigma**2, 2 * np.pi / 11, damping])

    best = np.array(list(fit.params.values()))
    assert fit.loglik == pytest.approx(loglik(*best))
    assert all(
        loglik(*best * (1 + step)) < fit.loglik for step in np.kron([[1e-3], [-1e-3]], np.eye(2))
    )


def test_pymc_is_loaded_only_when_it_is_needed():
    script = """
import sys, bayes_lm as blm
assert "numba" not in sys.modules and "pandas" not in sys.modules
blm.Model(blm.Intercept() + blm.ARFIMA()).fit_ml(blm.datasets.load("nile")).path("y").summary()
print([name for name in ("pymc", "pytensor", "arviz") if name in sys.modules])
"""
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT
    )
    assert result.stdout.strip() == "[]", result.stderr


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(blm, name).__doc__ for name in blm.__all__)
    page = (ROOT / "docs" / "api.md").read_text()
    names = [
        f"{group}.{name}"
        for group in ("curves", "families", "noises")
        for name in getattr(blm, group).__all__
    ]
    assert [name for name in (*blm.__all__, *names) if f":: bayes_lm.{name}" not in page] == []


def test_imports_point_down_the_layers():
    for rank, layer in enumerate(LAYERS):
        banned = [f"bayes_lm.{above}" for above in LAYERS[:rank]]
        banned += ["pandas", "pymc", "pytensor"] if layer == "kernels" else []
        banned += ["pymc", "pytensor", "numba"] if layer == "explore" else []
        for path in (ROOT / "bayes_lm" / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    names = [getattr(node, "module", None) or alias.name for alias in node.names]
                    assert not any(name.startswith(tuple(banned)) for name in names), path
