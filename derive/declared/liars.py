"""The liar's problem with all that a scenario may add to it.

    step        x_i' = x_i + (dt/N_i) ( Σ_j a_ij φ(x_i, x_j) + w Σ φ_L(x_i, y) )
    states      s_i' = s_i + dt · rate
    stage cost  L    = (1/N) Σ_i [ g(x_i', s_i') + ν Σ ψ ]

The bare sums run over the lies that agent i hears. With W the weight of all liars' speakers together,
N = n + W and N_i = Σ_j a_ij + W. Rivals enter through W alone, as each chooses as if the others moved nobody.
What a scenario does not ask for stays out of the declaration, so the plainest one is `LIAR` itself.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import count
from typing import Any, NamedTuple

from derive.declared.parts import TYPED, ControlProblem, Formula, Label, Parameter, State, is_free_name
from derive.declared.problems import COST, FIRST_COST, LIAR, opinions

STATE_COST = Formula("state_cost", ("x", "x_j"), default="tracking", may_use=("x_d", "t", "N", "sum_j"))
LIAR_KERNEL = Formula("liar_kernel", ("x", "z"), default="P(x, z)", may_use=("x_d", "P"), key="liar.kernel")
RATE = Formula("rate", ("x", "y", "x_j"), default="0", may_use=("x_d", "dt", "N", "t", "P", "sum_j"))
WEIGHT = Parameter("w", default=1)
SPEAKER = Label("speaker", "speaker", "The liar's speakers, each of whom tells everyone one lie.")

_NO_OTHER_LIES = ("y_j", "under `broadcast` everyone hears the same lies, so there is no y_j to compare with")
#: Names that the declarations below give to something else.
_OWN_NAMES = frozenset(
    {"x", "y", "z", "u", WEIGHT.name, *(f.name for f in (STATE_COST, LIAR_KERNEL, FIRST_COST))}
)


class TypedState(NamedTuple):
    """A table `[state.NAME]`. Without a rate it is a fixed trait."""

    name: str
    has_rate: bool


@dataclass(frozen=True)
class Setting:
    """What a scenario adds to the paper's problem. Numbers and expressions are no part of it."""

    state_cost: bool = False
    kernel: bool = False
    weight: bool = False
    broadcast: bool = False
    network: bool = False
    states: tuple[TypedState, ...] = ()
    #: The names that a rate may not use, each with the reason.
    barred_in_rates: tuple[tuple[str, str], ...] = ()

    def with_states(self, rates: Mapping[str, object], liars: int, speakers: int) -> "Setting":
        """With a state for each of `rates`, which is None for a trait, under so many liars and speakers in all."""
        states = tuple(TypedState(name, rate is not None) for name, rate in rates.items())
        has_rates = any(state.has_rate for state in states)
        barred = _barred_in_rates(liars, speakers) if has_rates else ()
        return replace(self, states=states, barred_in_rates=barred)


def _barred_in_rates(liars: int, speakers: int) -> tuple[tuple[str, str], ...]:
    if liars == 0:
        return ("y", "there is no liar, so no lie y"), ("x_d", "there is no liar, so no goal x_d")
    several_lies = ("y", "each listener hears several lies, so y is not one number")
    if liars > 1:
        return several_lies, ("x_d", "each liar has a goal of his own, so x_d is not one number")
    return (several_lies,) if speakers > 1 else ()


@cache
def liar_declaration(setting: Setting) -> ControlProblem:
    """The problem of one liar in this setting."""
    states, rates = _typed_states(setting)
    player, costs, group = LIAR.player, LIAR.formulas, None
    if setting.state_cost:
        player = replace(player, state_cost="sum_i(state_cost(x_i, x_j))/N")
    if setting.broadcast:
        control_cost = "nu*sum_ia(cost(x_i, y_a, y_prev_a, x_j, 0, x_prev_j))/N"
        player = replace(player, control=replace(player.control, over="a"), control_cost=control_cost)
        costs = tuple(replace(cost, barred=(_NO_OTHER_LIES,)) for cost in (COST, FIRST_COST))
        group = SPEAKER
    asked_for = {STATE_COST: setting.state_cost, LIAR_KERNEL: setting.kernel}
    return replace(
        LIAR,
        states=(opinions(_rate_of_opinions(setting)), *states),
        player=player,
        parameters=(WEIGHT,) if setting.weight else (),
        formulas=(*costs, *(formula for formula, is_asked in asked_for.items() if is_asked), *rates),
        group=group,
        has_network=setting.network,
    )


def added_formulas(
    declared: ControlProblem, rates: Mapping[str, object], state_cost: object = None, kernel: object = None
) -> dict[str, Any]:
    """The user's expression for each formula that a setting has added to `declared`, by that formula's name."""
    by_key = {_key_of_rate(name): rate for name, rate in rates.items()}
    by_key |= {STATE_COST.name: state_cost, LIAR_KERNEL.key: kernel}
    return {f.name: by_key[key] for f in declared.formulas if (key := f.key or f.name) in by_key}


def _key_of_rate(state: str) -> str:
    return f"state.{state}.rate"


def pull_of_lies(setting: Setting) -> str:
    """The formula for how far all that agent i hears from the liar draws x_i."""
    lie = "y_a" if setting.broadcast else "y_i"
    pull = f"liar_kernel(x_i, {lie})*({lie} - x_i)" if setting.kernel else f"phi(x_i, {lie})"
    if setting.broadcast:
        pull = f"sum_a({pull})"
    return f"w*{pull}" if setting.weight else pull


def among_particles(declared: ControlProblem) -> ControlProblem:
    """The same liar among particles, whose meetings with their peers take place apart from his."""
    pull = pull_of_lies(Setting(kernel=LIAR_KERNEL in declared.formulas))
    return replace(declared, name="liar_of_particles", states=(opinions(f"{pull}/N"),))


def _rate_of_opinions(setting: Setting) -> str:
    if setting.network:
        return f"({pull_of_lies(setting)} + sum_j(a_ij*phi(x_i, x_j)))/N_i"
    return f"({pull_of_lies(setting)} + sum_j(phi(x_i, x_j)))/N"


def _typed_states(setting: Setting) -> tuple[list[State], list[Formula]]:
    """The states, those that move first, and the formula for each rate."""
    lie = "sum_a(y_a)" if setting.broadcast else "y_i"  # a rate that uses it has one speaker
    states, rates = [], []
    for typed, symbol in zip(setting.states, _symbols(setting.states), strict=True):
        rate = None
        if typed.has_rate:
            key = _key_of_rate(typed.name)
            rates.append(replace(RATE, name=f"rate_of_{symbol}", key=key, barred=setting.barred_in_rates))
            rate = f"{rates[-1].name}(x_i, {lie}, x_j)"
        label = Label(typed.name, typed.name, f"Each truth-teller's {typed.name}.")
        states.append(State(symbol, over="i", rate=rate, start=TYPED, label=label))
    return sorted(states, key=lambda state: state.rate is None), rates


def _symbols(states: tuple[TypedState, ...]) -> list[str]:
    """What formulas and generated code call each state: its own name where that is free, else s1, s2, …"""
    names = [state.name for state in states]
    spare = (symbol for k in count(1) if (symbol := f"s{k}") not in names)

    def is_free(name: str) -> bool:
        return is_free_name(name) and name not in _OWN_NAMES and not name.startswith("rate_of_")

    return [name if is_free(name) else next(spare) for name in names]
