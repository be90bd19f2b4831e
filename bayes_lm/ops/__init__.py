"""PyTensor Ops and the PyMC distribution: thin wrappers around the kernels."""
