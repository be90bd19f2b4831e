"""The particle engine, and the filters that it can run.

`signal` has those for a family over a sum of terms, `guided` the one that a Gaussian
`approximation` leads, and `nonlinear` that of the user's own functions. Each starts a `system`.
"""
