"""Calculus on piecewise expressions and on sums over agents."""
