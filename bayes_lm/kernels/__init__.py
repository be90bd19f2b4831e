"""Compiled numerical code on plain arrays, with no PyTensor and no pandas.

`processes/` turns parameters into state-space blocks, and `kalman/` filters data with them.
`differenced/` is a fast path for trends and seasons, and `precise/` takes over where doubles would
lose their digits. `particles/` and `grid` filter non-Gaussian models, `score_driven` has a
recursion of its own, and `banded` has two published likelihoods. `compiler/` extends numba.
"""
