"""Optimisers. They take an objective with its gradient, and know nothing of what it stands for."""
