"""The engine of a model with a break at an unknown date."""
