"""Observation densities. A new one is a subclass of `family.Family`, and a case of its kernel."""
