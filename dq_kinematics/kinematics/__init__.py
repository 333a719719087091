"""Lengths, Λ and its derivative, the Newton solvers, assembly modes and singularities."""
