"""The value on NumPy arrays of an expression in the forms that `to_sympy` gives, by walking its tree.

All values broadcast against each other. A bound variable, such as the index of a sum, runs along a new
first axis. An expression that needs an algorithm of its own brings it as the method `on_arrays`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy
from sympy import Basic, Expr, Indexed, Symbol
from sympy.core.function import AppliedUndef

from derive.algebra.landmarks import Sampled, indicators, survey
from derive.algebra.quadrature import integrals
from derive.algebra.variables import free_symbols

#: Problems that are searched at once. Each takes about a thousand floats for each part of its formula.
_BATCH = 256

#: Operations that join any number of arguments, two at a time.
_JOINS = {"Add": np.add, "Mul": np.multiply, "Pow": np.power, "Max": np.maximum, "Min": np.minimum}
_JOINS |= {"And": np.logical_and, "Or": np.logical_or}
_RELATIONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_RELATIONS |= {"==": np.equal, "!=": np.not_equal}


@lru_cache(maxsize=256)
def _elementary(function: type, count: int) -> Callable[..., Any]:
    arguments = sympy.symbols(f"a:{count}", real=True)
    return sympy.lambdify(arguments, function(*arguments), ["scipy", "numpy"])


@dataclass(frozen=True)
class Values:
    """What the names in an expression stand for. Call it with the expression."""

    #: An array for each symbol. For an `IndexedBase` it says which row of its table is meant.
    numbers: Mapping[Basic, np.ndarray] = field(default_factory=dict)
    #: For each `IndexedBase`, its rows, each with an axis for each index.
    tables: Mapping[Basic, np.ndarray] = field(default_factory=dict)
    functions: Mapping[type, Callable[..., Any]] = field(default_factory=dict)

    def __call__(self, expr: Basic) -> Any:
        known: dict[Basic, Any] = dict(self.numbers)

        def value(node: Basic) -> Any:
            if node not in known:
                known[node] = self._value(node, value)
            return known[node]

        with np.errstate(all="ignore"):
            return value(expr)

    def _value(self, node: Basic, value: Callable[[Basic], Any]) -> Any:
        if (name := type(node).__name__) in _JOINS:
            return reduce(_JOINS[name], map(value, node.args))
        if hasattr(node, "on_arrays"):
            return node.on_arrays(self)
        if isinstance(node, Indexed):  # agents count from 1
            indices = [np.asarray(value(index), dtype=int) - 1 for index in node.indices]
            if any((index < 0).any() for index in indices):
                raise IndexError(f"agents count from 1 in {node}.")
            return self.tables[node.base][(self.numbers[node.base], *indices)]
        if node in (sympy.true, sympy.false):
            return np.bool_(bool(node))
        if node.is_Atom:
            return np.float64(float(node) if node.is_extended_real else np.nan)
        if isinstance(node, sympy.Sum):
            return self._sum(node)
        if isinstance(node, sympy.Integral):
            return self._integral(node)
        if isinstance(node, sympy.Derivative):
            return self._derivative(node)
        if isinstance(node, sympy.Subs):
            points = dict(zip(node.variables, map(value, node.point), strict=True))
            return replace(self, numbers={**self.numbers, **points})(node.expr)
        if isinstance(node, sympy.Piecewise):
            result = np.asarray(np.nan)
            for formula, condition in reversed(node.args):
                result = np.where(value(condition), value(formula), result)
            return result
        arguments = list(map(value, node.args))
        if node.is_Relational:
            return _RELATIONS[node.rel_op](*arguments)
        if isinstance(node, AppliedUndef):
            return self.functions[node.func](*arguments)
        if not node.is_Function:
            raise ValueError(f"{type(node).__name__} has no numerical value here.")
        return _elementary(node.func, len(arguments))(*arguments)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*map(np.shape, self.numbers.values()))

    def given(self, variable: Symbol, value: np.ndarray) -> Values:
        """With this value for `variable`."""
        return replace(self, numbers={**self.numbers, variable: value})

    def along_new_axis(self, index: Symbol, first: int, last: int) -> Values:
        """With `index` running from `first` to `last` along a new first axis."""
        return self.given(index, np.arange(first, last + 1.0).reshape(-1, *(1,) * len(self.shape)))

    def function(self, expr: Basic, variable: Symbol) -> Sampled:
        """`expr` as a function of `variable` alone."""
        return lambda places: self.given(variable, places)(expr)

    def restricted(self, expr: Basic, without: Basic | None = None) -> Values:
        """With only the numbers that `expr` needs, so that it is not computed along axes that it lacks."""
        needed = (free_symbols(expr) | expr.atoms(sympy.IndexedBase)) - {without}
        return replace(self, numbers={key: value for key, value in self.numbers.items() if key in needed})

    def at(self, problems: Any) -> Values:
        """The values at these positions in the flattened `shape`."""
        shape = self.shape
        chosen = {key: np.broadcast_to(value, shape).flat[problems] for key, value in self.numbers.items()}
        return replace(self, numbers=chosen)

    def batches(self) -> Iterator[Values]:
        """The flattened `shape`, in parts that are small enough to search."""
        return (self.at(slice(start, start + _BATCH)) for start in range(0, int(np.prod(self.shape)), _BATCH))

    def _derivative(self, whole: Expr) -> Any:
        """A central difference, for what has no formula to differentiate, such as a kernel given as a function."""
        variable, *others = whole.variables
        inner = self.function(sympy.Derivative(whole.expr, *others) if others else whole.expr, variable)
        place = self(variable)
        step = np.finfo(float).eps ** (1 / (2 + int(whole.derivative_count))) * np.maximum(np.abs(place), 1)
        return (inner(place + step) - inner(place - step)) / (2 * step)

    def _sum(self, whole: Expr) -> Any:
        *inner, (index, *ends) = whole.limits
        summand = whole.func(whole.function, *inner) if inner else whole.function
        first, last = (np.unique(self(end)) for end in ends)
        if len(first) != 1 or len(last) != 1:
            raise ValueError(f"the limits {ends[0]} and {ends[1]} of a sum must be single numbers.")
        spread = self.along_new_axis(index, first[0], last[0])
        return (spread(summand) + np.zeros(spread.numbers[index].shape)).sum(axis=0)

    def _integral(self, whole: Expr) -> np.ndarray:
        """One quadrature for each integrand, however many limits it has."""
        *inner, (variable, *ends) = whole.limits
        integrand = whole.func(whole.function, *inner) if inner else whole.function
        own = self.restricted(integrand, without=variable)
        numbering = np.arange(np.prod(own.shape, dtype=int)).reshape(own.shape)
        owner, low, high = np.broadcast_arrays(numbering, *map(self, ends))
        # Where the integrand binds variables of its own, its landmarks have no formula. Halving finds them.
        binds = any(hasattr(part, "bound_symbols") for part in sympy.preorder_traversal(integrand))
        steps = () if binds else indicators(integrand, variable)
        breaks: list[np.ndarray] = []
        for batch in own.batches():
            breaks += list(
                survey([batch.function(s, variable) for s in steps], batch.shape or (1,)).landmarks.T
            )
        result = np.empty(owner.shape)
        for number, places in enumerate(breaks):
            mine = owner == number
            result[mine] = integrals(
                own.at(number).function(integrand, variable), low[mine], high[mine], places
            )
        return result
