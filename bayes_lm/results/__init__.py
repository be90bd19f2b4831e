"""What fitting returns. It is all computed from a `FitRecord`, through the engine's interface."""
