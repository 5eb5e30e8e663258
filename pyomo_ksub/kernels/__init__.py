"""The compiled kernels of the built-in oracles. Importing one imports numba."""
