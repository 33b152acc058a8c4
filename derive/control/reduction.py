"""The two-particle reduction: once all truth-tellers agree, one opinion and one unclipped lie remain."""

from typing import NamedTuple

import sympy
from sympy import Expr, Matrix, S

from derive.algebra.calculus import coefficients, derivative
from derive.algebra.convexity import nonnegative
from derive.algebra.indexed import Entry
from derive.algebra.tidy import expanded_terms, tidy
from derive.control.problem import Problem
from derive.language.switches import Piecewise
from derive.language.symbols import Internal, N, n, t


class Reduction(NamedTuple):
    """Distances from the fixed point are multiplied by `matrix` in each step."""

    matrix: Matrix
    rate: Expr | None  # the factor by which they shrink; None where that takes the roots of a cubic
    oscillates: sympy.Basic | None  # the condition for complex eigenvalues; None if it is too long to find


def _agreed(expr: Expr) -> Expr:
    """`expr` when all agents are alike."""
    # A sum whose summand has lost its index turns into a product by itself.
    alike = expr.xreplace({entry: Entry.of(entry.family, "t") for entry in expr.atoms(Entry)})
    return alike.xreplace({entry: entry.at("i") for entry in alike.atoms(Entry)}).xreplace({n: N - 1})


def two_particles(problem: Problem) -> Reduction | None:
    """None unless the step and the control's condition are linear, with constant coefficients."""
    lie, states = problem.control.entry, problem.states
    step = {state: _agreed(value) for state, value in problem.step.items()}
    after = {state.sibling("{}_next"): value for state, value in step.items()}
    costates = {p: _agreed(value) for p, value in problem.one_step_costate.items()}
    condition = _agreed(problem.control_condition).xreplace(costates).xreplace(after)
    rows = [[derivative(expr, unknown) for unknown in (lie, *states)] for expr in (condition, *step.values())]
    linear = all(
        coefficients(expr, unknown) for expr in (condition, *step.values()) for unknown in (lie, *states)
    )
    if not linear or any(slope.has(Entry, t) for row in rows for slope in row) or tidy(rows[0][0]) == 0:
        return None
    (by_lie, *by_state), *moves = rows
    matrix = Matrix(
        [
            [tidy(own - move[0] * told / by_lie) for own, told in zip(move[1:], by_state, strict=True)]
            for move in moves
        ]
    )
    if len(states) == 1:
        return Reduction(matrix, matrix[0], S.false)
    if sum(map(expanded_terms, matrix)) > 400:
        return Reduction(matrix, None, None)
    root = Internal("lambda")
    polynomial = sympy.Poly(
        sympy.cancel((root * sympy.eye(len(states)) - matrix).det(method="berkowitz")), root
    )
    discriminant = tidy(polynomial.discriminant())
    oscillates = sympy.Lt(_sign_part(discriminant), 0, evaluate=False)
    if len(states) > 2:
        return Reduction(matrix, None, oscillates)
    real = (sympy.Abs(tidy(matrix.trace()), evaluate=False) + sympy.sqrt(discriminant)) / 2
    rate = Piecewise((sympy.sqrt(tidy(matrix.det(method="berkowitz"))), oscillates), (real, True))
    return Reduction(matrix, rate, oscillates)


def _sign_part(expr: Expr) -> Expr:
    """`expr` less its factors that are never negative."""
    return sympy.Mul(*(factor for factor in sympy.Mul.make_args(expr) if not nonnegative(factor)))
