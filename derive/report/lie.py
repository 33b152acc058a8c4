"""The report on the lie: to an agent or in a broadcast, in one meeting and in the limit."""

from collections.abc import Iterator
from functools import cache, reduce
from typing import NamedTuple

from sympy import Add, Dummy, Expr, S, Symbol, ordered

from derive.algebra.calculus import depends, derivative, switches, terms
from derive.algebra.facts import less
from derive.algebra.indexed import factors_in_front, to_sympy
from derive.algebra.pieces import Piece, edges
from derive.algebra.tidy import tidy
from derive.control.argmin import ArgMin
from derive.control.broadcast import BroadcastControl, exact_control, y_a
from derive.control.instantaneous import InstantaneousControl, x_free, x_next
from derive.control.liar import x_i, y_i
from derive.control.minimise import Minimisation, is_parabola
from derive.control.notation import problem_of
from derive.control.problem import Problem
from derive.control.projection import centre_of_cost
from derive.control.speaker import price_for_speaker, step_without_speaker
from derive.control.thresholds import LEFT_END, RIGHT_END, parabola, vertex, without_cost
from derive.kinetic.boltzmann import lie_to
from derive.kinetic.interaction import BinaryInteraction
from derive.kinetic.limit import Limit, epsilon
from derive.language.limits import size
from derive.language.switches import If, Larger, Smaller
from derive.language.symbols import Prohibitive, kappa, nu, x, x_d, y
from derive.report.control import L
from derive.report.document import Section, Sentence, equation
from derive.report.notation import Content, Notation, shown
from derive.report.weights import limits

#: A place with more operations than this is not listed.
_LONGEST_PLACE = 30
#: The words for a piece, by whether it has a lower and an upper end.
_EXTENTS = {
    (True, True): "between {} and {}",
    (True, False): "above {}",
    (False, True): "below {}",
    (False, False): "everywhere",
}


class _Abridged(NamedTuple):
    """A lie's problem, with names for the curvature and the slope that the state cost has at the truth."""

    problem: Minimisation
    meanings: dict[Expr, Expr]
    subject: str = ""  # the state cost, in words

    @classmethod
    def of(cls, price: Expr, notation: Notation) -> "_Abridged":
        """Nothing is named unless the state cost is a parabola in the lie."""
        state = without_cost(price)
        if not is_parabola(state) or state == 0:
            return cls(Minimisation(price, notation.facts), {})
        declared = notation.model.declared
        has_a = declared.has_network or declared.group  # as its weights, or as the index of a speaker
        a, b = notation.unused(*(("c b", "v q", "c_0 b_0") if has_a else ("a b", "v w", "a_0 b_0")))
        slope, curvature = map(factors_in_front, parabola(state)) if declared.group else parabola(state)
        meanings = {a: tidy(curvature), b: tidy(slope)}
        named = a * (y - x_d) ** 2 / 2 + b * (y - x_d) + nu * derivative(price, nu)
        subject = "half the squared distance from the goal" if notation.tracks else "the state cost"
        subject += " after the step, summed over the listeners," if declared.group else " after the step"
        return cls(Minimisation(named, notation.facts.naming(meanings)), meanings, subject)

    def definitions(self) -> Content:
        yield from (equation(name, shown(meaning)) for name, meaning in self.meanings.items())

    def introduced(self) -> Content:
        if self.meanings:
            words = f"As a function of {{}}, {self.subject} is a parabola, whose curvature and slope at the truth are"
            yield Sentence(words, y)
            yield from self.definitions()


def price_of_lie(problem: Problem) -> Expr:
    """What one agent's or one speaker's lie minimises, in terms of `x_free`."""
    control = exact_control(problem)
    return price_for_speaker(control) if isinstance(control, BroadcastControl) else control.lie.price


@cache
def _of_agent(notation: Notation) -> _Abridged:
    return _Abridged.of(price_of_lie(problem_of(notation.worked)), notation)


def lie_sections(notation: Notation) -> Iterator[Section]:
    control = exact_control(notation.named_problem)
    centre = centre_of_cost(notation.named_problem, notation.facts)
    if isinstance(control, BroadcastControl):
        content = _speaker_lie(notation, control, has_projection=centre is not None)
    else:
        content = _agent_lie(notation, control, has_projection=centre is not None)
    yield Section("The lie", list(content))
    if depends(derivative(_of_agent(notation).problem.price, nu), y):
        yield Section(
            "Small and large weights", list(limits(notation, control, _of_agent(notation).problem, centre))
        )


def _next_states(control: InstantaneousControl) -> Content:
    """What the lie y makes of agent i."""
    yield Sentence("and the lie {} takes it to", y)
    yield equation(to_sympy(x_next), shown(x_free + control.increment))
    moved = {entry: value for entry, value in control.next_states.items() if entry != x_next and value.has(y)}
    yield from (equation(to_sympy(entry), shown(value)) for entry, value in moved.items())


def _speaker_lie(notation: Notation, control: BroadcastControl, has_projection: bool) -> Content:
    abridged, lie, speakers = _of_agent(notation), to_sympy(y_a), notation.liars.speakers
    yield Sentence("Without speaker {}, agent {} would move to", *lie.indices, Symbol("i"))
    yield equation(to_sympy(x_free), shown(step_without_speaker(control, speakers)))
    yield from _next_states(control.listener)
    given = "Given what the other speakers say, the" if speakers > 1 else "The"
    yield Sentence(given + " lie minimises {}, and among equals is the one nearest the truth:", L)
    yield equation(lie, shown(ArgMin(price_of_lie(notation.brief_problem), y)))
    yield from abridged.introduced()
    yield from _solution(lie, abridged.problem, with_condition=not has_projection)


def _agent_lie(notation: Notation, control: InstantaneousControl, has_projection: bool) -> Content:
    abridged, lie = _of_agent(notation), to_sympy(y_i)
    yield Sentence("Without the liar, agent {} would move to", Symbol("i"))
    yield equation(to_sympy(x_free), shown(control.free_step))
    yield from _next_states(control)
    if control.couples_states:
        words = "The state cost couples the lies, so they minimise {} together, and meet the condition above."
        yield Sentence(words, L)
        return
    if control.coupled:
        yield Sentence(
            "The cost couples the lies, so they minimise {} together, and meet the condition above.", L
        )
        yield from abridged.introduced()
        return
    yield Sentence("The lie minimises {}, and among equals is the one nearest the truth:", L)
    yield equation(lie, shown(ArgMin(price_of_lie(notation.brief_problem), y)))
    yield from abridged.introduced()
    yield from _solution(lie, abridged.problem, with_condition=not has_projection)


def meeting_lie(notation: Notation) -> Content:
    """One formula is stated as it is. Cases take the names that those of the agents' lie have."""
    price = BinaryInteraction(notation.worked).lie.price
    yield Sentence("The liar says")
    yield equation(lie_to(x), shown(ArgMin(BinaryInteraction(notation.brief).lie.price, y)))
    abridged, to_agent = _Abridged.of(price, notation), _of_agent(notation).problem
    is_one_formula = abridged.problem.unclipped is not None and not isinstance(abridged.problem.unclipped, If)
    if is_one_formula or not abridged.meanings:
        yield from _solution(lie_to(x), Minimisation(price, notation.facts))
    elif abridged.problem.price == to_agent.price.xreplace({x_i: x}) and _same_cases(
        abridged.problem, to_agent
    ):
        yield Sentence(
            "The solution is that for {} above, at {} and with this curvature and slope:",
            to_sympy(y_i),
            equation(to_sympy(x_i), x),
        )
        yield from abridged.definitions()
    else:
        yield from abridged.introduced()
        yield from _solution(lie_to(x), abridged.problem)


def _same_cases(in_meeting: Minimisation, to_agent: Minimisation) -> bool:
    """Whether what was said of the agents' lie covers a meeting's too."""
    return to_agent.unclipped is None or in_meeting.unclipped == to_agent.unclipped.xreplace({x_i: x})


def limit_lie(notation: Notation) -> Content:
    brief, worked = (Limit(BinaryInteraction(model)).lie.price for model in (notation.brief, notation.worked))
    yield Sentence("The cost of a meeting is of order {}, and its leading term gives the lie", epsilon)
    yield equation(lie_to(x), shown(ArgMin(brief, y)))
    yield from _solution(lie_to(x), Minimisation(worked, notation.facts))


def _solution(lie: Expr, problem: Minimisation, with_condition: bool = True) -> Content:
    if problem.unclipped is None:
        yield from _candidates(problem, with_condition)
        return
    yield Sentence(
        "Between its kinks the condition is linear. The first case that applies gives"
        if len(problem.existing_pieces) > 1
        else "So"
    )
    yield equation(lie, shown(problem.minimiser))


def _candidates(problem: Minimisation, with_condition: bool) -> Content:
    """What is known of a minimum that has no closed form."""
    price, pieces = problem.price, problem.existing_pieces
    if problem.is_spline:
        yield from _stationary_points(pieces)
        points = list(dict.fromkeys(shown(point) for piece in pieces for point in piece.points))
        also = "".join("{}, " for _ in points)
        yield Sentence(
            f"The lie is the cheapest of {also}the pieces' ends and such points inside their pieces.", *points
        )
        return
    places = _places(problem)
    if places:
        yield Sentence(f"Its formula may change at {', '.join('{}' for _ in places)}.", *map(shown, places))
    if with_condition and not switches(price, y) and not price.has(Prohibitive):
        yield Sentence("Inside the interval, and where the function is smooth, the lie solves")
        yield equation(shown(_slope(price)), S.Zero)
    if problem.is_convex_by_facts:
        yield Sentence("The function is convex. So the lie is where its slope changes sign, or else an end.")
    else:
        kinks = ", its kinks" if edges(price, y) else ""
        yield Sentence(
            f"The lie is the cheapest of the function's stationary points{kinks} and the two ends."
        )


def _slope(price: Expr) -> Expr:
    """The derivative by the lie, with one term for the state and one for the cost, and differences kept whole."""

    def short(part: Expr) -> Expr:
        slope = derivative(part, y)
        differences = {
            d: Dummy()
            for d in ordered(slope.atoms(Add))
            if all(t.as_coeff_Mul()[1].is_Symbol for t in d.args)
        }
        return tidy(slope.xreplace(differences)).xreplace({name: d for d, name in differences.items()})

    return short(without_cost(price)) + Add(*(w * short(derivative(price, w)) for w in (nu, kappa)))


def _places(problem: Minimisation) -> list[Expr]:
    """Where the formula may change inside the interval."""
    places = []
    for term in terms(problem.price, y):
        pieces = Minimisation(term, problem.facts).existing_pieces
        ends = [bound.place for piece in pieces for bound in (*piece.lows, *piece.highs)]
        kinks = [edge.expr for edge in edges(term, y) if edge.solved and not edge.over]
        places += ends + [point for piece in pieces for point in piece.points] if pieces else kinks
    return [
        place
        for place in dict.fromkeys(places)
        if size(place) < _LONGEST_PLACE and problem.facts.allow(less(LEFT_END, place), less(place, RIGHT_END))
    ]


def _stationary_points(pieces: list[Piece]) -> Content:
    """Pieces that share their stationary point share a sentence."""
    by_vertex: dict[Expr | None, list[Piece]] = {}
    for piece in pieces:
        by_vertex.setdefault(vertex(piece.formula) if parabola(piece.formula)[1] != 0 else None, []).append(
            piece
        )
    for point, group in by_vertex.items():
        words, places = [], []
        for piece in group:
            words.append(_EXTENTS[bool(piece.lows), bool(piece.highs)])
            for pick, bounds in ((Larger, piece.lows), (Smaller, piece.highs)):
                places += [shown(reduce(pick, [bound.place for bound in bounds]))] if bounds else []
        where = " and ".join(words).capitalize()
        if point is None:
            yield Sentence(where + " the function is linear.", *places)
        else:
            yield Sentence(where + " the stationary point is", *places)
            yield equation(y, shown(point))
