"""The kinks of a cost, as an optimiser of many lies at once has to treat them.

A kink at a fixed value of one lie is met exactly, with one-sided slopes. A kink that joins two unknowns
or moves with time stalls such methods, so it is rounded off over a width that the optimiser then tightens.
Where the slope by the guard g rises by J, the rounding adds Huber's parabola,

    J·(width - |g|)²/(4·width)    for |g| < width.
"""

from sympy import Expr, S, Symbol

from derive.algebra.calculus import derivative, switches
from derive.algebra.indexed import Entry
from derive.algebra.pieces import edges, line
from derive.language.switches import If, IfEqual, IfLess, Magnitude, Sign, Switch
from derive.language.symbols import OPINIONS, Internal, StateSymbol, sum_j, t, y, y_j

#: Widths of the rounding: of kinks between lies of one step, and of those that involve earlier steps.
width_within, width_across = (Internal(name, nonnegative=True) for name in ("width_within", "width_across"))


def rounded(cost: Expr, after_step: bool = False) -> Expr:
    """A cost of the language with each joining kink rounded off. At width 0 it is unchanged.

    If it is charged `after_step`, as a state cost is, its opinions depend on the lies of that step.
    """
    if not cost.args or isinstance(cost, Sign):
        return cost
    if cost.is_Pow and cost.exp.is_Number and cost.exp >= 2 and isinstance(cost.base, Magnitude):
        return cost
    if isinstance(cost, If):
        then, otherwise = (rounded(branch, after_step) for branch in cost.branches)
        result = cost.between(then, otherwise)  # the comparison stays exact
    else:
        result = cost.func(*(rounded(arg, after_step) for arg in cost.args))
    if not isinstance(cost, Switch) or isinstance(cost, IfEqual):
        return result
    guard = cost.unfolded.guard
    unknowns = [symbol for symbol in OPINIONS if guard.has(symbol)]
    unknowns += sorted(guard.atoms(StateSymbol), key=str)
    fixed = unknowns in ([y], [y_j]) and not guard.has(sum_j, t)
    if fixed or not unknowns or (slope_jump := _slope_jump(cost, unknowns)) == 0:
        return result
    width = width_within if after_step or guard.has(y_j) else width_across
    near = Magnitude(guard)
    return result + IfLess(near, width, slope_jump * (width - near) ** 2 / (4 * width), 0)


def unrounded(expr: Expr) -> Expr:
    """`expr` without the terms that `rounded` has added."""
    roundings = [choice for choice in expr.atoms(IfLess) if choice.args[1] in (width_within, width_across)]
    return expr.xreplace(dict.fromkeys(roundings, S.Zero))


def _slope_jump(switch: Switch, unknowns: list[Symbol]) -> Expr:
    """How much the slope by the guard rises at the switch. Zero for a jump, which is not rounded."""
    choice = switch.unfolded
    then, otherwise = choice.branches
    rise = otherwise - then
    if isinstance(switch, Magnitude):
        return S(2)
    if switch.continuous:  # a maximum or a minimum
        return S.One if rise == choice.guard else -S.One
    for unknown in unknowns:
        if (found := line(choice.guard, unknown)) is None:
            continue
        root, slope = found
        if rise.xreplace({unknown: root}).expand() == 0:
            return (derivative(rise, unknown).xreplace({unknown: root}) / slope).expand()
    return S.Zero


def fixed_kinks(expr: Expr, control: Entry) -> list[Expr]:
    """The values of a control at which `expr` has a kink, whatever the other unknowns are."""
    found = []
    for entry in sorted((e for e in expr.atoms(Entry) if e.family == control.family), key=str):
        own = [s for s in switches(expr, entry) if s.unfolded.guard.atoms(Entry) == {entry}]
        found += [edge.expr for switch in own for edge in edges(switch, entry) if edge.solved]
    return [place for place in dict.fromkeys(found) if not place.has(Entry, t)]


def one_sided(slope: Expr, control: Entry, shift: Expr) -> Expr:
    """`slope` with each choice that rests on the control alone made at `control + shift`."""

    def moved(switch: Switch) -> Expr:
        choice = switch.unfolded
        sides = (side.xreplace({control: control + shift}) for side in choice.args[:2])
        return Sign(next(sides)) if isinstance(switch, Sign) else choice.func(*sides, *choice.branches)

    def is_own(part: Expr) -> bool:
        return isinstance(part, If | Sign) and part.unfolded.guard.atoms(Entry) == {control}

    return slope.replace(is_own, moved)
