"""The names of the language, and the symbols that the derivation adds to them."""

import unicodedata
from collections.abc import Iterable

from sympy import AtomicExpr, Function, Symbol, symbols

from derive.language.errors import ExpressionError, quoted


class Internal(Symbol):
    """A symbol of the derivation. It never equals a user's parameter of the same name."""


x, z, y, x_d, y_prev, x_j, y_j, x_j_prev = symbols("x z y x_d y_prev x_j y_j x_j_prev", real=True)
dt, N = symbols("dt N", positive=True)
t = Symbol("t", nonnegative=True)
P = Function("P", real=True)
sum_j = Function("sum_j", real=True)

# Being positive sets these apart from parameters, which are only real.
nu, n, M = symbols("nu n M", positive=True)  # n counts truth-tellers, and M leaders
u = Internal("u", real=True)  # the control of a weight in a network


class Prohibitive(AtomicExpr):
    """The cost of a forbidden lie. Unlike SymPy's infinity, it swallows nothing beside it."""

    is_commutative = is_positive = True
    is_number = False

    def __float__(self) -> float:
        return float("inf")

    def _sympystr(self, _: object) -> str:
        return "oo"

    def _latex(self, _: object) -> str:
        return r"\infty"

    def _unicode(self, _: object) -> str:
        return "∞"

    def _numba(self, _: object) -> str:
        return "np.inf"


#: The value of a Piecewise where none of its conditions holds.
UNDEFINED = Internal("undefined", real=True)

PEERS = (x_j, y_j, x_j_prev)
OPINIONS = (x, z, y, y_prev, *PEERS)
MEMORY = (y_prev, x_j_prev)

#: What an expression in each role may use, beside parameters.
VOCABULARY = {
    "kernel": (x, z),
    "cost": (x, y, x_d, y_prev, dt, N, t, P, sum_j, *PEERS),
    "diffusion": (x,),
    "density": (x,),
}
VOCABULARY["speed"] = VOCABULARY["target"] = (u,)
VOCABULARY["first_cost"] = tuple(name for name in VOCABULARY["cost"] if name not in MEMORY)
#: Claims about one meeting have some names more. Parameters win over those.
x_next, y_limit = Internal("x_next", real=True), Internal("y_limit", real=True)
kappa = Symbol("kappa", positive=True)
VOCABULARY["claim"] = (x, z, y, x_d, x_next, y_limit, nu, kappa, dt, N, t, P)
RESERVED = {str(name) for name in (*VOCABULARY["kernel"], *VOCABULARY["cost"])}


def declare(names: Iterable[object]) -> dict[str, Symbol]:
    """A real symbol for each parameter."""
    declared = {}
    for name in map(str, names):
        if name in RESERVED:
            raise ExpressionError(f"'{name}' is a name of the language; choose another.", "parameters")
        if not (name.isidentifier() and name[0].isalpha() and unicodedata.is_normalized("NFKC", name)):
            raise ExpressionError(
                f"{quoted(name)} is no name: use a letter, then letters, digits or underscores.", "parameters"
            )
        declared[name] = Symbol(name, real=True)
    return declared


def is_parameter(symbol: Symbol) -> bool:
    return type(symbol) is Symbol and symbol.name not in RESERVED and symbol.is_positive is None
