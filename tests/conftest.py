import signal

import matplotlib
import numpy as np
import pytest
from hypothesis import settings

# Before the workers start: ArviZ 0.23 fails if two processes first import it at once on some day.
import bayes_lm._compat  # noqa: F401

matplotlib.use("Agg")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore ctrl-C
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(20)
