"""Compiling formulas with Numba, caching them, and running them over batches."""
