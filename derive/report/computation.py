"""The report's last section: how the generated code finds the lie, and what it guarantees."""

from derive.algebra.indexed import Total
from derive.algebra.smooth import smooth_terms
from derive.algebra.sums import Sums
from derive.control.instantaneous import InstantaneousControl
from derive.control.kinks import rounded, width_across, width_within
from derive.control.minimise import Minimisation
from derive.control.notation import problem_of
from derive.kinetic.interaction import BinaryInteraction, unsupported_symbol
from derive.kinetic.limit import UNSCALED, Limit
from derive.language.model import Model
from derive.report.document import Section, Sentence
from derive.report.notation import Content

_METHODS = {
    "moment": "moments, as the summand factors (linear time)",
    "window": "a sort and running sums, as the summand is piecewise polynomial in a difference",
    "expansion": "the moments of a Chebyshev expansion, as the summand is smooth (linear time), or else by "
    "the loop over all pairs, if agents are few or the expansion fails its check at the run's numbers",
    "pairs": "the loop over all pairs (quadratic time)",
}


def computation_section(model: Model) -> Section:
    """Generated code holds for all values of the parameters, so this rests on no assumption."""
    control, sums = InstantaneousControl(problem_of(model)), Sums()
    sums.lowered(control.free_step)
    generated = control.lowered_lie(sums)
    content = [*_search("For agents", generated), *_coupling(model, control, sums), *_sums(sums, generated)]
    if model.parameters and not generated.guaranteed:
        content.insert(
            0, Sentence("The code is generated for all values of the parameters, whatever is assumed.")
        )
    interaction, said = BinaryInteraction(model), generated
    for where, applies, problem in (
        ("In one meeting", not unsupported_symbol(model), lambda: interaction.lie),
        ("In the limit", not unsupported_symbol(model, *UNSCALED), lambda: Limit(interaction).lie),
    ):
        if applies and (problem().case, problem().guaranteed) != (said.case, said.guaranteed):
            said = problem()
            content += _search(where, said)
    return Section("Computation", content)


def _search(where: str, problem: Minimisation) -> Content:
    yield Sentence(f"{where}, {problem.case.value}.")
    if problem.guaranteed:
        yield Sentence("The minimum is guaranteed to be global.")
    else:
        yield Sentence("The minimum rests on the scan, which can miss a well much narrower than 0.01.")
        yield Sentence(
            "Among agents it misses none where the run's numbers fix the sign of the second derivative."
        )


def _coupling(model: Model, control: InstantaneousControl, sums: Sums) -> Content:
    if control.coupled:
        how = "a root search on the one moment that couples them" if control.mean_field(sums) else "a descent"
        yield Sentence(
            f"That holds given the other lies. All are found together by {how}, until no single lie "
            "can be changed to lower the cost: the global minimum if the cost is convex."
        )
    smoothed = rounded(model.cost)
    if smoothed.has(width_within, width_across):
        where = "in every method" if smoothed.has(width_within) else "when several steps are planned at once"
        yield Sentence(
            f"A kink joins two unknowns or moves. It is rounded off {where}; that minimum is approximate."
        )


def _sums(sums: Sums, generated: Minimisation) -> Content:
    used = {s.method for s in sums.statements}
    if "pairs" in used and all(smooth_terms(s.value) for s in sums.statements if s.method == "pairs"):
        used = used - {"pairs"} | {"expansion"}
    methods = [how for method, how in _METHODS.items() if method in used]
    if generated.price.has(Total):
        methods.append("a loop over all agents for each trial lie")
    if methods:
        yield Sentence(f"Sums over agents are computed by {'; and by '.join(methods)}.")
