"""The first variation of a coupled cost: the limit lie, given a few numbers that are called fields.

The lie y(·) minimises ∫ h(x, y(x); M) f dx, where h is the limit's price of one lie. The cost's means are
split into moments M_k = ∫ g_k(x, y(x); M) f dx, each of which may use earlier ones. With a multiplier λ_k
for each moment of the lies, the Lagrangian is ∫ ℓ f dx, with

    ℓ = h + Σ_k λ_k (g_k - M_k).

Given M and λ, the lie minimises ℓ at each x. That loses no global minimum, as a density has no atoms
(Aumann and Perles, J. Math. Anal. Appl. 11, 1965). The Lagrangian is stationary in M_k if

    λ_k = ∫ ∂(h + Σ_l λ_l g_l)/∂M_k f dx.

Where that is a function of the moments, it takes the place of λ_k. Any other λ_k is a field of its own.
A moment that enters linearly drops out, and so does a term of the cost that no lie changes. The means in the
slope U of a state cost are moments of the opinions alone.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from sympy import Add, Expr, S, Symbol

from derive.algebra.calculus import derivative, switches, terms
from derive.algebra.indexed import Entry, factored
from derive.algebra.separation import separated
from derive.algebra.tidy import distributed
from derive.declared.liars import STATE_COST
from derive.kinetic.continuum import LimitCost, Obstacle, limit_cost
from derive.kinetic.interaction import BinaryInteraction
from derive.kinetic.limit import Limit
from derive.kinetic.state_cost import U, with_mean_j, with_named_slope
from derive.language.model import Model
from derive.language.symbols import Internal, mean_j, x, x_j, y, y_j

_X_J, _Y_J = Entry.of("x", "j"), Entry.of("y", "j")
_psi = Internal("psi", real=True)  # stands for the cost
_DOES_NOT_SPLIT = "does not split into a few moments"


@dataclass(frozen=True)
class Fields:
    """The Lagrangian's integrand ℓ, and the fields in it.

    The `explicit` fields are moments of the opinions alone. The Lagrangian is least in each of the `free`
    ones, which are moments too. Each of the `matched` ones, a moment or a multiplier, is to make a moment
    equal to its integral. Both dictionaries give the g - M whose integral then vanishes.
    """

    lagrangian: Expr
    explicit: dict[Symbol, Expr]
    free: tuple[Symbol, ...]
    matched: dict[Symbol, Expr]
    integrands: dict[Symbol, Expr]  # the g of each moment

    @property
    def nests(self) -> bool:
        """Whether the Lagrangian is extreme in each field, with those before it held and those after it solved for.

        That fails with two matched moments, as each stands in the other's multiplier.
        """
        return len(self.matched) - len(self.free) <= 1

    @property
    def symbols(self) -> list[Symbol]:
        return [*self.explicit, *self.free, *self.matched]

    @property
    def gaps(self) -> list[Expr]:
        """The g - M of each field that is not free."""
        return [*self.explicit.values(), *self.matched.values()]

    @property
    def parts(self) -> list[Expr]:
        """All that a solver integrates, and in which it must look for jumps."""
        return [self.lagrangian, *self.gaps]

    @property
    def price(self) -> Expr:
        """What the lie to the opinion x minimises."""
        return Add(*terms(self.lagrangian, y))


class _NoFieldsError(Exception):
    """Its arguments are those of `Obstacle`."""


class _Moments:
    """The moments that have been met so far: the name for each integrand in x and y, earlier ones first."""

    def __init__(self) -> None:
        self.names: dict[Expr, Symbol] = {}
        self.of_lies: list[Symbol] = []

    def sees_lies(self, expr: Expr) -> bool:
        return expr.has(y, *self.of_lies)

    def named(self, integrand: Expr) -> Expr:
        if integrand == 1:
            return integrand
        if integrand not in self.names:
            self.names[integrand] = Internal(f"moment{len(self.names)}", real=True)
            if self.sees_lies(integrand):
                self.of_lies.append(self.names[integrand])
        return self.names[integrand]

    def lowered(self, expr: Expr) -> Expr:
        """`expr` with moments in place of its means."""
        if not expr.has(mean_j):
            return expr
        args = [self.lowered(arg) for arg in expr.args]
        if expr.func != mean_j:
            return expr.func(*args)
        products = _products(args[0].xreplace({x_j: _X_J, y_j: _Y_J}), x, y)
        if products is None:
            raise _NoFieldsError(expr, _DOES_NOT_SPLIT)
        return Add(*(factor * self.named(integrand) for factor, integrand in products))

    def integral(self, integrand: Expr, *outside: Symbol) -> Expr | None:
        """∫ integrand f dx in the moments, unless that takes a new moment of the lies."""
        products = _products(integrand.xreplace({x: _X_J, y: _Y_J}), *self.names.values(), *outside)
        if products is None or any(g.has(y) and g not in self.names for _, g in products):
            return None
        return Add(*(factor * self.named(g) for factor, g in products))


def _products(summand: Expr, *outside: Symbol) -> list[tuple[Expr, Expr]] | None:
    """`summand` as Σ factor · g(x_j, y_j), with the symbols `outside` in the factors, and g in x and y."""
    found = separated(summand, "j", lambda part: part.has(*outside))
    if found is None:
        return None
    pairs = [(term.own, *factored(part, "j")) for term in found for part in Add.make_args(term.other)]
    return [(own * constant, g.xreplace({_X_J: x, _Y_J: y})) for own, constant, g in pairs]


def free_limit(model: Model) -> Limit:
    """The limit with names in place of the costs. It tells how listeners move, and how a cost is weighed."""
    return Limit(BinaryInteraction(with_named_slope(model).with_formulas(cost=_psi)))


def _slope_in_moments(model: Model, limit: LimitCost, moments: _Moments) -> Expr:
    if limit.slope is None:
        return U
    with suppress(_NoFieldsError):
        if (slope := with_mean_j(limit.slope)) is not None:
            return moments.lowered(slope)
    raise _NoFieldsError(model.state_cost, _DOES_NOT_SPLIT, STATE_COST.name)


def _fields(model: Model, limit: LimitCost) -> Fields:
    moments = _Moments()
    state_slope = _slope_in_moments(model, limit, moments)
    cost = moments.lowered(Add(*(term for term in Add.make_args(limit.cost) if term.has(y, y_j))))
    integrands = {name: g for g, name in moments.names.items()}
    price = free_limit(model).lie.price.xreplace({_psi: cost, U: state_slope})
    values: dict[Symbol, Expr] = {}  # of each moment's multiplier
    multipliers: dict[Symbol, Symbol] = {}  # those that are fields
    linear: dict[Symbol, Expr] = {}  # the Lagrangian is the same for any value of these, so they get 0
    for moment in reversed(moments.of_lies):
        parts = [(S.One, price), *((value, integrands[later]) for later, value in values.items())]
        slope = Add(*(weight * derivative(part, moment) for weight, part in parts))
        # On a kink the slope is any number between two, which the moments do not tell.
        has_kink = any(switches(part, moment) for _, part in parts)
        value = None if has_kink else moments.integral(slope, *multipliers.values())
        if value is None:
            value = multipliers[moment] = Internal(f"multiplier{len(multipliers)}", real=True)
        elif not slope.has(y, *moments.of_lies, *multipliers.values()):
            linear[moment] = S.Zero
        values[moment] = distributed(value)
    lagrangian = price + Add(*(value * (integrands[name] - name) for name, value in values.items()))
    # A moment inside a matched one keeps its value, as that one would not match without it.
    inside = [g for name, g in integrands.items() if name not in linear]
    linear = {name: zero for name, zero in linear.items() if not any(g.has(name) for g in inside)}
    gaps = {name: g - name for g, name in moments.names.items() if name not in linear}
    matched = {name: gap for name, gap in gaps.items() if name in moments.of_lies and name not in multipliers}
    return Fields(
        lagrangian=lagrangian.xreplace(linear),
        explicit={name: gap for name, gap in gaps.items() if name not in moments.of_lies},
        free=tuple(multipliers),
        matched=matched | {multiplier: gaps[moment] for moment, multiplier in multipliers.items()},
        integrands=integrands,
    )


@cache
def fields_of(model: Model) -> Fields | Obstacle:
    """The fields of a cost that has a limit and no memory, or the term that stands in their way."""
    limit = limit_cost(model)
    assert isinstance(limit, LimitCost) and not limit.remembers
    try:
        return _fields(model, limit)
    except _NoFieldsError as error:
        return Obstacle(*error.args)
