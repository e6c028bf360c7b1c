"""Loops in scalars, for numba. Without numba none of them runs, and NumPy does the same work."""
