"""`backtest` and `lfo` give the same on an executor, which does their work."""

import threading
from copy import copy

import numpy as np
import pytest

import bayes_lm as blm
from bayes_lm.engines.kalman import KalmanEngine
from bayes_lm.errors import FitWarning
from bayes_lm.inference.maximum_likelihood import ProfileMaximum
from bayes_lm.inference.nuts import NUTS
from tests import small
from tests.cases import QUICK, TRUTH, main_data, main_model
from tests.engines.test_nonlinear import TUPLES, Y
from tests.executors import Counting, assert_same
from tests.model.test_var import var_data
from tests.results.test_every_model import factor_model

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")]

SHIFTED = np.append(small.series(25), 8 + small.series(15).cumsum())  # it needs refits
FACTOR = {"phi": 0.5, "loading": 1.0, "noise": [1.0, 1.0]}
CASES = {
    "posterior": lambda: (small.model(), SHIFTED, QUICK),
    "maximum": lambda: (small.model(), small.series(40), {"ml": True, "seed": 1}),
    "known": lambda: (main_model(), main_data(40, gaps=0.1), {"params": TRUTH, "seed": 1}),
    "state space": lambda: (factor_model(), var_data(30, 0.05), {"params": FACTOR, "seed": 1}),
    "nonlinear": lambda: (TUPLES, Y, {"params": {"noise": 1}, "seed": 1}),
}


@pytest.fixture
def workers(monkeypatch):
    """The threads that fit, weigh or forecast."""
    threads = set()

    def watched(method):
        return lambda *a, **k: threads.add(threading.current_thread()) or method(*a, **k)

    for owner, name in (
        (NUTS, "estimate"),
        (ProfileMaximum, "estimate"),
        (KalmanEngine, "one_step"),
        (KalmanEngine, "from_origin"),
    ):
        monkeypatch.setattr(owner, name, watched(getattr(owner, name)))
    return threads


@pytest.mark.parametrize("case", CASES)
def test_a_backtest_is_the_same(case, workers):
    model, data, options = CASES[case]()
    here = blm.backtest(model, data, 2, stride=4, **options)
    workers.clear()
    with Counting(1 if case == "nonlinear" else 2) as executor:
        there = blm.backtest(model, data, 2, stride=4, executor=executor, **options)
    assert_same(there.forecasts, here.forecasts)
    assert there.refits == here.refits
    assert (len(here.refits) > 1) == ("params" not in options)
    assert len(executor.futures) > here.forecasts.index.unique("origin").size
    assert threading.current_thread() not in workers


@pytest.mark.parametrize("ml", [False, True])
def test_leave_future_out_is_the_same(ml, workers):
    fit = small.model().fit_ml(SHIFTED) if ml else small.model().fit(SHIFTED, **QUICK)
    twin = copy(fit)
    twin._future_scores = {}
    here = fit.lfo(2)
    workers.clear()
    with Counting() as executor:
        there = twin.lfo(2, executor=executor)
    assert there.pointwise.equals(here.pointwise)
    assert (there.refits, there.problems) == (here.refits, here.problems)
    assert len(executor.futures) == len(here.refits) > 1
    assert workers
    assert threading.current_thread() not in workers


def test_errors_and_warnings_reach_the_caller():
    with Counting() as executor:
        with pytest.raises(blm.DataError, match="In the first 3 rows"):
            blm.backtest(main_model(), main_data(30), start=3, executor=executor)
        with pytest.warns(FitWarning, match="effective sample size"):
            blm.backtest(small.model(), small.series(30), start=29, executor=executor, **QUICK)
    with pytest.raises(blm.ModelError, match="`executor` must be"):
        small.model().fit_ml(SHIFTED).lfo(executor=4)
