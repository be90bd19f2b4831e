"""The bar of long work on the draws, and how that work is cut into chunks."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import bayes_lm as blm
from bayes_lm import progress
from bayes_lm.cli import main
from bayes_lm.inference import Posterior, each_draw
from bayes_lm.inference import draws as draws_module
from bayes_lm.parallel.runner import task_runner
from tests import small


@pytest.fixture
def terminal(monkeypatch, capsys):
    """Read what a terminal would have shown, where all work counts as long."""
    monkeypatch.setattr(progress, "PATIENCE", 0.0)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    return capsys.readouterr


def fit_with(progressbar):
    fit = small.fit(30)
    estimator = replace(fit.record.estimator, progressbar=progressbar)
    return blm.Fit(fit.model, replace(fit.record, estimator=estimator))


def count_places(*_):
    return each_draw(Posterior({}, (2, 50)), lambda _, place: np.array(place), 1)


@pytest.mark.parametrize(
    "work",
    [
        lambda fit: fit.forecast(2).draws,
        lambda fit: fit.replicate().draws,
        lambda fit: fit.waic(),
        lambda fit: fit.residuals(),
        lambda fit: fit.extend([0.1]),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_the_bar_follows_the_fit(terminal, work):
    work(fit_with(False))
    assert terminal() == ("", "")
    work(fit_with(True))
    shown = terminal()
    assert "Drawing" in shown.err
    assert not shown.out


def test_there_is_no_bar_for_short_work_in_a_log_or_on_a_worker(terminal, monkeypatch):
    with ThreadPoolExecutor(1) as pool, task_runner(pool) as runner:
        runner.call(count_places, None)
    with monkeypatch.context() as patch:
        patch.setattr(progress, "PATIENCE", np.inf)
        count_places()
    monkeypatch.delenv("FORCE_COLOR")
    count_places()
    assert terminal() == ("", "")


@pytest.mark.parametrize(
    ("flags", "is_shown"), [((), True), (["--quiet"], False), (["--json"], False)]
)
def test_the_command_silences_the_bar(terminal, monkeypatch, flags, is_shown):
    monkeypatch.setattr("bayes_lm.cli.commands.demo", count_places)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    assert main(["demo", *flags]) == 0
    assert ("Drawing" in terminal().err) == is_shown


def test_each_draw_lands_in_its_place_and_an_error_leaves_its_thread(monkeypatch):
    monkeypatch.setattr(draws_module, "_THREADED_ROWS", range(100))
    monkeypatch.setattr(draws_module, "_VALUES_PER_CHUNK", 6)
    np.testing.assert_array_equal(count_places(), np.moveaxis(np.indices((2, 50)), 0, -1))

    def work(_, place):
        if place[1] >= 20:
            raise KeyboardInterrupt
        return np.zeros(2)

    with pytest.raises(KeyboardInterrupt):
        each_draw(Posterior({}, (1, 300)), work, 1)
