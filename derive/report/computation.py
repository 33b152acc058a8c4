"""The report's last section: how the generated code finds the lie, and what it guarantees."""

from sympy import Add, Dummy, S, Tuple, log

from derive.algebra.indexed import Total
from derive.algebra.smooth import smooth_terms
from derive.algebra.sums import Sums
from derive.control.broadcast import BroadcastControl, exact_control
from derive.control.instantaneous import InstantaneousControl
from derive.control.kinks import rounded, width_across, width_within
from derive.control.minimise import Minimisation
from derive.control.notation import problem_of
from derive.control.setting import Liars
from derive.control.speaker import piecewise_sums
from derive.kinetic.continuum import bar_to_steady_lie
from derive.kinetic.interaction import BinaryInteraction, beyond_meetings, unsupported_symbol
from derive.kinetic.limit import Limit
from derive.language.model import Model
from derive.language.symbols import n, y
from derive.report.document import Section, Sentence
from derive.report.notation import Content

_METHODS = {
    "moment": "moments, as the summand factors (linear time)",
    "edges": "a loop over the edges of the network (linear time in the edges)",
    "window": "a sort and running sums, as the summand is piecewise polynomial in a difference",
    "expansion": "the moments of a Chebyshev expansion, as the summand is smooth (linear time), or else by "
    "the loop over all pairs, if agents are few or the expansion fails its check at the run's numbers",
    "pairs": "the loop over all pairs (quadratic time)",
}


def computation_section(model: Model, liars: Liars) -> Section:
    """Generated code holds for all values of the parameters, so this rests on no assumption."""
    control, sums = exact_control(problem_of(model)), Sums()
    sums.lowered(control.listener.free_step)
    generated = control.lowered_lie(sums)
    control.listener.lowered_next_states(sums)
    on_piece = None
    if isinstance(control, BroadcastControl):
        on_piece = _between_edges(generated)
        content = list(_broadcast(generated, on_piece, liars.speakers))
    else:
        content = [*_search("For agents", generated), *_coupling(control, sums)]
    content += [*_kinks(model), *_sums(sums, has_loop=generated.price.has(Total) and not on_piece)]
    if model.parameters and not (on_piece or generated).guaranteed:
        content.insert(
            0, Sentence("The code is generated for all values of the parameters, whatever is assumed.")
        )
    if liars.has_rivals:
        content.append(Sentence("Each liar chooses from the same states. All their lies then act together."))
    if not beyond_meetings(model):
        content += _other_scales(model, generated)
    return Section("Computation", content)


def _other_scales(model: Model, said: Minimisation) -> Content:
    """Where the lie of a meeting or of the limit is found in another way than what was `said` last."""
    interaction = BinaryInteraction(model)
    for where, applies, problem in (
        ("In one meeting", not unsupported_symbol(model), lambda: interaction.lie),
        ("In the limit", not bar_to_steady_lie(model), lambda: Limit(interaction).lie),
    ):
        if applies and (problem().case, problem().guaranteed) != (said.case, said.guaranteed):
            said = problem()
            yield from _search(where, said)


def _between_edges(lie: Minimisation) -> Minimisation | None:
    """A broadcast's problem between two neighbouring edges, if its sums are polynomials there."""
    found = piecewise_sums(lie.price)
    if found is None:
        return None
    polynomials = {
        whole: Add(*(Dummy(real=True) * y**power for power in range(len(series))))
        for whole, series in found.series.items()
    }
    return Minimisation(lie.price.xreplace(polynomials))


def _broadcast(generated: Minimisation, on_piece: Minimisation | None, speakers: int) -> Content:
    if on_piece:
        yield Sentence(
            "Each listener's term is piecewise polynomial in the lie. One sweep over the sorted edges of all "
            "listeners keeps their sum up to date, and takes a time of order {}.",
            n * log(n),
        )
        yield from _search("Between two edges", on_piece, is_broadcast=True)
    else:
        yield from _search("For a speaker", generated, is_broadcast=True)
        if any(edge.over for edge in generated.edges):
            words = "Each listener brings edges of their own, and each piece takes a sum: a time of order {}."
            yield Sentence(words, n**2)
    if speakers > 1:
        yield Sentence(
            "That holds given the other speakers' lies. All are found together by a descent, until no single "
            "lie can be changed to lower the cost: the global minimum if the stage cost is convex."
        )


def _search(where: str, problem: Minimisation, is_broadcast: bool = False) -> Content:
    yield Sentence(f"{where}, {problem.case.value}.")
    if problem.guaranteed:
        yield Sentence("The minimum is guaranteed to be global.")
    else:
        yield Sentence("The minimum rests on the scan, which can miss a well much narrower than 0.01.")
    if not (problem.guaranteed or is_broadcast):
        yield Sentence(
            "Among agents it misses none where the run's numbers fix the sign of the second derivative."
        )


def _coupling(control: InstantaneousControl, sums: Sums) -> Content:
    if control.coupled:
        how = "a root search on the one moment that couples them" if control.mean_field(sums) else "a descent"
        which = "stage cost" if control.couples_states else "cost"
        yield Sentence(
            f"That holds given the other lies. All are found together by {how}, until no single lie "
            f"can be changed to lower the cost: the global minimum if the {which} is convex."
        )


def _kinks(model: Model) -> Content:
    smoothed = Tuple(rounded(model.cost), rounded(model.state_cost or S.Zero, after_step=True))
    if smoothed.has(width_within, width_across):
        where = "in every method" if smoothed.has(width_within) else "when several steps are planned at once"
        yield Sentence(
            f"A kink joins two unknowns or moves. It is rounded off {where}; that minimum is approximate."
        )


def _sums(sums: Sums, has_loop: bool) -> Content:
    used = {"edges" if s.link else s.method for s in sums.statements}
    pairs = [s for s in sums.statements if s.method == "pairs" and not s.link]
    if pairs and all(smooth_terms(s.value) for s in pairs):
        used = used - {"pairs"} | {"expansion"}
    methods = [how for method, how in _METHODS.items() if method in used]
    if has_loop:
        methods.append("a loop over all agents for each trial lie")
    if methods:
        yield Sentence(f"Sums over agents are computed by {'; and by '.join(methods)}.")
