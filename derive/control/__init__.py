"""Control problems, their Hamiltonians and their one-step optima."""
