"""The trend-and-season workload, with nothing that either side's environment lacks."""

import numpy as np
import pandas as pd
from scipy import signal

SCALES = {"trend_sigma": 0.05, "seasonal_sigma": 0.2, "noise_sigma": 0.7}
PRIOR_SCALE = 1.0  # of a half-normal on each
SAMPLING = {"draws": 1000, "tune": 500, "chains": 2, "cores": 2, "seed": 1}


def series(n, period=12):
    trend, season, noise = np.random.default_rng(0).normal(size=(3, n))
    y = SCALES["trend_sigma"] * trend.cumsum().cumsum() + SCALES["noise_sigma"] * noise
    y += signal.lfilter([SCALES["seasonal_sigma"]], np.ones(period), season)
    return pd.Series(y, pd.date_range("1980-01-01", periods=n, freq="MS"), name="y")
