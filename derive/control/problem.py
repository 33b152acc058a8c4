"""A control problem, and what Pontryagin's principle makes of it.

    step        s' = s + dt · rate(s, u)
    stage cost  L  = state_cost(s') + control_cost(s, u)
    objective   J  = Σ dt · L
    Hamiltonian H  = p · rate - L

Nothing here knows what the states and controls stand for.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from sympy import Add, Expr, S

from derive.algebra.calculus import partial
from derive.algebra.indexed import Entry, total
from derive.language.symbols import dt, t


class ControlVariable(NamedTuple):
    entry: Entry
    reference: Expr  # the value that does nothing out of the ordinary
    low: Expr
    high: Expr


@dataclass(frozen=True)
class Problem:
    rates: Mapping[Entry, Expr]
    control: ControlVariable
    state_cost: Expr
    control_cost: Expr
    #: States that only hold what another entry was one step earlier.
    memory: Mapping[Entry, Entry] = field(default_factory=dict)
    #: States that never change, and so need no costate.
    traits: tuple[Entry, ...] = ()

    @property
    def states(self) -> list[Entry]:
        return [*self.rates, *self.traits, *self.memory]

    def costate(self, state: Entry) -> Entry:
        """p for the first state, and p_l for a further state l."""
        return state.sibling("p" if state == self.states[0] else "p_{}")

    def paired(self, values: Mapping[Entry, Expr]) -> Expr:
        """Σ costate · value, over all the given states and their indices."""
        return Add(*(total(self.costate(s) * value, s.indices) for s, value in values.items()))

    @cached_property
    def hamiltonian(self) -> Expr:
        return self.paired(self.rates) - self.state_cost - self.control_cost

    @cached_property
    def control_condition(self) -> Expr:
        """∂H/∂u, which vanishes at an optimum inside the bounds."""
        return partial(self.hamiltonian, self.control.entry)

    @cached_property
    def costate_rates(self) -> dict[Entry, Expr]:
        return self._costate_equations(self.hamiltonian)

    def _costate_equations(self, hamiltonian: Expr) -> dict[Entry, Expr]:
        """dp/dt = -∂H/∂s."""
        return {self.costate(state): -partial(hamiltonian, state) for state in self.rates}

    @cached_property
    def state_rates(self) -> dict[Entry, Expr]:
        """ds/dt = ∂H/∂p."""
        return {state: partial(self.hamiltonian, self.costate(state)) for state in self.rates}

    @cached_property
    def step(self) -> dict[Entry, Expr]:
        """Each state but the traits after one Euler step."""
        return {**{state: state + dt * rate for state, rate in self.rates.items()}, **self.memory}

    def after_step(self, expr: Expr) -> Expr:
        """`expr`, in the states and the time after the step."""
        families = {state.family for state in self.rates}
        later = {entry: entry.sibling("{}_next") for entry in expr.atoms(Entry) if entry.family in families}
        return expr.xreplace({**later, t: t + dt})

    @cached_property
    def stage_cost(self) -> Expr:
        return self.after_step(self.state_cost) + self.control_cost

    @cached_property
    def one_step_costate(self) -> dict[Entry, Expr]:
        """The costate's equation, taken one Euler step back from p = 0 at the end of a step.

        No control is paid for at the end, so the control cost has no part in it.
        """
        costates = {self.costate(state).family for state in self.rates}
        vanishing = {entry: S.Zero for entry in self.hamiltonian.atoms(Entry) if entry.family in costates}
        at_the_end = self.hamiltonian.xreplace(vanishing) + self.control_cost
        return {p: -dt * self.after_step(rate) for p, rate in self._costate_equations(at_the_end).items()}

    @cached_property
    def discrete_hamiltonian(self) -> Expr:
        """The Hamiltonian of one whole step. The state cost is in the costate already.

        Its derivative by a state is the costate one step earlier, and by the control it is -∂J/∂u.
        """
        held = {state: state for state in self.rates}
        return self.paired({**held, **self.memory}) + dt * (self.hamiltonian + self.state_cost)
