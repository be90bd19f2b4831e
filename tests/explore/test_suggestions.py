"""`overview` suggests each term where it is in the data, and seldom elsewhere."""

import numpy as np
import pandas as pd
import pytest

import bayes_lm as blm
from bayes_lm import explore
from bayes_lm.cli.model_text import parse_model

T = np.arange(360)
MONTHS = pd.period_range("1990-01", periods=T.size, freq="M")
WAVE = 2 * np.sin(2 * np.pi * T / 12)


def simulated(terms, seed):
    return blm.Model(terms).simulate(T.size, seed=seed).to_numpy()


@pytest.mark.parametrize(
    ("signal", "wanted"),
    [
        (lambda _: 2.0 * (T > 140), "Intercept() + Step() + Noise()"),
        (lambda _: 0.01 * T, "Polynomial(1, per='year') + Noise()"),
        (lambda _: 0.04 * (T - 200).clip(0), "Ramp(per='year')"),
        (lambda _: WAVE, "Fourier(12, 1)"),
        (lambda _: WAVE * (0.3 + T / 200), "Seasonal(12)"),
        (lambda seed: 3 * simulated(blm.Cycle(17, damping=0.93, sigma=1), seed), "Cycle()"),
        (lambda _: 15.0 * (T == 100), "Pulse(['1998-05'])"),
        (lambda seed: 9 * simulated(blm.FGN(hurst=0.9, sigma=1), seed), "FGN()"),
    ],
)
def test_it_finds_what_is_there(signal, wanted):
    looks = [
        explore.overview(
            pd.Series(signal(i) + np.random.default_rng(i + 9).normal(size=360), MONTHS)
        )
        for i in range(4)
    ]
    assert sum(wanted in " ".join(look.sentences) for look in looks) >= 3
    assert isinstance(parse_model(looks[0].model), blm.Model)


def test_days_with_a_weekly_pattern_bring_holidays_to_mind(rng):
    days = pd.date_range("2020", periods=400)
    look = explore.overview(pd.Series(rng.normal(size=400) + 2 * (days.day_of_week > 4), days))
    assert "Holidays" in repr(look)
