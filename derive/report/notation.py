"""The names that stand for formulas in a report, as they would on paper: P, Q, D and ψ."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import sympy
from sympy import Basic, Derivative, Expr, Function, S, Symbol
from sympy.core.function import AppliedUndef

from derive.algebra.facts import Facts, at_most, less
from derive.algebra.indexed import HEARD, Entry, to_sympy
from derive.control.liar import x_i
from derive.control.minimise import Minimisation
from derive.control.notation import problem_of
from derive.control.problem import Problem
from derive.control.setting import ONE_LIAR, Liars, has_weight, w
from derive.control.thresholds import joints_of
from derive.control.weights import only_minimiser
from derive.declared.liars import LIAR_KERNEL
from derive.language.limits import size
from derive.language.model import Model, with_kernel
from derive.language.switches import Switch
from derive.language.symbols import D, Internal, P, PeerState, StateSymbol, sum_j, x, y, y_prev, z
from derive.report.document import Sentence

Content = Iterator[Sentence | Basic]

x_after = Entry.of("x_next", "")
heard_i = Entry.of(HEARD, "i")
_psi = Function("psi", real=True)
_Q = Function("Q", real=True)  # the liar's own kernel
#: Prints as the kernel does, but is not written out with it.
_P_kept = Function("P")
#: What `derivative` calls the derivatives of P by its first and its second argument.
_PARTIALS = ("P_1", "P_2")

#: A cost with more operations than this is called ψ wherever its form is not needed.
_LONGEST_COST = 12
#: With more parameters of unknown sign than this, a report supposes nothing: each takes a round of proofs.
_MOST_SUPPOSED = 4


def shown(expr: Expr) -> Expr:
    """A formula as the report prints it."""
    return to_sympy(_without_leading_minus(expr))


def _without_leading_minus(expr: Expr) -> Expr:
    """-a·(b - 1) as a·(1 - b)."""
    number, factors = expr.as_coeff_mul()
    turned = next((f for f in factors if f.is_Add and f.as_coeff_Add()[0] < 0), None)
    if turned is None or not (expr.is_Mul and number < 0):
        return expr
    return sympy.Mul(-number, *(-factor if factor == turned else factor for factor in factors))


def with_derivatives(expr: Expr) -> Expr:
    """`to_sympy`, with SymPy's own derivatives of a kernel that has no formula."""

    def differentiated(call: Expr) -> Expr:
        position = _PARTIALS.index(call.name)
        place = call.args[position]
        if place.is_symbol and sum(argument.has(place) for argument in call.args) == 1:
            return Derivative(P(*call.args), place)
        s = Symbol("s", real=True)
        return sympy.Subs(Derivative(P(*call.args[:position], s, *call.args[position + 1 :]), s), s, place)

    whole = to_sympy(expr)
    return whole.xreplace({c: differentiated(c) for c in whole.atoms(AppliedUndef) if c.name in _PARTIALS})


def facts_for_agents(model: Model) -> Facts:
    """The model's assumptions, of the listener x_i as well as of x, and the bounds on its weights."""
    conditions = [*model.assumptions, *(condition.xreplace({x: x_i}) for condition in model.assumptions)]
    if has_weight(model.declared):
        conditions.append(at_most(S.Zero, w))
    if model.declared.has_network:
        conditions.append(at_most(S.One, heard_i))
    return Facts(tuple(dict.fromkeys(conditions)))


def states_in(expr: Expr) -> list[StateSymbol]:
    """The listener's typed states that `expr` uses, by name."""
    return sorted((state for state in expr.atoms(StateSymbol) if not isinstance(state, PeerState)), key=str)


def of_agent(expr: Expr) -> Expr:
    """`expr` with agent i for the listener."""
    return expr.xreplace({x: x_i} | {state: Entry.of(state.name, "i") for state in states_in(expr)})


def _called(name: Function, kernel: Expr) -> Expr:
    """The name, with the opinions and the states that the kernel depends on. One without opinions needs none."""
    if not kernel.has(x, z):
        return kernel
    return name(x, *([z] if kernel.has(z) else []), *states_in(kernel))


def _with_formula(model: Model, name: str, expr: Expr) -> Model:
    return replace(model, formulas=tuple((dict(model.formulas) | {name: expr}).items()))


@dataclass(frozen=True)
class Notation:
    """One `model` with more and more of its formulas named. It takes the `supposed` parameters as positive."""

    model: Model
    supposed: tuple[Symbol, ...] = ()
    liars: Liars = ONE_LIAR

    @classmethod
    def of(cls, model: Model, liars: Liars = ONE_LIAR) -> "Notation":
        """Parameters of unknown sign are supposed positive, if the form of the lie depends on that."""
        spoken_of = {symbol for condition in model.assumptions for symbol in condition.free_symbols}
        supposed = [symbol for symbol in model.parameters if symbol not in spoken_of]
        if not model.has_liar or not 0 < len(supposed) <= _MOST_SUPPOSED:
            return cls(model, (), liars)
        best = _form_of_lie(_supposing(model, supposed))
        for symbol in list(supposed):
            fewer = [other for other in supposed if other != symbol]
            if _form_of_lie(_supposing(model, fewer)) == best:
                supposed = fewer
        return cls(_supposing(model, supposed), tuple(supposed), liars)

    @property
    def has_liar(self) -> bool:
        return self.model.has_liar

    @property
    def tracks(self) -> bool:
        """Whether the state cost is half the squared distance from the goal."""
        return self.model.state_cost is None

    @property
    def weight_of_liars(self) -> Expr:
        """N - n."""
        return self.liars.weight(self.model.declared) if self.has_liar else S.One

    @cached_property
    def with_names(self) -> Model:
        """With P and D as names, unless they are constant."""
        kernel, diffusion = _called(P, self.model.kernel), self.model.diffusion
        return replace(self.model, kernel=kernel, diffusion=D(x) if diffusion.has(x) else diffusion)

    @cached_property
    def liar_kernel_name(self) -> Expr:
        """Q, with its arguments."""
        kernel = self.with_names.liar_kernel
        return _called(_Q, kernel) if kernel.has(x, z) else _Q(x, *states_in(kernel))

    @cached_property
    def named(self) -> Model:
        """With the liar's own kernel named too, if it is long or has pieces."""
        kernel = self.with_names.liar_kernel
        if size(kernel) > _LONGEST_COST or kernel.has(Switch):
            return _with_formula(self.with_names, LIAR_KERNEL.name, self.liar_kernel_name)
        return self.with_names

    @cached_property
    def cost_name(self) -> Expr:
        """ψ, with those of the listener's opinion, the lie, the last lie and the states that the cost depends on."""
        cost = with_kernel(self.model.cost, self.named.kernel)
        if cost.has(sum_j):
            return Symbol("psi")
        opinions = (argument for argument in (x, y, y_prev) if argument == y or cost.has(argument))
        return _psi(*opinions, *states_in(cost))

    @cached_property
    def brief(self) -> Model:
        """With a long cost named too."""
        is_long = size(self.model.cost) > _LONGEST_COST and not self.model.cost.has(sum_j)
        return self.named.with_formulas(cost=self.cost_name) if is_long else self.named

    @cached_property
    def worked(self) -> Model:
        """With the kernel written out just where it depends on the lie, so that the lie can be found."""
        kernel = self.model.kernel
        if not kernel.has(z):
            swaps_roles = any(call.has(z) for call in self.with_names.liar_kernel.atoms(P))
            return self.model if swaps_roles else self.with_names

        def kept(*at: Expr) -> Expr:
            return P(*at) if sympy.Tuple(*at).has(y) else _P_kept(*at, *states_in(kernel))

        return self.model.with_formulas(cost=self.model.cost.replace(P, kept))

    @cached_property
    def named_problem(self) -> Problem:
        return problem_of(self.named)

    @cached_property
    def brief_problem(self) -> Problem:
        return problem_of(self.brief)

    @cached_property
    def facts(self) -> Facts:
        """What is assumed, and what P(x) stands for."""
        facts, kernel = facts_for_agents(self.model), self.model.kernel
        name = self.named.kernel
        if name.func != P or name.has(z):
            return facts
        return facts.naming({name: kernel, of_agent(name): of_agent(kernel)})

    def unused(self, *choices: str) -> tuple[Symbol, ...]:
        """Symbols for the first of the `choices`, each a few names, that nothing else has a name of."""
        assumed = (symbol for condition in self.model.assumptions for symbol in condition.free_symbols)
        taken = {symbol.name for symbol in (*self.model.parameters, *assumed)}
        declared = self.model.declared
        taken |= {*declared.typed_states, *(parameter.name for parameter in declared.parameters)}
        names = next((choice for choice in choices if not taken & set(choice.split())), choices[-1])
        return tuple(Internal(name, real=True) for name in names.split())


def _supposing(model: Model, positive: list[Symbol]) -> Model:
    return replace(model, assumptions=(*model.assumptions, *(less(S.Zero, symbol) for symbol in positive)))


def _form_of_lie(model: Model) -> tuple[object, ...]:
    """What is known of the cost's minimum, and of the pieces of the cost and of the kernel."""
    facts, cost = Facts(model.assumptions), with_kernel(model.cost, model.kernel)
    pieces = Minimisation(cost + model.liar_kernel.xreplace({z: y}), facts).existing_pieces
    alone = Minimisation(cost, facts)
    is_unique = only_minimiser(cost, facts) is not None
    return pieces, joints_of(pieces, facts), alone.is_convex_by_facts, alone.unclipped is None, is_unique
