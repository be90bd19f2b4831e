import re

import numpy as np

from bayes_lm.kernels.compiler.jit import given, kernel
from bayes_lm.kernels.matrices import stationary_covariance


def test_a_kernel_leaves_the_linker_no_choice_of_copies(monkeypatch, tmp_path):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))  # a cached one shows no code

    @kernel(given(2))
    def variance(transition):
        return stationary_covariance(transition, np.ones((1, 1)))[0, 0]

    assert variance(np.array([[0.5]])) == 4 / 3
    (code,) = variance._compiled.inspect_llvm().values()
    assert re.search("define internal .*matrices", code)
    assert "define linkonce_odr" not in code
