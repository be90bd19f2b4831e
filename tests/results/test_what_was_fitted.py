"""`Fit.model` and `Fit.data`."""

import numpy as np
import pandas as pd
import pytest

import bayes_lm as blm
from tests.cases import TRUTH, main_data, main_model
from tests.model import test_var


@pytest.mark.filterwarnings("ignore::bayes_lm.errors.Notice")
def test_the_data_are_those_on_the_calendar():
    data = main_data(30, gaps=0.1).set_axis(pd.date_range("2001", periods=30, freq="MS"))
    model, given = main_model(), data.assign(unused="text").drop(data.index[7]).iloc[::-1]
    fit = model.condition(given, TRUTH)
    assert fit.model is model
    pd.testing.assert_frame_equal(fit.data, data.drop(data.index[7]).reindex(data.index))


@pytest.mark.parametrize(
    ("model", "data", "params"),
    [
        (main_model(), main_data(30, gaps=0.1), TRUTH),
        (blm.Model(blm.Noise(1), transform="log"), [1.0, 2.0, np.nan, 4.0], None),
        (blm.Model(blm.Regression(0, coef=1) + blm.Noise(1), y=1), np.eye(4), None),
        (blm.Model(blm.Regression("x", coef=1) + blm.Noise(1), y=("a", 1)), None, None),
        (blm.VAR(test_var.NAMES, 2), test_var.var_data(30, 0.1), test_var.TRUTH),
    ],
)
def test_they_give_the_same_fit_again_also_once_loaded(model, data, params, tmp_path):
    if data is None:
        data = pd.DataFrame(
            np.eye(3)[:, :2], columns=pd.Index(["x", ("a", 1)], tupleize_cols=False)
        )
    fit = model.condition(pd.DataFrame(data) if isinstance(data, np.ndarray) else data, params)
    fit.save(tmp_path / "fit.nc")
    for one in (fit, blm.load(tmp_path / "fit.nc")):
        assert repr(one.model) == repr(model)
        assert one.model.loglik(one.data, one.params) == fit.loglik


def test_they_follow_new_rows_and_no_change_to_them_reaches_the_fit():
    data, model = main_data(30), main_model()
    fit = model.condition(data[:25], TRUTH)
    before, frame = repr(fit), fit.data
    frame.iloc[:] = 0.0
    model.y, model.transform = "z", "log"
    pd.testing.assert_frame_equal(fit.extend(data[25:]).data, data)
    assert repr(fit) == before


def test_new_rows_are_scored_by_the_method_that_was_chosen(rng):
    model, y = blm.Model(blm.ARFIMA(d=0.3, sigma=1)), pd.Series(rng.normal(size=60))
    longer = model.condition(y[:50], method="truncated-kalman", m=3).extend(y[50:])
    assert longer.loglik == pytest.approx(model.loglik(y, method="truncated-kalman", m=3))
    assert longer.loglik != pytest.approx(model.loglik(y))


def test_a_process_without_variance_has_no_spectrum_to_draw(rng):
    fit = blm.Model(blm.Trend(sigma=0) + blm.Noise(1)).condition(rng.normal(size=30))
    with pytest.raises(blm.ModelError, match="variance of trend is zero"):
        fit.plot_spectrum()
