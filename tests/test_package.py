"""The package as a newcomer meets it."""

import ast
import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import bayes_lm as blm

ROOT = Path(__file__).parents[1]
LAYERS = "cli workflows model results inference terms ops explore data kernels".split()  # noqa: SIM905


def test_the_demo_is_healthy_and_saves_its_figure(tmp_path, capsys):
    demo = runpy.run_path(str(ROOT / "models" / "long_memory_coefficient.py"))
    fit = demo["main"](tmp_path / "new" / "figure.png")
    table = fit.summary()
    assert table["r_hat"].max() <= 1.01
    assert table["ess"].min() >= 400
    assert not fit.idata["sample_stats"]["diverging"].any()
    best = demo["model"].fit_ml(blm.datasets.load("us_macro")).summary()["mean"]
    assert ((table["mean"] - best).abs() < table["sd"]).all()
    assert "tbilrate_d" in capsys.readouterr().out
    assert plt.imread(tmp_path / "new" / "figure.png").std() > 0.05


@pytest.mark.filterwarnings("ignore:Pareto k is above.*2008")
def test_the_readmes_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL):
        exec(code, names)
    assert 0.5 < names["fit"].summary().loc["tbilrate_d", "mean"] < 1.5


@pytest.mark.parametrize("page", ["classical", "several-series", "particles", "exploring"])
def test_the_manuals_examples_run(page):
    names, text = {}, (ROOT / "docs" / f"{page}.md").read_text()
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, names)
    assert np.nanstd(names["fit"].residuals()) == pytest.approx(1, abs=0.15)
    plt.close("all")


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


def test_the_notebook_runs_and_bears_out_its_text():
    cells = json.loads((ROOT / "notebooks" / "first_tour.ipynb").read_text())["cells"]
    names = {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["fit"].summary().loc["tbilrate_d", "lower"] > 0.5
    assert names["rival"].fit_ml(names["data"]).aic < names["model"].fit_ml(names["data"]).aic
