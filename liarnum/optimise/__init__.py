"""Optimisers. They take an objective with its gradient, and know nothing of opinions."""
