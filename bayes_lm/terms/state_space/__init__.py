"""The one term of a `StateSpace`: the user's matrices, checked and turned into a block."""
