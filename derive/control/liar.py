"""The liar's problem in SymPy, which the exact lies and the kinetic limit start from."""

from sympy import Expr

from derive.algebra.indexed import Entry
from derive.control.notation import problem_of
from derive.control.problem import Problem
from derive.language.model import Model

x_i, x_j, y_i = Entry.of("x", "i"), Entry.of("x", "j"), Entry.of("y", "i")


def liar_problem(model: Model, cost: Expr) -> Problem:
    """The problem of a liar who pays `cost` at every step."""
    return problem_of(model, cost=cost)
