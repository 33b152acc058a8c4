"""The names of the language, and the symbols that the derivation adds to them."""

from collections.abc import Iterable

from sympy import AtomicExpr, Basic, Function, S, Symbol, symbols
from sympy.printing.printer import Printer

from derive.declared.names import DENSITY, DIFFUSION, KERNEL, RESERVED, CommonScalars, name_fault
from derive.declared.parts import ControlProblem, Formula
from derive.declared.problems import LIAR
from derive.language.errors import ExpressionError


class Internal(Symbol):
    """A symbol of the derivation. It never equals a user's parameter of the same name."""


class Opinion(Internal):
    """One that is known to lie in [-1, 1]."""

    lies_in_interval = True


class StateSymbol(Internal):
    """A typed state of the listener, under the name that its declaration gives it."""


class PeerState(StateSymbol):
    """The same state of the peer j, inside a sum. Its name ends in `_j`."""


x, z, y, x_d, y_prev, x_j, y_j, x_j_prev = symbols("x z y x_d y_prev x_j y_j x_j_prev", real=True)
dt, N = symbols("dt N", positive=True)
t = Symbol("t", nonnegative=True)
P = Function("P", real=True)
D = Function("D", real=True)  # the factor of the noise, where it stays a name
sum_j = Function("sum_j", real=True)
mean_j = Function("mean_j", real=True)  # the parser writes it as sum_j(g)/sum_j(1)

nu, kappa = symbols("nu kappa", positive=True)  # the weight of the cost, for agents and for densities
n, M = symbols("n M", positive=True)  # the number of agents, and the size of a second group
u = Internal("u", real=True)  # a control, as the argument of a user's formula
x_next, y_limit = Internal("x_next", real=True), Internal("y_limit", real=True)  # for claims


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

    def _pythoncode(self, _: object) -> str:
        return "float('inf')"

    def _pretty(self, printer: Printer) -> object:
        return printer._print(S.Infinity)

    _numpycode = _mpmathcode = _pythoncode


#: The value of a Piecewise where none of its conditions holds.
UNDEFINED = Internal("undefined", real=True)

PEERS = (x_j, y_j, x_j_prev)
OPINIONS = (x, z, y, y_prev, *PEERS)
MEMORY = (y_prev, x_j_prev)

_NAMED = {str(name): name for name in (*OPINIONS, x_d, dt, N, t, P, sum_j, nu, n)}
COMMON_SCALARS = [_NAMED[name] for name in CommonScalars._fields]


def argument_symbols(formula: Formula) -> dict[str, Symbol]:
    """The symbol for each argument. One that the language has no name for borrows `u`, or a spare opinion.

    So every check that samples the opinions over [-1, 1] covers it too.
    """
    spare = (symbol for symbol in (u, x, z, y) if symbol == u or symbol.name not in formula.arguments)
    return {name: _NAMED[name] if name in RESERVED else next(spare) for name in formula.arguments}


def vocabulary(formula: Formula) -> dict[str, Basic]:
    """What the user's text for a formula may use, beside parameters."""
    names = argument_symbols(formula) | {name: _NAMED[name] for name in formula.may_use}
    # Unlike the other names, mean_j gives way to a parameter.
    return names | {"mean_j": mean_j} if "sum_j" in names else names


def state_symbols(declared: ControlProblem) -> dict[str, StateSymbol]:
    """What users write for the problem's typed states: NAME, and NAME_j in a sum."""
    states = declared.typed_states.items()
    peers = {f"{name}_j": PeerState(f"{state.name}_j", real=True) for name, state in states}
    return peers | {name: StateSymbol(state.name, real=True) for name, state in states}


#: That of each role in a liar's scenario.
VOCABULARY = {formula.name: vocabulary(formula) for formula in (KERNEL, DIFFUSION, DENSITY, *LIAR.formulas)}
#: Claims about one meeting have some names more. Parameters win over those.
VOCABULARY["claim"] = {str(name): name for name in (x, z, y, x_d, x_next, y_limit, nu, kappa, dt, N, t, P)}


def parameter(name: str) -> Symbol:
    """A user's parameter. It is SymPy's own real symbol, so that users can substitute for it.

    >>> from derive import alpha, parameter
    >>> parameter("alpha") == alpha
    False
    """
    return Symbol(name, real=True)


def is_parameter(symbol: Symbol) -> bool:
    return symbol.name not in RESERVED and symbol == parameter(symbol.name)


def declare(names: Iterable[object]) -> dict[str, Symbol]:
    """The symbol for each parameter."""
    declared: dict[str, Symbol] = {}
    for name in map(str, names):
        if fault := name_fault(name, declared):
            raise ExpressionError(fault, "parameters")
        declared[name] = parameter(name)
    return declared
