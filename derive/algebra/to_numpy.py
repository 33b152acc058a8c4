"""Any step of a derivation as a NumPy function."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sympy
from sympy import Basic, Derivative, Indexed, IndexedBase, Symbol
from sympy.core.function import AppliedUndef

from derive.algebra.indexed import SIZE
from derive.algebra.values import Values
from derive.algebra.variables import free_symbols
from derive.language.symbols import is_parameter

#: Kronecker's delta, which declarations may use as an array.
_DELTA = IndexedBase("delta", real=True)


def to_numpy(step: Any, *arguments: Any) -> Callable[..., Any]:
    """A step of a derivation, or any expression made from it, as a function of NumPy arrays.

    Args:
        step: an expression, a condition, a matrix, an equation, or a tuple of these. An equation gives its
            right side if that defines the left, as in dp/dt = ..., and else the left side less the right.
        arguments: what the function takes, each as a symbol or by name. The density `f` takes a function.
            A quantity of agents, such as `x` for x[i], takes an array whose last axes are the agents. Their
            number `n` is then known. A general kernel `P` takes a function too, and its derivatives are
            central differences. Arguments that the step does not use are ignored.

    Returns:
        A function of one value for each argument. The values broadcast. The last axes of its result are the
        agents, if the step has a free index, and then the rows and columns, if it is a matrix. A tuple gives
        a tuple with the same fields.

    Raises:
        ValueError: if a symbol of the step is not among the arguments, or a name fits two symbols.

    >>> from derive import derivation, kappa, to_numpy, x, x_d
    >>> lie = to_numpy(derivation("constant", "(y - x_d)**4/4").limit_lie, x, x_d, kappa)
    >>> lie([-0.125, 0.001, 1], 0, 1).round(6)
    array([ 0.5, -0.1, -1. ])
    """
    if step is None:
        raise ValueError("this step is None: it does not apply to the model, and the report says why.")
    formulas = sympy.Tuple(*_formulas(step))
    ranks = {entry.base: len(entry.indices) for entry in formulas.atoms(Indexed)}
    unknowns = free_symbols(formulas) | set(ranks) | {call.func for call in formulas.atoms(AppliedUndef)}
    # Beside the array N[i] itself, the symbol N is the number.
    given_arrays = {_meant(each, unknowns) for each in arguments if isinstance(each, IndexedBase)}
    keys = [
        _meant(each, unknowns - given_arrays if isinstance(each, Symbol) else unknowns) for each in arguments
    ]
    if twice := [key for key in keys if key is not None and keys.count(key) > 1]:
        raise ValueError(f"{twice[0]} is among the arguments twice.")
    sizes = _sizes(formulas, keys)
    indices = {
        symbol for symbol in free_symbols(formulas) if _is_index(symbol) and SIZE[symbol.name] in sizes
    }
    if missing := unknowns - {*keys, *sizes, *indices, _DELTA}:
        names = ", ".join(sorted(map(_described, missing)))
        raise ValueError(f"the step needs a value for {names}. Add to the arguments, or substitute.")

    def function(*given: Any) -> Any:
        if len(given) != len(keys):
            raise TypeError(
                f"expected a value for each of ({', '.join(map(str, arguments))}), not {len(given)}."
            )
        return _result(step, _values(dict(zip(keys, given, strict=True)), ranks, sizes))

    return function


def _formulas(step: Any) -> Iterator[Basic]:
    """The expressions whose values make up that of `step`."""
    if isinstance(step, tuple | list | sympy.Tuple | sympy.MatrixBase):
        for part in step:
            yield from _formulas(part)
    elif isinstance(step, sympy.Eq):
        defines = isinstance(step.lhs, Symbol | Indexed | Derivative | AppliedUndef) and step.rhs != 0
        yield step.rhs if defines or isinstance(step.lhs, Derivative) else step.lhs - step.rhs
    elif step is not None:
        yield sympy.sympify(step, strict=True)


def _is_index(symbol: Basic) -> bool:
    return bool(isinstance(symbol, Symbol) and symbol.is_integer and symbol.name in SIZE)


def _is_users(key: Any) -> bool:
    return isinstance(key, Symbol) and is_parameter(key)


def _described(key: Any) -> str:
    if isinstance(key, IndexedBase):
        return f"the array {key}"
    return f"the parameter {key}" if _is_users(key) else str(key)


def _meant(argument: Any, unknowns: frozenset[Any]) -> Any:
    """The unknown that `argument` stands for, or None. A parameter never stands for a symbol of ours."""
    if isinstance(argument, Indexed):
        argument = argument.base
    if argument in unknowns:
        return argument
    alike = [key for key in unknowns - {_DELTA} if str(key) == str(argument)]
    if isinstance(argument, IndexedBase):
        alike = [key for key in alike if isinstance(key, IndexedBase)]
    elif isinstance(argument, Symbol) and argument != Symbol(argument.name):
        alike = [key for key in alike if _is_users(key) == _is_users(argument)]
    if len(alike) > 1:  # "a" is a network's weights sooner than the index of a speaker
        alike = [key for key in alike if not _is_index(key)]
    if len(alike) > 1:
        meanings = " and ".join(sorted(map(_described, alike)))
        raise ValueError(
            f"the step has both {meanings}. Give a symbol: derive.parameter('{argument}') is yours."
        )
    return alike[0] if alike else None


def _sizes(formulas: Basic, keys: list[Any]) -> dict[Symbol, set[tuple[IndexedBase, int]]]:
    """For the size of each group, the axes of the given arrays that run over it."""
    sizes: dict[Symbol, set[tuple[IndexedBase, int]]] = {}
    for entry in formulas.atoms(Indexed):
        for axis, index in enumerate(entry.indices, -len(entry.indices)):
            if entry.base in keys and _is_index(index):
                sizes.setdefault(SIZE[index.name], set()).add((entry.base, axis))
    return sizes


def _values(
    given: dict[Any, Any], ranks: dict[IndexedBase, int], sizes: dict[Symbol, set[tuple[IndexedBase, int]]]
) -> Values:
    numbers, tables, functions = {}, {}, {}
    for key, value in given.items():
        if isinstance(key, Symbol):
            numbers[key] = np.asarray(value, dtype=float)
        elif isinstance(key, IndexedBase):
            array = np.asarray(value, dtype=float)
            if (leading := array.ndim - ranks[key]) < 0:
                raise ValueError(f"{key} needs an array with {ranks[key]} axis or axes for the agents.")
            tables[key] = array.reshape(-1, *array.shape[leading:])
            numbers[key] = np.arange(len(tables[key])).reshape(array.shape[:leading])
        elif key is not None:
            if not callable(value):
                raise ValueError(f"{key} needs a function of arrays, not {type(value).__name__}.")
            functions[key] = value
    for size, axes in sizes.items():
        lengths = {tables[base].shape[axis] for base, axis in axes} | set(np.ravel(numbers.get(size, [])))
        if len(lengths) > 1:
            arrays = ", ".join(sorted({str(base) for base, _ in axes}))
            raise ValueError(f"{size} and the lengths of {arrays} disagree: {sorted(map(int, lengths))}.")
        numbers[size] = np.asarray(lengths.pop(), dtype=float)
    if _DELTA in ranks and _DELTA not in tables:
        tables[_DELTA], numbers[_DELTA] = np.eye(int(numbers[SIZE["i"]]))[None], np.asarray(0)
    return Values(numbers, tables, functions)


def _result(step: Any, values: Values) -> Any:
    """The value of `step`, in its own structure."""
    if step is None:
        return None
    if isinstance(step, sympy.MatrixBase):
        entries = np.stack(np.broadcast_arrays(*(_result(entry, values) for entry in step)), axis=-1)
        return entries.reshape(*entries.shape[:-1], *step.shape)
    if isinstance(step, tuple | list | sympy.Tuple):
        return getattr(step, "_make", tuple)(_result(part, values) for part in step)
    (formula,) = _formulas(step)
    free = sorted(filter(_is_index, free_symbols(sympy.sympify(step)) - values.numbers.keys()), key=str)
    for index in reversed(free):
        values = values.along_new_axis(index, 1, int(values.numbers[SIZE[index.name]]))
    result = np.broadcast_to(values(formula), values.shape)
    return np.moveaxis(result, range(len(free)), range(-len(free), 0)).copy()[()]
