"""Numba on plain arrays: no PyTensor, no pandas.

`processes/` turns parameters into state-space blocks, `kalman/` runs them over data, and
`banded` holds the two published likelihoods that are not filters.
"""
