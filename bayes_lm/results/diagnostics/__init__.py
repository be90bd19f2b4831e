"""`problems` finds what is wrong with a fit, and `residuals` tests the model against the data."""
