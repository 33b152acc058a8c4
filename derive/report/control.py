"""The report on the agents' problem: from the Hamiltonian to the lie."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import reduce
from itertools import product
from typing import NamedTuple

import sympy
from sympy import Basic, Derivative, Eq, Expr, S, Symbol

from derive.algebra.indexed import Entry, Total, to_sympy
from derive.algebra.pieces import edges
from derive.algebra.smooth import smooth_terms
from derive.algebra.sums import Sums
from derive.algebra.tidy import tidy
from derive.control.argmin import ArgMin
from derive.control.instantaneous import InstantaneousControl, x_free
from derive.control.kinks import rounded, width_across, width_within
from derive.control.liar import y_i
from derive.control.minimise import Case, Minimisation
from derive.control.problem import Problem
from derive.control.reduction import Reduction
from derive.declared.parts import GROUP_INDICES
from derive.language.limits import size
from derive.language.model import Model
from derive.language.switches import If, Larger, Smaller, Switch
from derive.language.symbols import M, N, P, n, t, x, x_d, y, z
from derive.report.document import Section, Sentence, equation

Content = Iterator[Sentence | Basic]
H, L, psi = sympy.symbols("H L psi")

_METHODS = {
    "moment": "moments, as the summand factors (linear time)",
    "window": "a sort and running sums, as the summand is piecewise polynomial in a difference",
    "expansion": "the moments of a Chebyshev expansion, as the summand is smooth (linear time), or else by "
    "the loop over all pairs, if agents are few or the expansion fails its check at the run's numbers",
    "pairs": "the loop over all pairs (quadratic time)",
}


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
        return equations((Derivative(to_sympy(entry), t), to_sympy(rate)) for entry, rate in rates.items())

    control = equation(to_sympy(problem.control_condition), S.Zero)
    return Optimality(control, motion(problem.costate_rates), motion(problem.state_rates))


def model_section(model: Model) -> Section:
    content: list[Sentence | Basic] = [
        Sentence("A listener {} gives way to a speaker {} by the kernel", x, z),
        equation(P(x, z), to_sympy(model.kernel)),
        Sentence("and the liar, whose goal is {}, pays for the lie {} with", x_d, y),
        equation(psi, to_sympy(model.cost)),
        Sentence("There are {} truth-tellers, and {}.", n, equation(N, n + 1)),
    ]
    if model.remembers:
        content += [Sentence("The first step has no past, and costs {}.", to_sympy(model.first_cost))]
    return Section("Model", content)


def steering_section(model: Model, problem: Problem) -> Section:
    declared, control = model.declared, problem.control
    steers = "There are {} agents. The control {} steers them to the goal {} through"
    content = [
        Sentence("A listener {} gives way to a speaker {} by the kernel", x, z),
        equation(P(x, z), to_sympy(model.kernel)),
        Sentence(steers, n, to_sympy(control.entry), x_d),
    ]
    for entry, rate in problem.rates.items():
        content.append(equation(Derivative(to_sympy(entry), t), to_sympy(rate)))
    if control.low != -sympy.oo or control.high != sympy.oo:
        content.append(Sentence("It lies between {} and {}.", control.low, control.high))
    for entry, state in list(zip(problem.rates, declared.states, strict=True))[1:]:
        if declared.group and state.is_opinion and state.over in GROUP_INDICES:
            group = declared.group.long_name
            content.append(Sentence(f"The {{}} {group}s have the opinions {{}}.", M, to_sympy(entry)))
        else:
            content.append(Sentence(f"The state {{}} is the {state.label.long_name}.", to_sympy(entry)))
    content.append(Sentence("There is no liar, so no lie, no meeting and no kinetic limit is derived."))
    return Section("Model", content)


def problem_sections(problem: Problem) -> Iterator[Section]:
    yield Section("Hamiltonian", [equation(H, to_sympy(problem.hamiltonian))])
    conditions, control = optimality(problem), to_sympy(problem.control.entry)

    def listed(rows: Basic) -> list[Basic]:
        return [rows] if rows.is_Equality else list(rows)

    content = [
        Sentence(
            "Away from its bounds and from kinks, the control meets {}:", equation(Derivative(H, control), 0)
        ),
        conditions.control,
        Sentence("The costate runs backwards from zero:"),
        *listed(conditions.costate),
        Sentence("The state runs forwards:"),
        *listed(conditions.state),
    ]
    if problem.memory:
        earlier = to_sympy(next(iter(problem.memory)))
        content.append(Sentence("Values of one step earlier, such as {}, count as given here.", earlier))
    yield Section("Optimality conditions", content)
    one_step = problem.one_step_costate
    first = to_sympy(problem.states[0].sibling("{}_next"))
    yield Section(
        "One-step costate",
        [
            Sentence("One backward Euler step, with {} the state after it, gives", first),
            *(equation(to_sympy(p), to_sympy(value)) for p, value in one_step.items()),
            Sentence(
                "The control's condition is then {}, with the stage cost", equation(Derivative(L, control), 0)
            ),
            equation(L, to_sympy(problem.stage_cost)),
        ],
    )


def in_short(model: Model) -> Model:
    """A long kernel stays P in the report, as it would on paper."""
    return replace(model, kernel=P(x, z)) if size(model.kernel) > 10 or model.kernel.has(Switch) else model


def _worth_showing(place: Expr) -> bool:
    return bool(abs(place) < 1) if place.is_Number else size(place) < 30


def minimum_content(lie: Expr, price: Expr, problem: Minimisation, generated: Minimisation) -> Content:
    """How a minimum is found. `generated` is the problem with its sums named, as the kernels meet it."""
    yield equation(lie, to_sympy(ArgMin(price, y)))
    yield Sentence(f"Here {generated.case.value}.")
    if isinstance(problem.minimiser, ArgMin):
        yield from _candidates(problem)
    else:
        yield from _closed_form(lie, problem)
    if generated.guaranteed:
        yield Sentence("The minimum is guaranteed to be global.")
    else:
        yield Sentence("The minimum rests on the scan, which can miss a well much narrower than 0.01.")
        yield Sentence(
            "Among agents it misses none where the run's numbers fix the sign of the second derivative."
        )


def _closed_form(lie: Expr, problem: Minimisation) -> Content:
    assert problem.pieces
    closed = problem.minimiser
    _, curvature = problem.parabola(problem.pieces[0])
    if isinstance(closed, If) and closed.args[:2] == (0, curvature):
        yield Sentence(
            "Where {} is positive, as below. Elsewhere the cheaper end wins.", to_sympy(tidy(curvature))
        )
        closed, _ = closed.branches
    yield equation(lie, to_sympy(closed))


def _candidates(problem: Minimisation) -> Content:
    """Where the interval is split, and the stationary point of each piece that is a parabola."""
    solved = [edge.expr for edge in edges(problem.price, y) if edge.solved]
    if places := [to_sympy(place) for place in solved if _worth_showing(place)]:
        yield Sentence(f"The interval is split at {', '.join('{}' for _ in places)}.", *places)
    if problem.case is Case.LINEAR:
        for piece in problem.pieces or ():
            slope, curvature = problem.parabola(piece)
            low = reduce(Larger, [bound.place for bound in piece.lows] or [-S.One])
            high = reduce(Smaller, [bound.place for bound in piece.highs] or [S.One])
            if curvature != 0:
                yield Sentence("From {} to {} the stationary point is", to_sympy(low), to_sympy(high))
                yield equation(y, to_sympy(x_d - tidy(slope / curvature)))
    yield Sentence("The stationary points, the ends of the pieces and the truth are compared by cost.")


def reduction_section(reduction: Reduction | None) -> Section:
    if reduction is None:
        return Section(
            "Two particles", [Sentence("None is derived: with all agreed, the step is not linear.")]
        )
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
        content += [Sentence("The distance shrinks at the rate"), equation(Symbol("r"), reduction.rate)]
    return Section("Two particles", content)


def lie_section(model: Model, instantaneous: InstantaneousControl, short: InstantaneousControl) -> Section:
    """`short` is `instantaneous` for the model `in_short`."""
    sums = Sums()
    sums.lowered(instantaneous.free_step)
    generated = instantaneous.lowered_lie(sums)
    content = [
        Sentence("Without the liar, agent {} would move to", Symbol("i")),
        equation(to_sympy(x_free), to_sympy(short.free_step)),
        Sentence("The lie minimises {} times {}, and among equals is the one nearest the truth:", N, L),
        *minimum_content(to_sympy(y_i), short.lie.price, instantaneous.lie, generated),
    ]
    if instantaneous.coupled:
        how = (
            "a root search on the one moment that couples them"
            if instantaneous.mean_field(sums)
            else "a descent"
        )
        content.append(
            Sentence(
                f"That holds given the other lies. All are found together by {how}, until no single lie "
                "can be changed to lower the cost: the global minimum if the cost is convex."
            )
        )
    smoothed = rounded(model.cost)
    if smoothed.has(width_within, width_across):
        where = "in every method" if smoothed.has(width_within) else "when several steps are planned at once"
        content.append(
            Sentence(
                f"A kink joins two unknowns or moves. It is rounded off {where}; that minimum is approximate."
            )
        )
    used = {s.method for s in sums.statements}
    if "pairs" in used and all(smooth_terms(s.value) for s in sums.statements if s.method == "pairs"):
        used = used - {"pairs"} | {"expansion"}
    methods = [how for method, how in _METHODS.items() if method in used]
    if generated.price.has(Total):
        methods.append("a loop over all agents for each trial lie")
    if methods:
        content.append(Sentence(f"Sums over agents are computed by {'; and by '.join(methods)}."))
    return Section("The lie", content)
