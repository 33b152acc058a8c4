"""The conditions on its numbers that a derivation may rely on: stated ones, and the signs of given values."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

from sympy import Expr, S, Symbol

from derive.algebra.facts import Facts, at_most, equal, less
from derive.control.setting import has_weight, w
from derive.language.errors import ExpressionError
from derive.language.model import Model
from derive.language.parser import parse_conditions
from derive.language.symbols import N, P, dt, kappa, nu, x, x_d
from derive.language.text import to_text

#: The numbers that a condition may speak of, beside the parameters.
_NUMBERS = {symbol.name: symbol for symbol in (x_d, nu, kappa, dt, N)}
_ROLE = "assume"


class Assumptions(NamedTuple):
    """Conditions as their indicators, by where they come from."""

    stated: tuple[Expr, ...] = ()
    from_values: tuple[Expr, ...] = ()
    of_kernel: tuple[Expr, ...] = ()

    @property
    def conditions(self) -> tuple[Expr, ...]:
        return (*self.stated, *self.from_values, *self.of_kernel)


def assumptions_for(
    model: Model, declared: Mapping[str, Symbol], assume: object, values: Mapping[str, float]
) -> Assumptions:
    """What `assume` states, and the sign of each further parameter that has one of the `values`."""
    parameters = {**declared, **{symbol.name: symbol for symbol in model.parameters}}
    numbers = _NUMBERS | {w.name: w} if has_weight(model.declared) else _NUMBERS
    stated = _stated(assume, parameters, numbers)
    spoken_of = {symbol for condition in stated for symbol in condition.free_symbols}
    signs = [_sign(p, values[p.name]) for p in model.parameters if p.name in values and p not in spoken_of]
    of_kernel = [at_most(S.Zero, P(x))] if model.kernel == P(x) else []
    return Assumptions(stated, tuple(signs), tuple(of_kernel))


def narrowed(model: Model, assumptions: Assumptions) -> Model:
    """`model` under the assumptions, less the pieces that do not exist if opinions keep to the interval."""
    model = replace(model, assumptions=assumptions.conditions)
    if not model.declared.is_liar:
        return model
    pruned = Facts(model.assumptions).pruned
    formulas = tuple((name, pruned(expr)) for name, expr in model.formulas)
    return replace(model, kernel=pruned(model.kernel), diffusion=pruned(model.diffusion), formulas=formulas)


def _stated(
    assume: object, parameters: Mapping[str, Symbol], numbers: Mapping[str, Symbol]
) -> tuple[Expr, ...]:
    sources = assume if isinstance(assume, Iterable) and not isinstance(assume, str) else [assume]
    conditions: list[Expr] = []
    for source in sources:
        try:
            text = str(source) if isinstance(source, bool) else to_text(source)
        except ExpressionError as error:
            raise ExpressionError(f'{error} A condition is like "delta > 0".', _ROLE) from None
        conditions += parse_conditions(text, _ROLE, parameters, numbers)
    if conditions and not Facts().allow(*conditions):
        known = "The goal lies in [-1, 1], N is at least 2, and nu, kappa and dt are positive."
        raise ExpressionError(f"the assumptions contradict each other, or what always holds. {known}", _ROLE)
    return tuple(dict.fromkeys(condition for condition in conditions if condition != 1))


def _sign(parameter: Symbol, value: object) -> Expr:
    if not isinstance(value, Real) or value != value:
        raise ExpressionError(f"the value of {parameter} is not a real number.", "signs_of")
    if value == 0:
        return equal(parameter, S.Zero)
    return less(parameter, S.Zero) if value < 0 else less(S.Zero, parameter)
