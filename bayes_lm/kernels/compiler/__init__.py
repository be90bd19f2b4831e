"""All that uses the internals of numba or LLVM, and so must be tested on each new release."""
