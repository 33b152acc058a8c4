"""The two-particle reduction: once all truth-tellers agree, one opinion and one unclipped lie remain.

If the step s' = F(s, y) and the control's condition G(s, y) = 0 are linear, the lie drops out, and each step
multiplies the distance from the fixed point by the matrix

    ∂F/∂s - (∂F/∂y)·(∂G/∂s)/(∂G/∂y).
"""

from typing import NamedTuple

import sympy
from sympy import Expr, Matrix, S

from derive.algebra.calculus import coefficients, derivative
from derive.algebra.convexity import nonnegative
from derive.algebra.indexed import Entry
from derive.algebra.tidy import expanded_terms, tidy
from derive.control.problem import Problem
from derive.control.setting import Liars
from derive.declared.parts import ControlProblem
from derive.language.literals import decimal
from derive.language.records import symbolic
from derive.language.switches import Piecewise
from derive.language.symbols import Internal, N, n, t

#: The characteristic polynomial of a matrix with more terms than this takes too long to find.
_MOST_TERMS = 400
#: With more operations than this in its coefficients, so does its discriminant in lowest terms.
_LONGEST_COEFFICIENTS = 80


@symbolic
class Reduction(NamedTuple):
    """Distances from the fixed point are multiplied by `matrix` in each step."""

    matrix: Matrix
    rate: Expr | None  # the factor by which they shrink; None where that takes the roots of a cubic
    oscillates: sympy.Basic | None  # the condition for complex eigenvalues; None if it is too long to find


def _agreed(expr: Expr, weight: Expr) -> Expr:
    """`expr` when all agents are alike, and the liar has this weight."""
    # With a letter that no sum binds, each summand loses its index, and the sum turns into a product.
    alike = expr.xreplace({entry: entry.at("t") for entry in expr.atoms(Entry) if entry.indices})
    alike = alike.xreplace({entry: entry.at("i") for entry in alike.atoms(Entry) if entry.indices})
    return alike.xreplace({n: N - weight})


def _step_matrix(problem: Problem, weight: Expr) -> Matrix | None:
    """None unless the step and the control's condition are linear, with constant coefficients."""
    lie = problem.control.entry
    states = problem.states
    step = {state: _agreed(value, weight) for state, value in problem.step.items()}
    after = {state.sibling("{}_next"): value for state, value in step.items()}
    costates = {p: _agreed(value, weight) for p, value in problem.one_step_costate.items()}
    condition = _agreed(problem.control_condition, weight).xreplace(costates).xreplace(after)
    pairs = [(expr, unknown) for expr in (condition, *step.values()) for unknown in (lie, *states)]
    if not all(
        coefficients(expr, unknown) and not derivative(expr, unknown).has(Entry, t) for expr, unknown in pairs
    ):
        return None
    by_lie = derivative(condition, lie)
    if tidy(by_lie) == 0:
        return None

    def total_derivative(new: Expr, state: Entry) -> Expr:
        return tidy(derivative(new, state) - derivative(new, lie) * derivative(condition, state) / by_lie)

    return Matrix([[total_derivative(new, state) for state in states] for new in step.values()])


def why_irreducible(declared: ControlProblem, liars: Liars) -> str | None:
    """Why one opinion and one lie do not describe a population that agrees. None if they do."""
    reasons = {
        "agents who agree may still differ in their other states": bool(declared.typed_states),
        "agents who agree part again, as the network gives a lie more weight with some": declared.has_network,
        "the rivals' lies move the agents too": liars.has_rivals,
        "each speaker is a particle of his own": bool(declared.group),
    }
    return next((reason for reason, applies in reasons.items() if applies), None)


def two_particles(problem: Problem, weight: Expr = S.One) -> Reduction | None:
    """The matrix of one step, and what its eigenvalues say. None unless the step is linear.

    The liar counts as `weight` agents.
    """
    matrix = _step_matrix(problem, weight)
    if matrix is None:
        return None
    if matrix.rows == 1:
        return Reduction(matrix, rate=matrix[0], oscillates=S.false)
    if sum(map(expanded_terms, matrix)) > _MOST_TERMS:
        return Reduction(matrix, rate=None, oscillates=None)
    eigenvalue = Internal("lambda")
    # In the field of fractions each step cancels. A whole determinant can take minutes to cancel at once.
    exact = matrix.xreplace({number: sympy.Rational(decimal(number)) for number in matrix.atoms(sympy.Float)})
    polynomial = exact.charpoly(eigenvalue, simplify=lambda coefficient: coefficient)
    discriminant = tidy(_discriminant(polynomial))
    oscillates = sympy.Lt(sign_part(discriminant), 0, evaluate=False)
    if matrix.rows > 2:
        return Reduction(matrix, rate=None, oscillates=oscillates)
    real = (sympy.Abs(tidy(matrix.trace()), evaluate=False) + sympy.sqrt(discriminant)) / 2
    rate = Piecewise((sympy.sqrt(tidy(polynomial.all_coeffs()[-1])), oscillates), (real, True))
    return Reduction(matrix, rate, oscillates)


def _discriminant(polynomial: sympy.Poly) -> Expr:
    """Coefficients that are long or not rational go in last, as SymPy would cancel them at each step."""
    if not polynomial.domain.is_EX and sympy.count_ops(polynomial.all_coeffs()) <= _LONGEST_COEFFICIENTS:
        return polynomial.discriminant()
    names = {sympy.Dummy(): coefficient for coefficient in polynomial.all_coeffs()}
    return sympy.Poly(list(names), polynomial.gen).discriminant().xreplace(names)


def sign_part(expr: Expr) -> Expr:
    """`expr` less its factors that are never negative."""
    return sympy.Mul(*(factor for factor in sympy.Mul.make_args(expr) if not nonnegative(factor)))
