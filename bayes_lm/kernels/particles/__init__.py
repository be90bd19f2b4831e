"""One particle filter (`loop`), for a Gaussian `signal` or the `user`'s functions."""
