"""Minimising J over several steps at once."""
