"""The liar's setting, from the arguments that `derivation` takes for it."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from sympy import Expr, S

from derive.declared.liars import (
    LIAR_KERNEL,
    STATE_COST,
    WEIGHT,
    Setting,
    added_formulas,
    liar_declaration,
)
from derive.declared.names import state_name_fault
from derive.declared.parts import ControlProblem
from derive.language.errors import ExpressionError
from derive.language.symbols import Internal, M

#: As how many agents one speaker counts, and all speakers of all liars together.
w, W = Internal(WEIGHT.name, real=True), Internal("W", real=True)


class Liars(NamedTuple):
    """What a declaration leaves open, as its formulas are the same either way."""

    speakers: int = 1  # of this liar
    has_rivals: bool = False

    def weight(self, declared: ControlProblem) -> Expr:
        """N - n, in the symbols of the problem."""
        if self.has_rivals:
            return W
        return (w if has_weight(declared) else S.One) * (M if declared.group else S.One)


ONE_LIAR = Liars()


def has_weight(declared: ControlProblem) -> bool:
    return declared.is_liar and WEIGHT in declared.parameters


class LiarProblem(NamedTuple):
    """A declaration, with the user's expression for each formula that it adds to the paper's."""

    declared: ControlProblem
    formulas: dict[str, Any]
    liars: Liars


def problem_in_setting(
    has_liar: bool,
    parameters: Iterable[object] = (),
    *,
    state_cost: object = None,
    liar_kernel: object = None,
    weight: bool = False,
    broadcast: int = 0,
    rivals: bool = False,
    network: bool = False,
    states: Mapping[str, object] | None = None,
) -> LiarProblem:
    """The keywords are those of `derivation`."""
    states = {} if states is None else states
    _check_states(states, parameters)
    if not isinstance(broadcast, int) or broadcast < 0:
        raise ExpressionError(f"it is the number of speakers, such as 1, not {broadcast!r}.", "broadcast")
    if isinstance(state_cost, str) and state_cost == STATE_COST.default:
        state_cost = None
    of_liar = {STATE_COST.name: state_cost is not None, LIAR_KERNEL.name: liar_kernel is not None}
    of_liar |= {"weight": bool(weight), "broadcast": bool(broadcast), "rivals": bool(rivals)}
    if not has_liar and (given := [name for name, is_given in of_liar.items() if is_given]):
        raise ExpressionError(f"{given[0]} belongs to a liar, and there is none. Give a cost.", given[0])

    liars = Liars(int(broadcast) or 1, bool(rivals))
    setting = Setting(
        state_cost=state_cost is not None,
        kernel=liar_kernel is not None,
        weight=bool(weight),
        broadcast=bool(broadcast),
        network=bool(network),
    )
    declared = liar_declaration(setting.with_states(states, has_liar + liars.has_rivals, liars.speakers))
    return LiarProblem(declared, added_formulas(declared, states, state_cost, liar_kernel), liars)


def _check_states(states: Mapping[str, object], parameters: Iterable[object]) -> None:
    if not (isinstance(states, Mapping) and all(isinstance(name, str) for name in states)):
        raise ExpressionError(
            'give each name with its rate, as in {"trust": "-trust", "age": None}.', "states"
        )
    names = [*map(str, parameters)]
    for name in states:
        if fault := state_name_fault(name, states, names):
            raise ExpressionError(fault, "states")
