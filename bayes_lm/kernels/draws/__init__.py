"""Paths, forecasts, replicates and predictions at many draws of the parameters in one call."""
