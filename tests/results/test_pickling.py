"""Whatever a fit returns can be pickled, before or after it is used."""

import pickle

import numpy as np
import pandas as pd
import pytest

import bayes_lm as blm
from tests import small
from tests.saved import kinds


def copied(value):
    return pickle.loads(pickle.dumps(value))


def assert_survives(path):
    unused, table = copied(path), path.summary()
    draws = path.draws
    for copy in (unused, copied(path)):
        pd.testing.assert_frame_equal(copy.summary(), table)
        np.testing.assert_array_equal(copy.draws, draws)


def test_the_results_of_a_posterior():
    fit = small.fit(30)
    for path in (fit.forecast(3), fit.path("arfima"), fit.replicate()):
        assert_survives(path)
    pd.testing.assert_frame_equal(copied(fit).summary(), fit.summary())
    assert repr(copied(fit.diagnose())) == repr(fit.diagnose())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_lm.errors.Notice", "ignore::bayes_lm.errors.FitWarning")
@pytest.mark.parametrize(
    "name",
    [
        "polynomial_curve",
        "score_driven",
        "autoregression",
        "volatility",
        "log_exponential",
        "student_regression",
        "state_space",
    ],
)
def test_every_engine(name):
    own = kinds.KINDS[name][1]() if name in kinds.WITH_OWN_CODE else None
    fit = blm.load(kinds.FOLDER / "d220891" / f"{name}.nc", model=own)
    assert_survives(fit.forecast(2, {"z": 1.0} if "constant_data" in fit.idata else None))
    fitted, moving = fit.record.design.plotted_paths
    assert_survives(fit.path([fitted, *moving][-1]))


@pytest.mark.slow
def test_parts_of_several_series(rng):
    fit = blm.VAR(["a", "b"], 1).fit_ml(pd.DataFrame(rng.normal(size=(60, 2)), columns=["a", "b"]))
    for path in (
        fit.forecast(2)["b"],
        fit.impulse_response(3)["a", "b"],
        fit.cross_spectrum(points=5),
    ):
        assert_survives(path)
