"""When the objective J is convex in a whole plan, so that a local minimum is the global one.

- If each step is affine in the states and controls, all states are affine in the plan. Then J is convex
  if the stage cost is convex in the states and controls jointly.
- A plan of one step starts from given states. There the stage cost need be convex in the controls alone.

Convexity is shown by the rules of composition: sums, maxima, weights that are not negative, and convex
functions of one affine form. It may hang on the parameters, as in a|y| + b y². So a proof is a list of
margins, expressions in the run's numbers that must all be at least zero. None means "not shown".
"""

from collections.abc import Iterable
from dataclasses import dataclass

import sympy
from sympy import Dummy, Expr, Mul, Rational, S

from derive.algebra.calculus import depends, derivative, switches
from derive.algebra.convexity import convex, nonnegative
from derive.algebra.indexed import Entry, Total
from derive.algebra.pieces import edges, line, split
from derive.control.kinks import unrounded
from derive.control.problem import Problem
from derive.language.switches import If, Larger, Magnitude, Switch
from derive.language.symbols import t, y

Margins = list[Expr] | None

#: Two pieces are compared at this distance from their edge, which is clear of its rounding.
_BESIDE = Rational(1, 2**44)
#: Values and slopes that differ by this share of their size are equal but for rounding.
_ROUNDING = Rational(1, 2**48)


def plan_margins(problem: Problem) -> Margins:
    """What makes J convex in a plan of any length."""
    families = {entry.family for entry in (*problem.rates, *problem.memory, problem.control.entry)}
    unknowns = _Unknowns(frozenset(families))
    if not all(map(unknowns.affine, problem.rates.values())):
        return None
    return unknowns.margins(unrounded(problem.state_cost + problem.control_cost))


def step_margins(problem: Problem) -> Margins:
    """What makes the stage cost convex in the controls of one step."""
    control = problem.control.entry.family
    controls = _Unknowns(frozenset({control}))
    if not all(map(controls.affine, problem.rates.values())):
        return None
    # The state cost is charged to the states after the step, which are then affine in the controls.
    states = _Unknowns(frozenset(state.family for state in problem.rates))
    return _all(
        [states.margins(unrounded(problem.state_cost)), controls.margins(unrounded(problem.control_cost))]
    )


def jumps_with_the_state(problem: Problem) -> bool:
    """Whether the step or the cost may jump as a state changes."""
    families = {state.family for state in (*problem.rates, *problem.memory)}
    jumps = [switch for switch in unrounded(problem.hamiltonian).atoms(Switch) if not switch.continuous]
    return any(entry.family in families for jump in jumps for entry in jump.unfolded.guard.atoms(Entry))


def _all(proofs: Iterable[Margins]) -> Margins:
    """The margins of all the proofs together."""
    together: list[Expr] = []
    for margins in proofs:
        if margins is None:
            return None
        together += margins
    return list(dict.fromkeys(together))


def _not_negative(weight: Expr) -> Margins:
    """What makes `weight` at least zero, at all times and in all states."""
    doubtful = Mul(*(factor for factor in Mul.make_args(weight) if not nonnegative(factor)))
    if doubtful == 1:
        return []
    return None if doubtful.is_Number or doubtful.has(Entry, t) else [doubtful]


@dataclass(frozen=True)
class _Unknowns:
    """The arrays in which an expression is to be convex, all at once."""

    families: frozenset[str]

    def within(self, expr: Expr) -> list[Entry]:
        return sorted((entry for entry in expr.atoms(Entry) if entry.family in self.families), key=str)

    def affine(self, expr: Expr) -> bool:
        if isinstance(expr, Entry) or not self.within(expr):
            return True
        if isinstance(expr, Total):
            return self.affine(expr.summand)
        if isinstance(expr, If):
            return not self.within(expr.guard) and all(map(self.affine, expr.branches))
        varying = [arg for arg in expr.args if self.within(arg)]
        return (expr.is_Add or (expr.is_Mul and len(varying) == 1)) and all(map(self.affine, varying))

    def margins(self, expr: Expr) -> Margins:
        """What makes `expr` convex."""
        if self.affine(expr):
            return []
        composed = self._by_composition(expr)
        return self._along_one_form(expr) if composed is None else composed

    def _by_composition(self, expr: Expr) -> Margins:
        if expr.is_Add or isinstance(expr, Larger | sympy.exp):
            return _all(map(self.margins, expr.args))
        if isinstance(expr, Total):
            return self.margins(expr.summand)
        if isinstance(expr, If) and not self.within(expr.guard):
            return _all(map(self.margins, expr.branches))
        if isinstance(expr, Magnitude | sympy.cosh) and self.affine(expr.args[0]):
            return []
        if expr.is_Pow and not self.within(expr.exp):
            return self._of_power(*expr.args)
        varying = [factor for factor in expr.args if self.within(factor)]
        if expr.is_Mul and len(varying) == 1:
            weight = Mul(*(factor for factor in expr.args if factor not in varying))
            return _all([_not_negative(weight), self.margins(varying[0])])
        return None

    def _of_power(self, base: Expr, exponent: Expr) -> Margins:
        if exponent.is_Integer and exponent.is_even and exponent > 0 and self.affine(base):
            return []
        if not nonnegative(base):
            return None
        return _all([_not_negative(exponent - 1), self.margins(base)])

    def _along_one_form(self, expr: Expr) -> Margins:
        """What makes `expr` convex, if it is a function of one unknown or of one affine form in several."""
        unknown, *others = self.within(expr)
        if not others and not any(map(self.within, expr.atoms(Total))):
            # A lie lies in [-1, 1]. An affine form in lies, which has no index, need not.
            if unknown.family == "y" and unknown.indices and convex(expr.xreplace({unknown: y}), y):
                return []
            return self._of_one_variable(expr, unknown)
        variable = Entry.of(unknown.family, "")
        for form in sorted(filter(self.affine, expr.atoms(sympy.Add)), key=str):
            for entry in self.within(form):
                if not depends(form.xreplace(dict.fromkeys(form.atoms(Total), S.Zero)), entry):
                    continue
                solved = line(form - variable, entry)
                if solved and solved[1].is_Number:
                    reduced = expr.xreplace({entry: solved[0]})
                    if self.within(reduced) == [variable]:
                        return self._of_one_variable(reduced, variable)
        return None

    def _of_one_variable(self, expr: Expr, variable: Entry) -> Margins:
        """A function is convex if its pieces are, and if at each edge it is continuous and bends upwards."""
        if not switches(expr, variable):
            # With a free scale, the proof holds on the whole line and not only for opinions.
            return [] if convex(expr.xreplace({variable: Dummy(positive=True) * y}), y) else None
        pieces, places = split(expr, variable), edges(expr, variable)
        if pieces is None or any(piece.points for piece in pieces):
            return None
        if expr.has(t) or expr.atoms(Entry) != {variable} or not all(place.solved for place in places):
            return None
        joints = [_joint(expr, variable, place.expr) for place in places]
        return _all([*(self.margins(piece.formula) for piece in pieces), *joints])


def _joint(expr: Expr, variable: Entry, place: Expr) -> list[Expr]:
    """The margins by which `expr` is continuous at `place`, and by which its slope does not fall there."""
    sides = [{variable: place - _BESIDE}, {variable: place + _BESIDE}]
    below, above = (expr.xreplace(side) for side in sides)
    slope_below, slope_above = (derivative(expr, variable).xreplace(side) for side in sides)
    steepness = Magnitude(slope_below) + Magnitude(slope_above)
    allowed_gap = 4 * _BESIDE * steepness + _ROUNDING * Magnitude(below)
    return [allowed_gap - Magnitude(above - below), slope_above - slope_below + _ROUNDING * steepness]
