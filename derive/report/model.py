"""The report's first section: the kernel, the dynamics, what steering costs, and what is assumed."""

from collections.abc import Iterable

import sympy
from sympy import Basic, Derivative, Expr, Integral, Symbol

from derive.algebra.facts import less
from derive.algebra.indexed import LINKS, Entry, Total, to_sympy
from derive.control.assumptions import Assumptions
from derive.control.liar import x_i, y_i
from derive.control.setting import W, has_weight, w
from derive.control.thresholds import LEFT_END, RIGHT_END
from derive.declared.liars import LIAR_KERNEL
from derive.declared.parts import GROUP_INDICES
from derive.language.model import with_kernel
from derive.language.symbols import (
    M,
    N,
    P,
    PeerState,
    dt,
    n,
    nu,
    state_symbols,
    sum_j,
    t,
    x,
    x_d,
    x_j,
    x_j_prev,
    y,
    y_j,
    y_prev,
    z,
)
from derive.report.control import collected
from derive.report.document import Section, Sentence, equation
from derive.report.notation import Content, Notation, heard_i, shown

_J, _T = Symbol("J"), Symbol("T")
_i, _j, _link = Symbol("i"), Symbol("j"), Entry.of(LINKS, "ij")
#: The names of the language, as the rest of the report writes them.
AS_MARKED = {y_prev: Entry.of("y_prev", ""), x_j_prev: Entry.of("x_prev", "j")}
AS_MARKED |= {x_j: Entry.of("x", "j"), y_j: Entry.of("y", "j")}


def model_section(notation: Notation, assumptions: Assumptions) -> Section:
    if notation.has_liar:
        steering = _liar(notation)
    else:
        steering = _steering(notation) if notation.model.is_steered else _unsteered(notation)
    return Section(
        "Model", [*_states(notation), *_kernel(notation), *steering, *_assumed(notation, assumptions)]
    )


def _peer_states(formula: Expr) -> dict[Expr, Entry]:
    return {state: Entry.of(state.name.removesuffix("_j"), "j") for state in formula.atoms(PeerState)}


def _as_typed(notation: Notation, formula: Expr) -> Expr:
    """A user's formula, in the notation of the rest of the report."""
    return shown(with_kernel(formula, notation.named.kernel).xreplace(AS_MARKED | _peer_states(formula)))


def _states(notation: Notation) -> Content:
    declared = notation.model.declared
    symbols = state_symbols(declared)
    kinds, listed = [], []
    for moves, noun in ((True, "state"), (False, "fixed trait")):
        own = [symbols[name] for name, state in declared.typed_states.items() if bool(state.rate) == moves]
        if own:
            *others, last = ["{}"] * len(own)
            kinds.append(f"the {noun}s {', '.join(others)} and {last}" if others else f"the {noun} {last}")
            listed += own
    if listed:
        yield Sentence(f"Beside an opinion, each agent has {', and '.join(kinds)}.", *listed)


def _network(notation: Notation) -> Content:
    if not notation.model.declared.has_network:
        return
    weight = notation.weight_of_liars if notation.has_liar else 0
    yield Sentence(
        "Here agent {} listens to agent {} with the weight {} of the network, where {}, and hears in all",
        _i,
        _j,
        to_sympy(_link),
        equation(to_sympy(_link.at("ii")), 1),
    )
    yield equation(to_sympy(heard_i), to_sympy(Total(_link, "j") + weight))


def _further_motions(notation: Notation) -> Content:
    """Those of the typed states."""
    rates = list(notation.named_problem.rates.items())[1:]
    if rates:
        yield Sentence("The other states follow" if len(rates) > 1 else "The other state follows")
    yield from (_motion(notation, entry, rate) for entry, rate in rates)


def _kernel(notation: Notation) -> Content:
    kernel, words = notation.model.kernel, "A listener {} gives way to a speaker {} by"
    if notation.model.is_general:
        yield Sentence(words + " a kernel {}, which is left general.", x, z, kernel)
    else:
        yield Sentence(words + " the kernel", x, z)
        name = notation.named.kernel
        yield equation(name if name.func == P else P(x, z), to_sympy(kernel))
    if (own := dict(notation.model.formulas).get(LIAR_KERNEL.name)) is not None:
        yield Sentence("To the liar's lie {}, the listener gives way by", z)
        yield equation(notation.liar_kernel_name, _as_typed(notation, own))


def _motion(notation: Notation, entry: Entry, rate: Expr) -> Basic:
    if not notation.model.is_steered:
        rate = rate.xreplace({N: n})  # there is no liar to count
    rate = collected(rate, notation.named_problem, notation.weight_of_liars)
    return equation(Derivative(to_sympy(entry), t), shown(rate))


def _objective(notation: Notation) -> Basic:
    problem = notation.brief_problem
    return equation(_J, Integral(shown(problem.state_cost + problem.control_cost), (t, 0, _T)))


def _cast(notation: Notation) -> Sentence:
    """Who there is, and who tells what to whom."""
    declared, liars = notation.model.declared, notation.liars
    size = equation(N, n + notation.weight_of_liars)
    speakers = equation(M, liars.speakers)
    noun = "speakers" if liars.speakers > 1 else "speaker"
    counted = Sentence(
        ", each counting as {} agents" if liars.speakers > 1 else ", who counts as {} agents", w
    )
    own = [Sentence(f" with {{}} {noun}", speakers)] if declared.group else []
    own += [counted] if has_weight(declared) else []
    if liars.has_rivals:
        words = "There are {} truth-tellers and several liars, who together count as {} agents, so {}. "
        parts = [Sentence(words, n, W, size), Sentence("Each chooses as if the others moved nobody. ")]
        parts += [Sentence("This is the problem as it is seen by one liar"), *own, Sentence(". ")]
    else:
        parts = [Sentence("There are {} truth-tellers and one liar", n), *own, Sentence(", so {}. ", size)]
    parts.append(Sentence("Opinions and lies are between {} and {}. ", LEFT_END, RIGHT_END))
    lie = to_sympy(notation.named_problem.control.entry)
    if declared.group:
        words = "The liar's goal is {}. His speaker {} tells everyone the same lie {}, and"
    else:
        words = "The liar, whose goal is {}, tells agent {} the lie {}, and"
    return Sentence.joined([*parts, Sentence(words, x_d, *lie.indices, lie)])


def _state_cost(notation: Notation) -> Content:
    if (cost := notation.model.state_cost) is not None:
        yield Sentence(
            "For a truth-teller at {}, the liar bears the state cost {}.", x, _as_typed(notation, cost)
        )


def _liar(notation: Notation) -> Content:
    model = notation.named
    yield _cast(notation)
    yield _motion(notation, x_i, notation.named_problem.rates[x_i])
    yield from _network(notation)
    yield from _further_motions(notation)
    yield Sentence("The lie {} to the listener {} costs", y, x)
    yield equation(notation.cost_name, _as_typed(notation, model.cost))
    if model.cost.has(sum_j) and model.declared.group:
        yield Sentence("The sum runs over all truth-tellers, whose opinions are {}.", shown(AS_MARKED[x_j]))
    elif model.cost.has(sum_j):
        yield Sentence(
            "The sum runs over all truth-tellers, whose opinions are {} and who hear {}.",
            shown(AS_MARKED[x_j]),
            shown(AS_MARKED[y_j]),
        )
    if model.remembers:
        first = _as_typed(notation, model.first_cost)
        words = (
            "A minus, as in {}, marks a value from the step before. The first step has no past, and costs {}."
        )
        yield Sentence(words, AS_MARKED[y_prev], first)
    yield from _state_cost(notation)
    weighted = "With the weight {}, the" if model.cost != 0 else "The"
    yield Sentence(weighted + " liar minimises", nu)
    yield _objective(notation)
    yield Sentence("An instantaneous liar does so for one step of length {} at a time.", dt)


def _unsteered(notation: Notation) -> Content:
    yield Sentence("There is no liar. The opinions of the {} agents follow", n)
    # Without a liar, each agent hears their own opinion in his place.
    yield _motion(notation, x_i, notation.named_problem.rates[x_i].xreplace({y_i: x_i}))
    yield from _network(notation)
    yield from _further_motions(notation)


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
