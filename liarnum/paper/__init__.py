"""The paper: its own rules in plain NumPy, its claims and its figures. No solver imports any of it."""
