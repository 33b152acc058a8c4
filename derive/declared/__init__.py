"""What is declared once and read by everything else: the control problems, the catalogue and the names.

Nothing here imports SymPy, so a run whose module is generated already can read it too.
"""
