"""Inversion tables, and the compiled kernels that read them. Importing one imports Numba."""
