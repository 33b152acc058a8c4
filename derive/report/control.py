"""The report on the agents' problem: Pontryagin's conditions, one step of them, and the dynamics at consensus."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import sympy
from sympy import Add, Basic, Derivative, Eq, Expr, S, Symbol
from sympy.core.function import AppliedUndef

from derive.algebra.indexed import LINKS, Entry, Total, outermost, to_sympy, total
from derive.algebra.tidy import distributed, opaque, tidy
from derive.control.problem import Problem
from derive.control.projection import projection
from derive.control.reduction import Reduction
from derive.control.thresholds import clipped
from derive.language.records import symbolic
from derive.language.symbols import N, P, n, t
from derive.report.document import Section, Sentence, equation
from derive.report.notation import Content, Notation, shown, with_derivatives

H, L = sympy.symbols("H L")
_LINK_BACK = Entry.of(LINKS, "ji")


@symbolic
class Optimality(NamedTuple):
    """Pontryagin's conditions. With several kinds of state, `costate` and `state` are tuples of equations."""

    control: Eq
    costate: Eq
    state: Eq


def equations(sides: Iterable[tuple[Expr, Expr]]) -> Basic:
    """One equation, or a tuple of several."""
    rows = [equation(*pair) for pair in sides]
    return rows[0] if len(rows) == 1 else sympy.Tuple(*rows)


def optimality(problem: Problem) -> Optimality:
    def motion(rates: dict[Entry, Expr]) -> Basic:
        return equations(
            (Derivative(to_sympy(entry), t), with_derivatives(rate)) for entry, rate in rates.items()
        )

    control = equation(with_derivatives(problem.control_condition), S.Zero)
    return Optimality(control, motion(problem.costate_rates), motion(problem.state_rates))


def collected(expr: Expr, problem: Problem, weight: Expr) -> Expr:
    """`expr` with one term for each costate outside sums, and with common factors drawn out.

    `weight` is that of the liars, N - n.
    """
    families = {problem.costate(state).family for state in problem.states}

    def drawn_out(part: Expr) -> Expr:
        sums = outermost(part, Total)
        return part.xreplace({s: total(_factored(drawn_out(s.summand), weight), s.index) for s in sums})

    groups: dict[Expr, list[Expr]] = {}
    for term in Add.make_args(drawn_out(expr)):
        costates = [e for e in outermost(term, (Entry, Total)) if getattr(e, "family", "") in families]
        groups.setdefault(costates[0] if costates else term, []).append(term)
    return Add(*(_factored(Add(*group), weight) for group in groups.values()))


def _factored(expr: Expr, weight: Expr) -> Expr:
    """`expr` with one term for each value of the kernel, common factors in front and n in terms of N, if shorter."""
    rational, back = opaque(expr)
    kernels = [name for name, part in back.items() if isinstance(part, AppliedUndef)]
    forms = [rational]
    without_n = rational.xreplace({n: N - weight}) if rational.has(N) else rational
    for variant in dict.fromkeys((rational, without_n)):
        forms.append(sympy.factor_terms(variant))
        forms.append(sympy.factor_terms(sympy.collect(distributed(variant), kernels, func=tidy)))
    return min(forms, key=sympy.count_ops).xreplace(back)


def _conditions(notation: Notation) -> Content:
    problem, weight = notation.named_problem, notation.weight_of_liars
    control, state = to_sympy(problem.control.entry), problem.states[0]
    by_control = equation(Derivative(H, control), 0)
    yield Sentence("Away from its bounds and from kinks, the control meets {}:", by_control)
    yield equation(shown(collected(problem.control_condition, problem, weight)), S.Zero)
    if notation.has_liar and notation.model.declared.group:
        yield Sentence("Everyone hears that lie, so the condition sums over all listeners.")
    if notation.has_liar and len(problem.rates) > 1:
        yield Sentence("The costates vanish at the end, and run backwards by")
    else:
        yield Sentence("The costate vanishes at the end, and runs backwards by")
    for costate, rate in problem.costate_rates.items():
        yield equation(Derivative(to_sympy(costate), t), shown(collected(rate, problem, weight)))
    if any(rate.has(_LINK_BACK) for rate in problem.costate_rates.values()):
        words = (
            "A sum with {} runs over those who listen to agent {}: the costate has the transposed network."
        )
        yield Sentence(words, to_sympy(_LINK_BACK), Symbol("i"))
    motion = equation(Derivative(to_sympy(state), t), Derivative(H, to_sympy(problem.costate(state))))
    yield Sentence("The state runs forwards by {}, which gives back the dynamics of the model.", motion)
    yield from _partials(notation)
    if problem.memory:
        earlier = to_sympy(next(iter(problem.memory)))
        yield Sentence("Values of one step earlier, such as {}, count as given.", earlier)


def _partials(notation: Notation) -> Content:
    """How to read the derivatives of the kernels that stay names."""
    used = {call.name for call in notation.named_problem.hamiltonian.atoms(AppliedUndef)}
    for kernel in (notation.named.kernel, notation.liar_kernel_name):
        if isinstance(kernel, AppliedUndef) and kernel.name in used and len(kernel.args) > 1:
            first, second = (sympy.Function(f"{kernel.name}_{slot}")(*kernel.args) for slot in (1, 2))
            whose = "the kernel's" if kernel.func == P else "the liar's kernel's"
            which = "two arguments" if len(kernel.args) == 2 else "first two arguments, and so on"
            yield Sentence(f"Here {{}} and {{}} are {whose} derivatives by its {which}.", first, second)


def _one_step(notation: Notation, problem: Problem, brief: Problem) -> Content:
    control, after = to_sympy(problem.control.entry), to_sympy(problem.states[0].sibling("{}_next"))
    yield Sentence("Over a horizon of one step, with {} the state after it, backward Euler gives", after)
    yield from (equation(to_sympy(p), shown(value)) for p, value in problem.one_step_costate.items())
    yield Sentence(
        "The control's condition is then {}, with the stage cost", equation(Derivative(L, control), 0)
    )
    yield equation(L, shown(brief.stage_cost))
    if notation.has_liar and (implicit := projection(problem, notation.facts)):
        yield Sentence("So wherever that is smooth, the lie solves the implicit equation")
        yield equation(control, shown(clipped(implicit.centre + implicit.shift)))


def problem_sections(notation: Notation) -> Iterator[Section]:
    problem, brief = notation.named_problem, notation.brief_problem
    costate = to_sympy(problem.costate(problem.states[0]))
    which = "each state that moves" if problem.traits else "each state"
    hamiltonian = [
        Sentence(f"With a costate for {which}, such as {{}}, Pontryagin's principle maximises", costate),
        equation(H, shown(collected(brief.hamiltonian, brief, notation.weight_of_liars))),
    ]
    yield Section("Hamiltonian", hamiltonian)
    yield Section("Optimality conditions", list(_conditions(notation)))
    yield Section("One-step costate", list(_one_step(notation, problem, brief)))


def reduction_section(reduction: Reduction | None, obstacle: str | None) -> Section:
    if obstacle:
        return Section("Two particles", [Sentence(f"No system of two particles is derived: {obstacle}.")])
    if reduction is None:
        words = (
            "Once all truth-tellers agree, they and the liar form a system of two particles. It has a constant "
            "rate only if its step is linear, as for a constant kernel and a quadratic cost. Here it is not."
        )
        return Section("Two particles", [Sentence(words)])
    words = "Once all agree, and if no lie is clipped, each step multiplies the distance from rest by"
    if len(reduction.matrix) == 1:
        return Section("Two particles", [Sentence(words), equation(Symbol("r"), to_sympy(reduction.rate))])
    content = [
        Sentence(f"{words} a matrix, which acts on the opinion and what is remembered. Its entries are")
    ]
    for row, column in product(range(reduction.matrix.rows), repeat=2):
        content.append(equation(Symbol(f"M_{row + 1}{column + 1}"), to_sympy(reduction.matrix[row, column])))
    if reduction.oscillates is not None:
        content += [Sentence("Opinions oscillate if"), reduction.oscillates]
    if reduction.rate is not None:
        trace, determinant = Symbol("tau"), Symbol("Delta")
        real = (sympy.Abs(trace, evaluate=False) + sympy.sqrt(trace**2 - 4 * determinant)) / 2
        content += [
            Sentence(
                "The larger modulus of an eigenvalue is then {}, and else {}, with",
                sympy.sqrt(determinant),
                real,
            ),
            equation(trace, shown(tidy(reduction.matrix.trace()))),
            equation(determinant, shown(tidy(reduction.matrix.det(method="berkowitz")))),
        ]
    return Section("Two particles", content)
