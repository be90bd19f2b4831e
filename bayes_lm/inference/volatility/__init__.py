"""MCMC over the parameters and the volatilities, with states and coefficients integrated out."""
