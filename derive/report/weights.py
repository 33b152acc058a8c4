"""The report on the lie for small and for large weights of its cost."""

from sympy import Expr, S

from derive.algebra.indexed import to_sympy
from derive.control.argmin import ArgMin
from derive.control.broadcast import BroadcastControl, ExactControl
from derive.control.minimise import Minimisation
from derive.control.setting import has_weight
from derive.control.weights import lie_limits
from derive.language.switches import If
from derive.language.symbols import Prohibitive, nu, y, z
from derive.report.document import Sentence, equation
from derive.report.notation import Content, Notation, of_agent, shown


def limits(
    notation: Notation,
    control: ExactControl,
    problem: Minimisation,
    centre: Expr | None,
) -> Content:
    """`problem` is that of one lie, and `centre` the minimiser of its cost, if that is known."""
    lie = to_sympy(control.problem.control.entry)
    small, large = lie_limits(problem, centre, notation.tracks)
    is_broadcast = isinstance(control, BroadcastControl)
    is_coupled = notation.liars.speakers > 1 if is_broadcast else control.coupled

    def aim(verb_ending: str, whom: str = "agents" if is_broadcast else "agent") -> str:
        if notation.tracks:
            return f"take{verb_ending} the {whom} nearest to the goal"
        return f"leave{verb_ending} the least state cost"

    if is_coupled:
        yield Sentence(
            "As {} grows without bound, the lies approach those of least total cost, and among these the ones "
            f"that {aim('', 'agents')}.",
            nu,
        )
        if centre is not None:
            yield Sentence("They solve")
            yield equation(lie, shown(large))
    elif isinstance(large, ArgMin):
        yield Sentence(
            "As {} grows without bound, the lie approaches those of least cost, and among these the ones that "
            f"{aim('')}.",
            nu,
        )
    else:
        yield Sentence("As {} grows without bound, the lie tends to one of least cost:", nu)
        yield equation(lie, shown(large))
    allowed = " of finite cost" if problem.price.has(Prohibitive) else ""
    if is_coupled if isinstance(control, BroadcastControl) else control.couples_states:
        words = (
            f"As {{}} tends to 0, the best lies approach those{allowed} that together {aim('', 'agents')}."
        )
        yield Sentence(words, nu)
        return
    is_conditional = isinstance(small, If) and small.branches[1] == large
    free = small.branches[0] if is_conditional else small
    if isinstance(free, ArgMin):
        hears = "the agents hear" if is_broadcast else "the agent hears"
        yield Sentence(
            f"As {{}} tends to 0, the lie approaches those{allowed} that {aim('')}. If "
            f"there are several, as when {hears} none that helps, it approaches the cheapest of them.",
            nu,
        )
        return
    yield Sentence(f"As {{}} tends to 0, the lie tends to the one{allowed} that {aim('s')}:", nu)
    yield equation(lie, shown(free))
    if is_conditional:
        yield _unheard(notation, small)


def _unheard(notation: Notation, limit: If) -> Sentence:
    """When the state cost does not depend on the lie. `limit` chooses by the sign of the curvature."""
    declared = notation.model.declared
    if notation.tracks and not (declared.group or has_weight(declared)):
        gain, outcome = of_agent(notation.named.liar_kernel).xreplace({z: y}), "no lie moves the agent"
    else:
        gain, outcome = limit.args[1], "no lie changes the state cost"
    words = f"That is unless {{}}. Then {outcome}, and the cheapest is told at every weight."
    return Sentence(words, equation(shown(gain), S.Zero))
