"""Formulas rearranged so that they overflow only where their value does.

log(cosh(720·y)) is at most 720, but cosh overflows on the way. So each part that grows or decays
exponentially is written as m·exp(s), with a mantissa m of ordinary size and a scale s:

    exp(a)  = 1·exp(a)                          cosh(a) = (1 + exp(-2|a|))/2 · exp(|a|)
    m·exp(s) · n·exp(r) = m·n · exp(s + r)      log(m·exp(s)) = log(m) + s
    m·exp(s) + n·exp(r) = (m·exp(s - S) + n·exp(r - S)) · exp(S),  S = max(s, r)

This is the log-sum-exp shift, applied to any formula, and so to its derivatives too. It is used only where
a large part is brought back down: under a logarithm or a root, or in a product with another such part.
All else stays as typed, at its own speed. The result is for computing; no derivation sees it.
"""

import math
from collections import defaultdict
from functools import cache, reduce
from typing import NamedTuple

import sympy
from sympy import Add, Basic, Expr, Float, Mul, S, log

from derive.language.literals import is_extreme
from derive.language.special import cbrt, erfc, expm1, log1p, sigmoid, softplus
from derive.language.switches import If, IfEqual, IfLess, Larger, Magnitude, Sign, Smaller
from derive.language.symbols import OPINIONS, is_parameter, x_d

#: Powers up to this one are ordinary.
HIGH_POWER = 16
#: An exponent up to this size is harmless: exp(30) is still a float when raised to an ordinary power.
_HARMLESS = 30.0
#: Above this argument, asinh(a) and acosh(a) equal log(2a) to the last digit.
_ASYMPTOTIC = 10**9
_EXPONENTIALS = (sympy.exp, sympy.cosh, sympy.sinh, expm1, sigmoid)
#: Functions that level off faster than any power.
_SATURATING = (sympy.exp, sympy.tanh, sympy.erf, erfc, sigmoid)
#: At such an argument they are level, whatever multiplies their slope.
_VAST = 1e30


class Bracket(Expr):
    """A part that is computed by itself: SymPy does not multiply it out, and it has no scale."""

    is_commutative = True
    is_real = True


class Exponential(sympy.Function):
    """exp, less SymPy's habit of splitting numbers off the exponent."""

    @classmethod
    def eval(cls, exponent: Expr) -> Expr | None:
        return S.One if exponent.is_zero else None


class Scaled(NamedTuple):
    """mantissa·exp(scale)"""

    mantissa: Expr
    scale: Expr = S.Zero

    def in_units_of(self, scale: Expr) -> Expr:
        """The value over exp(scale)."""
        # With their common multiple drawn out, equal scales cancel exactly.
        multiple, difference = (self.scale - scale).primitive()
        return self.mantissa * Exponential(multiple * _bracketed(difference))

    @property
    def value(self) -> Expr:
        return self.in_units_of(S.Zero)

    @property
    def logarithm(self) -> Expr:
        return log(Bracket(self.mantissa)) + self.scale


def _bracketed(expr: Expr) -> Expr:
    return Bracket(expr) if expr.is_Add else expr


def _largest(*scales: Expr) -> Expr:
    """Their maximum, with their common multiple in front."""
    multiple = sympy.gcd([scale.primitive()[0] for scale in scales if scale != 0] or [S.One])
    return multiple * reduce(Larger, (scale / multiple for scale in scales))


def _is_opinion(expr: Basic) -> bool:
    return expr in OPINIONS or expr == x_d or getattr(expr, "lies_in_interval", False)


@cache
def reach(expr: Basic) -> float:
    """A bound on |expr| for opinions in [-1, 1]. It is infinite if a parameter has a say."""
    if expr.is_Number or expr.is_NumberSymbol:
        return abs(float(expr))
    if _is_opinion(expr) or isinstance(expr, Sign | sympy.sin | sympy.cos | sympy.tanh):
        return 1.0
    if expr.is_Add:
        return sum(map(reach, expr.args))
    if expr.is_Mul:
        return math.prod(map(reach, expr.args))
    if expr.is_Pow and expr.exp.is_Number and expr.exp > 0:
        return float(Float(reach(expr.base)) ** expr.exp)
    if isinstance(expr, Magnitude | Larger | Smaller):
        return max(map(reach, expr.args))
    return math.inf


def _is_high_power(expr: Basic) -> bool:
    return bool(expr.is_Pow and expr.exp.is_Number and abs(expr.exp) > HIGH_POWER)


def _is_exponential_power(expr: Basic) -> bool:
    """Whether `expr` is like 2**a or b**y, whose base has a logarithm."""
    if not expr.is_Pow or expr.exp.is_Number:
        return False
    if expr.base.is_number:
        return bool(expr.base.is_positive)
    return all(map(is_parameter, expr.base.free_symbols)) and any(map(_is_opinion, expr.exp.free_symbols))


@cache
def is_steep(expr: Basic) -> bool:
    """Whether `expr` may grow or decay beyond the range of floats."""
    if isinstance(expr, _EXPONENTIALS):
        return not reach(expr.args[0]) <= _HARMLESS
    if _is_exponential_power(expr):
        return True
    if _is_high_power(expr) and not reach(expr) <= math.exp(_HARMLESS):
        return True
    if expr.is_Mul and is_extreme(expr.args[0]) and any(map(_is_high_power, expr.args)):
        return True
    if expr.is_Pow:
        return is_steep(expr.base)
    if isinstance(expr, If):
        return any(map(is_steep, expr.branches))
    if expr.is_Add or expr.is_Mul or isinstance(expr, Magnitude | Larger | Smaller | cbrt):
        return any(map(is_steep, expr.args))
    return False


@cache
def stable(expr: Basic) -> Basic:
    """`expr` in a form with the same value and no needless overflow."""
    if not expr.args:
        return expr
    if expr.is_Mul:
        return _unless_saturated(_stable_product(_regrouped(expr)), expr)
    if isinstance(expr, sigmoid):
        return 1 / (1 + Exponential(-stable(expr.args[0])))
    if isinstance(expr, softplus):
        a = Bracket(stable(expr.args[0]))
        return Larger(0, a) + log1p(Exponential(-Magnitude(a)))
    if isinstance(expr, If) and all(map(is_steep, expr.args[:2])):
        return expr.func(*_comparable(*expr.args[:2]), *map(stable, expr.branches))
    if is_steep(expr.args[0]) and (tamed := _stable_function(expr)) is not None:
        return tamed
    args = tuple(map(stable, expr.args))
    return expr if args == expr.args else expr.func(*args)


def _stable_product(product: Expr) -> Expr:
    """A product in which steep factors, which may cancel, share one exponential."""
    factors = Mul.make_args(product)
    steep_count = sum(map(is_steep, factors))
    if steep_count > 1 or (steep_count == 1 and is_extreme(factors[0])):
        return _scaled(product).value
    parts = tuple(map(stable, factors))
    return product if parts == factors else Mul(*parts)


def _unless_saturated(value: Expr, product: Expr) -> Expr:
    """The slope of tanh(a) or exp(-a) is 0·∞ in floats once a overflows. Its true value rounds to 0."""
    if not is_steep(product):
        return value
    for factor in product.args:
        for call in sorted(factor.atoms(*_SATURATING), key=sympy.default_sort_key):
            if is_steep(call.args[0]):
                is_vast = IfLess(_VAST, Magnitude(Bracket(stable(call.args[0]))), 1, 0)
                value = IfLess(0, is_vast * IfEqual(stable(factor), 0, 1, 0), 0, value)
    return value


def _stable_function(call: Expr) -> Expr | None:
    """A function that brings its steep argument back down. None for any other."""
    argument = call.args[0]
    if isinstance(call, cbrt) or (call.is_Pow and not call.exp.is_Integer):
        return _scaled(call).value
    if isinstance(call, log):
        return _scaled(argument).logarithm
    if isinstance(call, log1p):
        return IfLess(1, stable(argument), _scaled(1 + argument).logarithm, log1p(stable(argument)))
    if isinstance(call, sympy.asinh | sympy.acosh):
        value = Bracket(stable(argument))
        asymptote = Sign(value) * (log(2) + _scaled(Magnitude(argument)).logarithm)
        return IfLess(_ASYMPTOTIC, Magnitude(value), asymptote, call.func(value))
    return None


def _regrouped(product: Expr) -> Expr:
    """SymPy spreads (a/b)**100 over a and b. Here high powers and their number share one bracket again."""
    number, rest = product.as_coeff_Mul()
    powers = [
        factor for factor in Mul.make_args(rest) if _is_high_power(factor) and not is_steep(factor.base)
    ]
    folded = abs(number) if is_extreme(number) else S.One
    if not powers or (folded == 1 and len({power.exp > 0 for power in powers}) == 1):
        return product
    shared = min(int(abs(power.exp)) for power in powers)
    base = Mul(*(power.base ** sympy.sign(power.exp) for power in powers))
    root = Float(folded) ** (S.One / shared) if folded != 1 else S.One
    sign_or_number = sympy.sign(number) if folded != 1 else number
    return sign_or_number * Bracket(root * base) ** shared * (rest / base**shared)


@cache
def _scaled(expr: Expr) -> Scaled:
    """`expr` as a mantissa of ordinary size and a scale."""
    if not is_steep(expr):
        return Scaled(stable(expr))
    if expr.is_Add:
        return _scaled_sum([_scaled(term) for term in expr.args])
    if expr.is_Mul:
        factors = [_scaled_factor(factor) for factor in Mul.make_args(_regrouped(expr))]
        return Scaled(Mul(*(f.mantissa for f in factors)), Add(*(f.scale for f in factors)))
    if expr.is_Pow:
        return _scaled_power(expr)
    if isinstance(expr, _EXPONENTIALS):
        return _scaled_exponential(expr)
    if isinstance(expr, Magnitude | cbrt):
        mantissa, scale = _scaled(expr.args[0])
        return Scaled(expr.func(mantissa), scale / 3 if isinstance(expr, cbrt) else scale)
    choice = expr.unfolded
    sides = _comparable(*choice.args[:2])
    then, otherwise = map(_scaled, choice.branches)
    mantissa = choice.func(*sides, then.mantissa, otherwise.mantissa)
    return Scaled(mantissa, choice.func(*sides, then.scale, otherwise.scale))


def _scaled_factor(factor: Expr) -> Scaled:
    if is_extreme(factor):
        return Scaled(sympy.sign(factor), log(Float(abs(factor))))
    return _scaled(factor)


def _scaled_exponential(call: Expr) -> Scaled:
    if isinstance(call, sympy.exp):
        multiple, rest = stable(call.args[0]).primitive()
        return Scaled(S.One, multiple * Bracket(rest))
    a = Bracket(stable(call.args[0]))
    size = Magnitude(a)
    if isinstance(call, sympy.cosh):
        return Scaled(Bracket(1 + Exponential(-2 * size)) / 2, size)
    if isinstance(call, sympy.sinh):
        return Scaled(-Sign(a) * expm1(-2 * size) / 2, size)
    if isinstance(call, expm1):
        return Scaled(-Sign(a) * expm1(-size), Larger(0, a))
    return Scaled(1 / (1 + Exponential(-size)), Smaller(0, a))  # the sigmoid


def _scaled_power(power: Expr) -> Scaled:
    exponent = stable(power.exp)
    if is_steep(power.base):
        mantissa, scale = _scaled(power.base)
        return Scaled(Bracket(mantissa) ** exponent, exponent * scale)
    base = stable(power.base)
    if _is_exponential_power(power):
        return _scaled_exponential(sympy.exp(exponent * log(Bracket(base)), evaluate=False))
    # Only the excess over 1 goes into the scale, which so stays finite where the base vanishes.
    excess = Larger(1, Magnitude(base))
    return Scaled(Bracket(base / excess) ** exponent, exponent * log(excess))


def _scaled_sum(terms: list[Scaled]) -> Scaled:
    """The sum in units of its largest scale."""
    by_scale = defaultdict(list)
    for term in terms:
        by_scale[term.scale].append(term.mantissa)
    groups = [Scaled(Add(*mantissas), scale) for scale, mantissas in by_scale.items()]
    largest = _largest(*by_scale)
    if len(groups) != 2:
        return Scaled(Add(*(group.in_units_of(largest) for group in groups)), largest)
    # Of two terms one has the weight 1, so a single exponential serves.
    first, second = groups
    ratio = Exponential(-Magnitude(first.scale - second.scale))
    first_weight = IfLess(first.scale, second.scale, ratio, 1)
    second_weight = IfLess(first.scale, second.scale, 1, ratio)
    return Scaled(first.mantissa * first_weight + second.mantissa * second_weight, largest)


def _comparable(left: Expr, right: Expr) -> tuple[Expr, Expr]:
    """Two values that compare as `left` and `right` do, even if both of those overflow."""
    if not (is_steep(left) and is_steep(right)):
        return stable(left), stable(right)
    a = _scaled(left)
    b = _scaled(right)
    largest = _largest(a.scale, b.scale)
    return a.in_units_of(largest), b.in_units_of(largest)


def split_product(product: Expr, outer: list[Expr]) -> tuple[Expr, Expr]:
    """The factors `outer` of `product`, and the others. Steep factors are not parted: they may cancel."""
    inner = [factor for factor in Mul.make_args(product) if factor not in outer]
    if any(map(is_steep, inner)):
        held = [factor for factor in outer if is_steep(factor) or is_extreme(factor)]
        return Mul(*(factor for factor in outer if factor not in held)), Mul(*inner, *held)
    return Mul(*outer), Mul(*inner)
