"""Checking a model, and claims about it."""
