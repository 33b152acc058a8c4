"""One speaker's lie in a broadcast, given what the others say: its price, and the form of the sums in that."""

from typing import NamedTuple

from sympy import Expr, S

from derive.algebra.calculus import taylor
from derive.algebra.indexed import Total, everywhere, outermost, renamed
from derive.algebra.pieces import Edge, edges
from derive.control.broadcast import OWN_LIES, BroadcastControl, y_a, y_told
from derive.control.instantaneous import x_free, x_next
from derive.language.symbols import Prohibitive, y

_SPEAKER, _ANY_SPEAKER = y_a.indices, "e"
#: The index of the listener in `PiecewiseSums`.
LISTENER = "k"


def price_for_speaker(control: BroadcastControl) -> Expr:
    """N times the stage cost if speaker a says y, up to a constant. `x_free` is the step without that speaker."""
    with_speaker = x_free + control.listener.increment.xreplace({y: y_told})
    price = everywhere(control.lie.price, x_next, with_speaker)
    return price.xreplace({name: entry.at(_SPEAKER) for entry, name in OWN_LIES.items()})


def step_without_speaker(control: BroadcastControl, speakers: int) -> Expr:
    """The value of that `x_free`."""
    increment, others = control.listener.increment, S.Zero
    if speakers > 1:
        of_all = Total(increment.xreplace({y: y_a.at(_ANY_SPEAKER)}), _ANY_SPEAKER)
        others = of_all - increment.xreplace({y: y_a})
    return control.listener.free_step + others


class PiecewiseSums(NamedTuple):
    """The sums of a price, if each listener's term is piecewise polynomial in the lie."""

    series: dict[Total, tuple[Expr, ...]]  # the Taylor coefficients of each sum's term for the agent k
    edges: list[Edge]  # of those terms


def piecewise_sums(price: Expr) -> PiecewiseSums | None:
    """None unless the sums have such terms, and some edges differ from agent to agent."""
    sums = outermost(price, Total)
    terms = [renamed(part.summand, {part.index: LISTENER}) for part in sums]
    series = [None if term.has(Total, Prohibitive) else taylor(term, y) for term in terms]
    found = list(dict.fromkeys(edge for term in terms for edge in edges(term, y)))
    if not (found and all(series) and all(edge.solved for edge in found)):
        return None
    return PiecewiseSums({part: own or () for part, own in zip(sums, series, strict=True)}, found)
