"""The variables of an expression in the forms that `to_sympy` gives.

To SymPy the label of the array in y[j] is the very symbol y. Here an array is no occurrence of that symbol.
"""

from functools import lru_cache

from sympy import Basic, Indexed, IndexedBase, Symbol


@lru_cache(maxsize=2**14)
def free_symbols(expr: Basic) -> frozenset[Symbol]:
    """The symbols that are neither bound nor the label of an array."""
    if isinstance(expr, Symbol | IndexedBase):
        return frozenset({expr} if isinstance(expr, Symbol) else ())
    found = frozenset().union(*map(free_symbols, expr.indices if isinstance(expr, Indexed) else expr.args))
    return found & expr.free_symbols if hasattr(expr, "bound_symbols") else found


def with_value(expr: Basic, variable: Symbol, value: Basic) -> Basic:
    """`expr` with `value` for `variable`, and its arrays as they are."""
    return expr.xreplace({**{base: base for base in expr.atoms(IndexedBase)}, variable: value})
