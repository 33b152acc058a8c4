"""Proofs by z3, for claims that are piecewise algebraic.

`prover` states the method. `lies` gives the conditions that every best lie meets, `encoding` turns SymPy's
expressions into z3's `terms`, by the arithmetic of `germs`. `script` writes those as SMT-LIB, `solving` has z3
check that text, and `saving` puts it in a file. `meeting` reads a `[[claim]]` table, with `decimals` kept exact.
"""
