"""Expressions that bind a variable and get their value from an algorithm, as an arg min does."""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
import sympy
from sympy import Basic, Dummy, Expr, Float, Symbol, Tuple, sympify
from sympy.printing.printer import Printer

from derive.algebra.landmarks import indicators
from derive.algebra.quadrature import family_of_integrals
from derive.algebra.values import Values
from derive.algebra.variables import free_symbols, with_value

#: SymPy asks a part for up to this many bits when it wants 15 digits of the whole.
_GUARDED_FLOAT = 110


@lru_cache(maxsize=256)
def _float_value(expr: Expr) -> float:
    return float(Values()(expr))


def evalf_in_floats(expr: Expr, prec: int) -> Expr | None:
    """An `_eval_evalf` for what is computed in floats."""
    if not expr.is_number or expr.atoms(sympy.core.function.AppliedUndef):
        return None
    if prec > _GUARDED_FLOAT:
        warnings.warn("this integral is computed in floats, to about 12 digits.", RuntimeWarning, 2)
    return Float(_float_value(expr), precision=prec)


class _Scope(sympy.UnevaluatedExpr):
    """A body with cases. It hides them, or `piecewise_fold` would lift them out with their variable."""

    is_commutative = True

    def has(self, *patterns: Any) -> bool:
        return super().has(*(pattern for pattern in patterns if pattern is not sympy.Piecewise))

    def _eval_evalf(self, prec: int) -> Expr:
        return self.args[0]._evalf(prec)


class Binding(Expr):
    """`Binding(body, variable, point)`: a number made from `body` as a function of `variable`, and a point.

    `algorithm(functions, indicators, point)` computes it on arrays, from the expressions in `parts` and
    the indicators of the body's landmarks. Both `lambdify` and `Values` call it.
    """

    is_commutative = True
    is_real = True
    algorithm: ClassVar[Callable[..., np.ndarray]]

    def __new__(cls, body: Expr, variable: Symbol, point: Expr) -> Expr:
        body = sympify(body)
        return Expr.__new__(
            cls, _Scope(body) if body.has(sympy.Piecewise) else body, variable, sympify(point)
        )

    @property
    def body(self) -> Expr:
        return self.args[0].args[0] if isinstance(self.args[0], _Scope) else self.args[0]

    @property
    def variable(self) -> Symbol:
        return self.args[1]

    @property
    def point(self) -> Expr:
        return self.args[2]

    @property
    def parts(self) -> tuple[Expr, ...]:
        return (self.body,)

    @property
    def bound_symbols(self) -> list[Symbol]:
        return [self.variable]

    @property
    def free_symbols(self) -> set[Basic]:
        return (self.body.free_symbols - {self.variable}) | self.point.free_symbols

    @property
    def is_number(self) -> bool:
        return not self.free_symbols

    def _eval_simplify(self, **_: object) -> Expr:
        return self

    def _eval_subs(self, old: Basic, new: Basic) -> Expr:
        """The bound variable is never replaced, and gives way to a free one of its name."""
        body, variable, point = self.body, self.variable, self.point
        if variable not in free_symbols(old):
            if variable in free_symbols(new) and body.has(old):
                variable = Dummy(variable.name, real=True)
                body = with_value(body, self.variable, variable)
            body = body._subs(old, new)
        return self.func(body, variable, point._subs(old, new))

    def on_arrays(self, values: Values) -> np.ndarray:
        def functions(batch: Values, exprs: tuple[Expr, ...]) -> list[Callable[..., Any]]:
            return [batch.function(expr, self.variable) for expr in exprs]

        own = values.restricted(self)
        steps = indicators(self.body, self.variable)
        results = [
            type(self).algorithm(functions(batch, self.parts), functions(batch, steps), batch(self.point))
            for batch in own.batches()
        ]
        return np.concatenate([np.empty(0), *map(np.ravel, results)]).reshape(own.shape)

    def _pythoncode(self, printer: Any) -> str:
        """For `lambdify`, which imports what the printer names."""
        variable = Dummy(real=True)

        def functions(exprs: tuple[Expr, ...]) -> str:
            bodies = (printer._print(with_value(expr, self.variable, variable)) for expr in exprs)
            return "[" + ", ".join(f"lambda {printer._print(variable)}: {body}" for body in bodies) + "]"

        algorithm = type(self).algorithm
        name = printer._module_format(f"{algorithm.__module__}.{algorithm.__name__}")
        steps = indicators(self.body, self.variable)
        return f"{name}({functions(self.parts)}, {functions(steps)}, {printer._print(self.point)})"

    _numpycode = _pythoncode

    def _pretty(self, printer: Printer) -> Any:
        return printer._helper_print_function(self.func, self.args[:2], func_name=type(self).__name__.lower())


class Quadrature(sympy.Integral):
    """An `Integral` that leaves a Piecewise in place, and whose numerical value minds kinks and jumps.

    SymPy's lifts a Piecewise out of the integrand's parts, even out of an arg min whose variable it tests.
    """

    is_commutative = True

    def __new__(cls, integrand: Expr, *limits: tuple[Expr, Expr, Expr]) -> Expr:
        return Expr.__new__(cls, sympify(integrand), *(Tuple(*limit) for limit in limits))

    _eval_evalf = evalf_in_floats

    def _numpycode(self, printer: Any) -> str:
        """For `lambdify`. SciPy's `quad` would take no arrays, and search for one lie at a time."""
        ((variable, low, high),) = self.limits
        given = sorted(free_symbols(self.function) - {variable}, key=sympy.default_sort_key)
        names = {symbol: Dummy(real=True) for symbol in (variable, *given)}
        integrand = f"lambda {', '.join(map(printer._print, names.values()))}: "
        integrand += printer._print(self.function.xreplace(names))
        name = printer._module_format(f"{family_of_integrals.__module__}.{family_of_integrals.__name__}")
        return f"{name}({integrand}, {', '.join(map(printer._print, (low, high, *given)))})"
