"""Running any function on an executor. It knows nothing of models."""
