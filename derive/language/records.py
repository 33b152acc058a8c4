"""Steps that are named tuples of SymPy objects, such as the three optimality conditions."""

from typing import Any, TypeVar

import sympy
from sympy.printing.printer import Printer

_Record = TypeVar("_Record", bound=type)


def _latex(record: Any, printer: Printer) -> str:
    """A row for each field that has a value, and for each equation of a field that has several."""
    rows = []
    for name, value in record._asdict().items():
        parts = value if isinstance(value, sympy.Tuple) else [] if value is None else [value]
        rows += [rf"&\text{{{name}:}} && {printer._print(part)}" for part in parts]
    return r"\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}"


def _repr_latex_(record: Any) -> str:
    return rf"$\displaystyle {sympy.latex(record)}$"


def subs(record: Any, *args: Any, **options: Any) -> Any:
    """SymPy's `subs`, in each field."""
    return record._make(None if value is None else value.subs(*args, **options) for value in record)


def symbolic(record: _Record) -> _Record:
    """Let a named tuple of SymPy objects take `subs`, and render in `sympy.latex` and in a notebook."""
    for method in (_latex, _repr_latex_, subs):
        setattr(record, method.__name__, method)
    return record
