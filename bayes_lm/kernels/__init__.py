"""Numba on plain arrays: no PyTensor, no pandas.

`processes/` turns parameters into state-space blocks. `kalman/` runs them over data, `differenced/`
is its short cut for trends and seasons, and `precise/` takes over where it would lose its digits.
`particles/` and `grid` filter what is not Gaussian.
`score_driven` is a recursion of its own, and `banded` has two of the published likelihoods.
"""
