"""The instantaneous liar: each step's lies minimise that step's cost."""
