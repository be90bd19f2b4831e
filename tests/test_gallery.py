"""Each file of the gallery, run as a user would."""

import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import bayes_lm as blm

FOLDER = Path(__file__).parents[1] / "models"
NAMES = sorted({path.stem for path in FOLDER.glob("*.py")} - {"runner", "pooled_memory"})

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(name, *arguments):
        monkeypatch.syspath_prepend(FOLDER)
        monkeypatch.setattr(sys, "argv", [name, *arguments, "--out", str(tmp_path)])
        names = runpy.run_path(str(FOLDER / f"{name}.py"), run_name="__main__")
        assert plt.imread(tmp_path / f"{name}.png").std() > 0.05
        return names

    return run


@pytest.mark.parametrize("name", NAMES)
def test_each_spells_out_its_priors_and_fits_its_data(name, run, capsys):
    has_no_maximum = name.endswith("with_volatility")
    fit = run(name, "--draws=100" if has_no_maximum else "--ml")["fit"]
    assert "(default)" not in capsys.readouterr().out
    assert np.nanstd(fit.residuals()) == pytest.approx(1, abs=0.2)


def test_a_given_file(run, tmp_path):
    data = blm.datasets.load("us_macro")
    data.to_csv(tmp_path / "macro.csv", sep=";", decimal=",")
    fit = run("ar1_coefficient", str(tmp_path / "macro.csv"), "unemp", "infl", "--ml")["fit"]
    model = blm.Model(blm.Intercept() + blm.Varying("infl", blm.ARIMA(1)) + blm.Noise(), y="unemp")
    assert fit.loglik == pytest.approx(model.fit_ml(data).loglik)


def test_pooling_draws_the_memories_together(run, tmp_path):
    blm.datasets.load("treering")["width"][:400].to_frame("a").assign(
        b=np.random.default_rng(0).normal(size=400)
    ).to_csv(tmp_path / "two.csv")
    names = run("pooled_memory", str(tmp_path / "two.csv"), "--draws", "300")
    pooled = names["idata"]["posterior"]["d"].mean(("chain", "draw")).to_numpy()
    alone = np.array([blm.explore.whittle(names["data"][n], log_term=True).d for n in "ab"])
    np.testing.assert_allclose(pooled, alone, atol=0.05)
    assert np.ptp(pooled) < np.ptp(alone)
