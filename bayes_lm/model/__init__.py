"""Bind terms to data, pick the engine, and hand the work to `inference` and `results`."""
