"""The bridge between generated modules and solvers."""
