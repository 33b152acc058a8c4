"""The liar's problem: n truth-tellers, each of whom hears all the others and one lie."""

from sympy import Expr, S

from derive.algebra.indexed import Entry, total
from derive.control.problem import Control, Problem
from derive.language import symbols as s
from derive.language.model import Model, with_kernel
from derive.language.symbols import N, nu, x_d

x_i, x_j, y_i = Entry.of("x", "i"), Entry.of("x", "j"), Entry.of("y", "i")

_ENTRIES = {
    s.x: x_i,
    s.y: y_i,
    s.y_prev: y_i.sibling("{}_prev"),
    s.x_j: x_j,
    s.y_j: y_i.at("j"),
    s.x_j_prev: x_j.sibling("{}_prev"),
}


def indexed(cost: Expr, model: Model) -> Expr:
    """ψ_i: a cost of the language, as that of lying to agent i."""
    cost = with_kernel(cost, model.kernel).xreplace(_ENTRIES)
    return cost.replace(s.sum_j, lambda summand: total(summand, "j"))


def liar_problem(model: Model, cost: Expr) -> Problem:
    psi = indexed(cost, model)
    remembered = {entry.family for entry in psi.atoms(Entry)}
    return Problem(
        rates={x_i: (model.pull(x_i, y_i) + total(model.pull(x_i, x_j), "j")) / N},
        control=Control(y_i, rest=x_d, low=-S.One, high=S.One),
        distance=total((x_i - x_d) ** 2 / 2, "i") / N,
        effort=nu * total(psi, "i") / N,
        memory={e.sibling("{}_prev"): e for e in (x_i, y_i) if f"{e.family}_prev" in remembered},
    )
