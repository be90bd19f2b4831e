"""The model in PyMC: Ops over the kernels, the variables, the graph and its compiled density.

PyMC takes seconds to import, so the layers above import these modules only where they use them.
"""
