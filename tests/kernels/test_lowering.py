"""Compiled code is held to the same function run by Python, and must free all that it allocates."""

from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core.runtime import _nrt_python, rtsys

from bayes_lm.kernels.coefficients import Centred
from bayes_lm.kernels.compiler.jit import given, jit, kernel
from bayes_lm.kernels.compiler.records import is_record
from bayes_lm.kernels.compiler.views import view


@jit
def _swapped(record):
    data, prior, _ = record
    return Centred(prior, data, record[-1][1:])


@jit
def _chosen(first, second, count):
    for _ in range(count):  # arguments that are assigned to cannot be borrowed
        first, second = _swapped(second), first
    return first.data, second


def records(matrix):
    record = Centred(matrix.copy(), matrix * 2, np.arange(9.0))
    earlier = record
    for count in range(4):
        data, record = _chosen(record, _swapped(record), count)
        data[-1, -2] += record.shift[0] + earlier.prior[0, -1]
    return record.data, earlier.data, record.shift


def entries(matrix):
    cube, whole = np.zeros((2, 3, 4), np.complex128), np.zeros(3, np.int32)
    cube[-1, np.uint32(2), -3] = matrix[-2, 1] + 1j
    cube[0, 1, 2] = 7
    whole[-1] = matrix[1, -1]
    part = view(cube, 5, (3, 6))
    part[0, 0] = whole[2] + matrix.T[2, 0] + matrix[:, 1][-1]
    return cube, part[1:, ::2].copy(), view(matrix, 6, (0, 2)).copy()


def ranges(matrix):
    totals = np.zeros(7)
    for step in range(-3, 4):
        if step:
            for i in range(2, int(matrix[1, 2]) * step, step):
                totals[step] += i
            for i in range(5, 5, step):
                totals[0] += i
    shared = iter(range(4))
    for i in shared:
        totals[0] += i
        break
    for i, j in enumerate(shared):
        totals[0] += 10 * i + j
    return totals


@pytest.mark.parametrize("function", [records, entries, ranges])
def test_compiled_code_does_what_python_does(function, monkeypatch, tmp_path):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    matrix, compiled = np.arange(1.0, 7.0).reshape(2, 3), kernel(given(2))(function)
    compiled(matrix)
    _nrt_python.memsys_enable_stats()
    try:
        results = compiled(matrix)
        for name in ("_swapped", "_chosen"):
            monkeypatch.setitem(globals(), name, globals()[name].py_func)
        np.testing.assert_equal(results, function(matrix))
        del results
        counts = rtsys.get_allocation_stats()
    finally:
        _nrt_python.memsys_disable_stats()
    assert counts.mi_alloc == counts.mi_free > 0


def test_a_users_named_tuple_is_left_alone():
    class Own(NamedTuple):
        count: int
        values: np.ndarray

    assert not is_record(numba.typeof(Own(1, np.zeros(1))))
