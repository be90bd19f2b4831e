"""Models whose likelihood is no Kalman filter's: families, heavy-tailed trends, `Nonlinear`.

`design` binds them to data. `signal` and `nonlinear` each make a `swarm` of particles, and `grid`
needs none. `engine` gives a `Fit` all that it asks, from whichever of the three applies.
"""
