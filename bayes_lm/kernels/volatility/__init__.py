"""The kernels of stochastic volatility: the log variance from its shocks, and a filter over it."""
