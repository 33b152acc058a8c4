"""The parts that a control problem is declared from.

    step        s' = s + dt · rate(s, u)                     for each state s
    objective   J  = Σ dt · [state_cost(s') + control_cost(s, u)]

Formulas are text, in the language of costs, with indices written out:

    x_i, w_ij, l_a, b       an element of a state or of the control; `b` is a single number
    i, j, k                 run over the n agents, and a, e over the M members of a second group
    x_prev_i                an element one step earlier
    sum_j(…), mean_j(…)     over one index, or over several, as in sum_ij(…)
    P(x, z), phi(x, z)      the kernel, and the pull P(x, z)·(z - x)
    delta_ij                Kronecker's delta
    a_ij, N_i               in a problem with a network: its weights, and all that agent i listens to
    t, x_d, nu, dt, N, n    the common scalars, beside M and the problem's own parameters

A declaration is checked as it is made. Among other things it may not use `TAKEN_NAMES`.
"""

from __future__ import annotations

import keyword
import math
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

AGENT_INDICES, GROUP_INDICES = "ijk", "ae"
#: The `start` of the opinions, which the scenario's `[population]` gives.
POPULATION = "population"
#: The `start` of a state that has a table `[state.NAME]`. Users' expressions know it by its label's variable.
TYPED = "[state]"

#: What no state, control or parameter may be called, as the derivation or the generated code uses it.
TAKEN_NAMES = frozenset(
    {*"ijkhaeo", "t", "x_d", "nu", "dt", "N", "n", "M", "p", "d", "P", "phi", "delta", "at", "source"}
    | {"state", "control", "after", "later", "earlier", "up", "down", "cost", "sums", "sorter", "numbers"}
    | {"lane", "lanes", "group", "place", "done", "fraction", "fractions", "quotients", "undefined"}
    | {"network", "link", "gain", "shift", "field"}
    | {"np", "libm", "special", "add", "select", "abs", "int", "max", "min", "range"}
)
#: Nor may it look like a temporary, a costate, a sum, an element or a neighbour in time.
_TAKEN_FORMS = re.compile(
    rf"[cMS]\d+|(p|sum|mean|count|width)_.*|.*_(prev|next|earlier|free|all|[{AGENT_INDICES}{GROUP_INDICES}]*)"
)
#: Keys that every scenario has, or that `derivation` takes.
_TAKEN_KEYS = frozenset({"kind", "goal", "kernel", "diffusion", "density", "parameters", "declared"})


def size_of(index: str) -> str:
    """The name of the number of values that `index` takes."""
    return "n" if index in AGENT_INDICES else "M"


def is_free_name(name: str) -> bool:
    """Whether a state, a control or a parameter may be called so."""
    is_taken = name in TAKEN_NAMES or name in _TAKEN_KEYS or _TAKEN_FORMS.fullmatch(name)
    return _is_name(name) and not is_taken


def _is_name(name: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII)) and not keyword.iskeyword(name)


def words(formula: str) -> list[str]:
    """The names in a formula."""
    return re.findall(r"[^\W\d]\w*", formula)


class Label(NamedTuple):
    """How a result names and describes a variable."""

    variable: str
    long_name: str
    description: str


_CONTROL = Label("control", "control", "The control u from this time on. NaN at the last time.")


class Bounds(NamedTuple):
    """Where a state is meant to stay. A run in which it does not is finished, with a warning."""

    low: float
    high: float
    breach: str  # what has happened then, as in "weights turned negative"
    key: str  # the key of the scenario that is most likely to blame
    advice: str


@dataclass(frozen=True)
class State:
    name: str
    over: str  # its indices
    rate: str | None  # None for a trait, which never changes
    start: str | float  # POPULATION, TYPED, the name of a parameter, or a number
    label: Label
    is_opinion: bool = False  # then it is drawn among the agents' opinions
    diagonal: float | None = None  # of a matrix at the start, whatever `start` holds there
    bounds: Bounds | None = None


@dataclass(frozen=True)
class Control:
    name: str
    over: str = ""
    bounds: tuple[float | str, float | str] = (-math.inf, math.inf)
    reference: float | str = 0  # the value that does nothing out of the ordinary; for a liar, the truth
    label: Label = _CONTROL


@dataclass(frozen=True)
class Parameter:
    """A key of the scenario that holds a number, or with indices an array that a state starts from."""

    name: str
    over: str = ""
    default: float | None = None  # None if the key is required
    bounds: tuple[float, float] = (-math.inf, math.inf)
    hint: str = ""  # what to say if it is missing


@dataclass(frozen=True)
class Formula:
    """A key of the scenario that holds an expression. The problem calls it as a function of `arguments`."""

    name: str
    arguments: tuple[str, ...]  # as the user writes them; each is taken to lie in [-1, 1]
    default: str
    may_use: tuple[str, ...] = ()  # further names of the language
    barred: tuple[tuple[str, str], ...] = ()  # those of its names that are refused here, and why
    key: str = ""  # in the scenario, if that is not its name in the problem's table


@dataclass(frozen=True)
class Option:
    """A key of the scenario that, if true, puts another control in the place of the player's."""

    name: str
    control: Control


@dataclass(frozen=True)
class Player:
    control: Control
    state_cost: str  # of the states alone
    control_cost: str


@dataclass(frozen=True)
class ControlProblem:
    """A way to steer. The first state holds the agents' opinions."""

    name: str
    states: tuple[State, ...]
    player: Player
    parameters: tuple[Parameter, ...] = ()
    formulas: tuple[Formula, ...] = ()
    options: tuple[Option, ...] = ()
    group: Label | None = None  # the result's dimension for the second group
    consensus: str = "x_d"  # the number near which all opinions must lie for there to be consensus
    confines_opinions: bool = False  # if so, an opinion that leaves [-1, 1] is an error, else a warning
    has_network: bool = False
    table: str = "control"  # of the scenario, which holds the problem's keys

    def __post_init__(self) -> None:
        for check in (self._type_fault, self._name_fault, self._shape_fault, self._reference_fault):
            if fault := check():
                raise ValueError(f"The problem {self.name}: {fault}.")

    def _type_fault(self) -> str | None:
        kinds = {"states": State, "parameters": Parameter, "formulas": Formula, "options": Option}
        for field, kind in kinds.items():
            parts = getattr(self, field)
            if not (isinstance(parts, tuple) and all(isinstance(part, kind) for part in parts)):
                return f"`{field}` must be a tuple, as in ({kind.__name__}(...),)"
        if not all(isinstance(label, Label) for label in self.labels):
            return "each label must be a Label(variable, long_name, description)"
        return None

    def _name_fault(self) -> str | None:
        if not re.fullmatch(r"[a-z][a-z0-9_]*", self.name):
            return "its name must be in lower case, as a scenario's `kind` is read so"
        control = self.player.control
        symbols = [part.name for part in self._arrays()]
        names = (
            symbols + [formula.name for formula in self.formulas] + [option.name for option in self.options]
        )
        for name in names:
            if not _is_name(name):
                return f"{name!r} is no name; use a letter, then letters, digits or underscores"
            if names.count(name) > 1:
                return f"the name {name} is used twice"
            if name in _TAKEN_KEYS or (name in symbols and not is_free_name(name)):
                return f"the name {name} is taken; choose another"
        if "y" in symbols and (control.name, control.bounds) != ("y", (-1, 1)):
            return "the name y is for a control that lies in [-1, 1]; choose another"
        variables = [state.label.variable for state in self.states] + [control.label.variable]
        if len(set(variables)) < len(variables):
            return "two labels name the same variable"
        return None

    def _shape_fault(self) -> str | None:
        if not self.states or (self.states[0].name, self.states[0].over) != ("x", "i"):
            return "the first state must be the opinions x over i"
        for array in self._arrays():
            if array.over not in ("", "i", "a", "ij", "ia", "ai"):
                return f"{array.name} is over {array.over!r}; choose from '', 'i', 'a', 'ij', 'ia' and 'ai'"
            if "a" in array.over and not self._has_group():
                return (
                    f"{array.name} is over a second group. Label that with `group`, and give its size by a "
                    "parameter over 'a' that has no default"
                )
        return None

    def _reference_fault(self) -> str | None:
        """Whether the starts and the point of consensus name what exists."""
        parameters = {parameter.name: parameter.over for parameter in self.parameters}
        for state in self.states:
            overs = parameters | {POPULATION: "i", TYPED: "i"}
            if isinstance(state.start, str) and overs.get(state.start) not in ("", state.over):
                return f"{state.name} starts from {state.start}, which is no parameter with its indices"
        if self.consensus != "x_d" and parameters.get(self.consensus) != "":
            return f"the point of consensus, {self.consensus}, is no single parameter"
        return None

    def _arrays(self) -> list[State | Control | Parameter]:
        return [*self.states, self.player.control, *self.parameters]

    def _has_group(self) -> bool:
        has_size = self.is_liar or any(p.over == "a" and p.default is None for p in self.parameters)
        return bool(self.group) and has_size

    @property
    def is_liar(self) -> bool:
        """Whether the control is a lie, in whichever setting."""
        return self.table == "liar"

    @property
    def typed_states(self) -> dict[str, State]:
        """The states that users' expressions may name, by those names."""
        return {state.label.variable: state for state in self.states if state.start == TYPED}

    @property
    def keys(self) -> list[str]:
        """Its own keys in the scenario."""
        parts: list[Option | Parameter | Formula] = [*self.options, *self.parameters, *self.formulas]
        return [part.name for part in parts]

    @property
    def labels(self) -> list[Label]:
        controls = [self.player.control, *(option.control for option in self.options)]
        labels = [state.label for state in self.states] + [control.label for control in controls]
        return [*labels, self.group] if self.group else labels

    @property
    def acts_at_once(self) -> bool:
        """Whether the control moves a state that the state cost sees. If not, one step has no use for it."""
        control = self.player.control
        moved = [state for state in self.states if _holds(state.rate or "", control)]
        return any(_holds(self.player.state_cost, state) for state in moved)

    def with_option(self, option: Option) -> ControlProblem:
        player = replace(self.player, control=option.control)
        return replace(self, name=f"{option.name}_{self.name}", player=player, options=())

    def dimensions(self, indices: str) -> tuple[str, ...]:
        """What a result calls the axes of an array over `indices`."""
        names: list[str] = []
        for index in indices:
            if index in AGENT_INDICES:
                names.append("other" if "agent" in names else "agent")
            else:
                assert self.group
                names.append(self.group.variable)
        return tuple(names)


def _holds(formula: str, array: State | Control) -> bool:
    element = re.compile(rf"{re.escape(array.name)}(_[{AGENT_INDICES}{GROUP_INDICES}]+)?")
    return any(map(element.fullmatch, words(formula)))
