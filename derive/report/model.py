"""The report's first section: the kernel, the dynamics, what steering costs, and what is assumed."""

from collections.abc import Iterable

import sympy
from sympy import Basic, Derivative, Expr, Integral, Symbol

from derive.algebra.facts import less
from derive.algebra.indexed import Entry, to_sympy
from derive.control.assumptions import Assumptions
from derive.control.liar import x_i, y_i
from derive.control.thresholds import LEFT_END, RIGHT_END
from derive.declared.parts import GROUP_INDICES
from derive.language.model import with_kernel
from derive.language.symbols import M, N, P, dt, n, nu, sum_j, t, x, x_d, x_j, x_j_prev, y, y_j, y_prev, z
from derive.report.control import collected
from derive.report.document import Section, Sentence, equation
from derive.report.notation import Content, Notation, shown

_J, _T = Symbol("J"), Symbol("T")
#: The names of the language, as the rest of the report writes them.
AS_MARKED = {y_prev: Entry.of("y_prev", ""), x_j_prev: Entry.of("x_prev", "j")}
AS_MARKED |= {x_j: Entry.of("x", "j"), y_j: Entry.of("y", "j")}


def model_section(notation: Notation, assumptions: Assumptions) -> Section:
    if notation.has_liar:
        steering = _liar(notation)
    else:
        steering = _steering(notation) if notation.model.is_steered else _unsteered(notation)
    return Section("Model", [*_kernel(notation), *steering, *_assumed(notation, assumptions)])


def _kernel(notation: Notation) -> Content:
    kernel, words = notation.model.kernel, "A listener {} gives way to a speaker {} by"
    if notation.model.is_general:
        yield Sentence(words + " a kernel {}, which is left general.", x, z, kernel)
    else:
        yield Sentence(words + " the kernel", x, z)
        yield equation(P(x) if notation.named.kernel == P(x) else P(x, z), to_sympy(kernel))


def _motion(notation: Notation, entry: Entry, rate: Expr) -> Basic:
    return equation(Derivative(to_sympy(entry), t), shown(collected(rate, notation.named_problem)))


def _objective(notation: Notation) -> Basic:
    problem = notation.brief_problem
    return equation(_J, Integral(shown(problem.state_cost + problem.control_cost), (t, 0, _T)))


def _liar(notation: Notation) -> Content:
    model = notation.named
    yield Sentence(
        "There are {} truth-tellers and one liar, so {}. Opinions and lies are between {} and {}. "
        "The liar, whose goal is {}, tells agent {} the lie {}, and",
        n,
        equation(N, n + 1),
        LEFT_END,
        RIGHT_END,
        x_d,
        Symbol("i"),
        to_sympy(y_i),
    )
    yield _motion(notation, x_i, notation.named_problem.rates[x_i])
    yield Sentence("The lie {} to the listener {} costs", y, x)
    yield equation(notation.cost_name, shown(with_kernel(model.cost, model.kernel).xreplace(AS_MARKED)))
    if model.cost.has(sum_j):
        yield Sentence(
            "The sum runs over all truth-tellers, whose opinions are {} and who hear {}.",
            shown(AS_MARKED[x_j]),
            shown(AS_MARKED[y_j]),
        )
    if model.remembers:
        first = shown(with_kernel(model.first_cost, model.kernel))
        words = (
            "A minus, as in {}, marks a value from the step before. The first step has no past, and costs {}."
        )
        yield Sentence(words, AS_MARKED[y_prev], first)
    weighted = "With the weight {}, the" if model.cost != 0 else "The"
    yield Sentence(weighted + " liar minimises", nu)
    yield _objective(notation)
    yield Sentence("An instantaneous liar does so for one step of length {} at a time.", dt)


def _unsteered(notation: Notation) -> Content:
    yield Sentence("There is no liar. The opinions of the {} agents follow", n)
    # Without a liar, each agent hears their own opinion in his place, and he is not counted.
    yield _motion(notation, x_i, notation.named_problem.rates[x_i].xreplace({y_i: x_i, N: n}))


def _steering(notation: Notation) -> Content:
    problem, declared = notation.named_problem, notation.model.declared
    control = problem.control
    steers = "There are {} agents. The control {} steers them to the goal {} through"
    yield Sentence(steers, n, to_sympy(control.entry), x_d)
    yield from (_motion(notation, entry, rate) for entry, rate in problem.rates.items())
    if control.low != -sympy.oo or control.high != sympy.oo:
        yield Sentence("The control lies between {} and {}.", control.low, control.high)
    for entry, state in list(zip(problem.rates, declared.states, strict=True))[1:]:
        if declared.group and state.is_opinion and state.over in GROUP_INDICES:
            yield Sentence(
                f"The {{}} {declared.group.long_name}s have the opinions {{}}.", M, to_sympy(entry)
            )
        else:
            yield Sentence(f"The state {{}} is the {state.label.long_name}.", to_sympy(entry))
    yield Sentence("The aim is to minimise")
    yield _objective(notation)
    yield Sentence("There is no liar, so no lie, no meeting and no kinetic limit is derived.")


def _assumed(notation: Notation, assumptions: Assumptions) -> Content:
    supposed = [less(sympy.S.Zero, symbol) for symbol in notation.supposed]
    for words, conditions in (
        ("It is assumed that {}.", (*assumptions.stated, *assumptions.of_kernel)),
        ("The signs of the parameters come from the scenario's values: {}.", assumptions.from_values),
        ("What follows is for {}, as no other sign is stated.", supposed),
    ):
        if relations := list(_relations(conditions)):
            joint = " and " if all(relation.is_Relational for relation in relations) else "; and that "
            yield Sentence(words.format(joint.join("{}" for _ in relations)), *relations)


def _relations(indicators: Iterable[Expr]) -> Iterable[Basic]:
    """Each condition as a relation of SymPy's, with a number on its right."""
    for indicator in indicators:
        (value, condition), _ = to_sympy(indicator).args
        for part in sympy.And.make_args(condition if value == 1 else ~condition):
            yield part.reversed if part.is_Relational and part.lhs.is_number else part
