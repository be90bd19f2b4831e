import gc
import re

import numba
import numpy as np
import pytest

from bayes_lm.kernels.compiler.jit import given, jit, kernel
from bayes_lm.kernels.compiler.linkage import compile_quickly
from bayes_lm.kernels.matrices import stationary_covariance


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))  # a cached kernel shows no code


def test_a_kernel_leaves_the_linker_no_choice_of_copies():
    @kernel(given(2))
    def variance(transition):
        return stationary_covariance(transition, np.ones((1, 1)))[0, 0]

    assert variance(np.array([[0.5]])) == 4 / 3
    (code,) = variance._compiled.inspect_llvm().values()
    assert re.search("define private .*matrices", code)
    assert "define internal" not in code  # other code would find it by name, with other arguments
    assert "define linkonce_odr" not in code


@jit
def _spaced(count):
    return np.linspace(0.0, 1.0, count).cumsum()


@numba.njit
def _users_own(values):
    print("size", values.size)
    return np.sort(values)[0]


def test_other_numba_code_shares_functions_with_a_kernel(capsys):
    @kernel(given(1))
    def first(values):
        return _spaced(values.size)[-1] + _users_own(values)

    assert first(np.array([3.0, 2.0, 4.0])) == 3.5
    assert _users_own(np.array([2.0, 1.0])) == 1.0
    assert capsys.readouterr().out == "size 3\nsize 2\n"
    later = numba.njit(lambda count: _spaced(count)[-1] + np.linspace(0.0, 1.0, count)[1])
    assert later(3) == 2.0
    assert gc.isenabled()


def test_two_parts_may_raise_errors_with_computed_messages():
    @jit
    def above(count):
        if count < 0:
            raise ValueError("too few", count)
        return count

    @jit
    def below(count):
        if count > 9:
            raise ValueError("too many", count)
        return count

    caller = numba.njit(lambda count: above(count) + below(count))
    compile_quickly(caller)
    assert caller(4) == 8
    for count, message in ((-1, "too few', -1"), (10, "too many', 10")):
        with pytest.raises(ValueError, match=message):
            caller(count)


def _halved(values):
    return np.full(values.size, 0.5) * values


def test_a_cached_function_is_saved_and_loaded_while_another_compiles_in_parts():
    def caller_of(halved):
        caller = numba.njit(lambda values: halved(values).sum())
        compile_quickly(caller)
        return caller

    for loads in (0, 1):
        halved = numba.njit(_halved, cache=True)
        assert caller_of(halved)(np.ones(4)) == 2.0
        assert halved(np.ones(1)) == 0.5
        assert halved.stats.cache_hits.total() == loads


def test_a_kernel_that_fails_to_compile_leaves_numba_as_it_was():
    @kernel(given(1))
    def wrong(values):
        return values.no_such_attribute

    with pytest.raises(numba.TypingError):
        wrong(np.zeros(1))
    plain = numba.njit(lambda x: x + 1)
    assert plain(1) == 2
    assert type(plain.overloads[plain.signatures[0]].library).__module__.startswith("numba.")
    assert gc.isenabled()
