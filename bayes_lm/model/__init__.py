"""The public classes. A model binds its terms to data, and joins an engine to an estimator."""
