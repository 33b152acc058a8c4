"""Printing a derivation as a numba module."""
