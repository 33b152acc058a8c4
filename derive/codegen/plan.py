"""The part of a module that optimisers run on: the step of any `Problem`, and its costate recursion.

All states of one step lie in one flat array, in the order of `Problem.states`, and so do the costates.
With the discrete Hamiltonian H, a step back from the costate p' is

    p' += one_step_costate(s'),    p = ∂H/∂s (s, u, p'),    ∂J/∂u = -∂H/∂u (s, u, p').
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby

from sympy import Expr, S, Symbol, Tuple

from derive.algebra.calculus import partial
from derive.algebra.indexed import SIZE, Entry, Total
from derive.algebra.sums import Sums
from derive.codegen.argmin import EDGE_OFFSET
from derive.codegen.arrays import numpy_function
from derive.codegen.function import COUNT, HEARD_BINDING, Function, Scope, array, tuple_source
from derive.codegen.part import constants, names, parameters
from derive.codegen.sums import Windows, compute
from derive.control.convex_plans import Margins, jumps_with_the_state, plan_margins, step_margins
from derive.control.kinks import fixed_kinks, one_sided, width_across, width_within
from derive.control.problem import Problem
from derive.language.switches import Switch
from derive.language.symbols import COMMON_SCALARS, Internal

_WIDTHS = (width_within, width_across)
_cost = Entry.of("cost", "")
_STEP = "state: Array, control: Array, after: Array"
_GIVEN = "numbers: tuple, network: Network | None = None"


def _numbers(problem: Problem) -> list[Symbol]:
    """The common scalars, the widths of rounding, the sizes, and the problem's and the user's parameters."""
    hamiltonian = problem.hamiltonian
    control = problem.control
    whole = Tuple(hamiltonian, control.reference, control.low, control.high)
    indices = {part.args[1] for part in hamiltonian.atoms(Total)}
    declared = sorted(whole.atoms(Internal) - whole.atoms(Entry) - indices, key=str)
    return list(dict.fromkeys([*COMMON_SCALARS, *_WIDTHS, *_sizes(problem), *declared, *parameters(whole)]))


def _sizes(problem: Problem) -> list[Symbol]:
    arrays = [*problem.states, problem.control.entry]
    return list(dict.fromkeys(SIZE[index] for entry in arrays for index in entry.indices))


def _layout(entry: Entry) -> tuple[str, tuple[str, ...]]:
    """The name of its array, and the names of that array's sizes."""
    return entry.family, tuple(SIZE[index].name for index in entry.indices)


def convexity_test(name: str, claim: str, margins: Margins, numbers: list[Symbol]) -> str:
    doc = f"{claim} if all of these are at least zero."
    return numpy_function(f"{name}(numbers: tuple)", doc, numbers, [-S.One] if margins is None else margins)


def step_convexity(problem: Problem, numbers: list[Symbol], name: str = "step_convexity") -> str:
    return convexity_test(name, "The stage cost is convex in the controls", step_margins(problem), numbers)


class PlanPart:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.numbers = _numbers(problem)
        self.windows = Windows("plan")
        self.rows = 0  # of scratch for sums, which grows as functions are printed

    def _function(self, signature: str, doc: str, lanes: bool = False) -> Function:
        """A function in which each state and costate is a view of its flat array."""
        problem = self.problem
        bindings = {COUNT[size]: f"int({size})" for size in _sizes(problem)} | {"lanes": "state.shape[1]"}
        lengths: list[str] = []
        for state in problem.states:
            costate = problem.costate(state)
            views = {state: "state", state.sibling("{}_next"): "after"}
            views |= {costate: "later", costate.sibling("{}_earlier"): "earlier"}
            offset = f"[{' + '.join(lengths)}:]" if lengths else ""
            bindings |= {array(entry): flat + offset for entry, flat in views.items()}
            lengths.append(" * ".join(COUNT[SIZE[index]] for index in state.indices) or "1")
        bindings |= {array(problem.control.entry): "control", "up_all": "up", "down_all": "down"}
        bindings |= {"cost_all": "cost", **HEARD_BINDING}
        return Function(signature, doc, Scope(self.numbers, "numbers", bindings, lanes))

    def _assign(self, function: Function, sums: Sums, values: Mapping[Entry, Expr]) -> None:
        """Compute the sums in `values` that are still missing, then store `values`."""
        values = self._with_sums(function, sums, values)
        for indices, group in groupby(sorted(values, key=lambda e: e.indices), lambda e: e.indices):
            with function.loops(indices), function.lanes():
                function.store({entry: values[entry] for entry in group})
        # A single number is read outside any loop, so its local name would outlive the new value.
        function.known -= set(values)

    def _with_sums(self, function: Function, sums: Sums, values: Mapping[Entry, Expr]) -> dict[Entry, Expr]:
        """`values` with names for their sums, after the lines that compute those that are new.

        Across lanes a moment is a number for each lane, so it too is stored in a row of scratch.
        """
        done = len(sums.statements)
        lowered = {entry: sums.lowered(value) for entry, value in values.items()}
        stored: dict[Symbol, Entry] = {}
        if function.scope.lanes:
            stored = {s.target: Entry.of(s.target.name, "") for s in sums.statements if s.method == "moment"}
        new = [
            replace(s, target=s.target.xreplace(stored), value=s.value.xreplace(stored))
            for s in sums.with_added(sums.statements[done:], lowered.values())
        ]
        targets = [s.target.xreplace(stored) for s in sums.statements]
        rows = [target for target in targets if isinstance(target, Entry)]
        function.scope.bindings |= {array(target): f"sums[{row}]" for row, target in enumerate(rows)}
        self.rows = max(self.rows, len(rows))
        compute(function, new, self.windows, "sorter")
        return {entry: value.xreplace(stored) for entry, value in lowered.items()}

    def _step(self, function: Function, sums: Sums) -> Function:
        step = {**self.problem.step, **{trait: trait for trait in self.problem.traits}}
        self._assign(function, sums, {state.sibling("{}_next"): value for state, value in step.items()})
        return function

    def _steps(self) -> Iterator[str]:
        cost = {_cost: self.problem.stage_cost}
        doc = "One Euler step from `state` into `after`. Returns the stage cost L."
        function = self._function(f"step({_STEP}, sums: Array, sorter: Sorter, {_GIVEN}) -> float", doc)
        sums = Sums()
        yield self._step(function, sums).returns(*self._with_sums(function, sums, cost).values()).source()
        doc = "The same step for many plans at once, one in each column. L goes into `cost`."
        function = self._function(
            f"step_lanes({_STEP}, cost: Array, sums: Array, {_GIVEN}) -> None", doc, True
        )
        sums = Sums(windows=False)
        self._assign(self._step(function, sums), sums, cost)
        yield function.source()

    def _costate(self) -> str:
        problem, control = self.problem, self.problem.control.entry
        function = self._function(
            f"costate({_STEP}, later: Array, earlier: Array, up: Array, down: Array, "
            f"sums: Array, sorter: Sorter, {_GIVEN}) -> None",
            "One step of the costate, from `later` back into `earlier`, and the gradients of J from above and "
            "from below by this step's controls. The state cost is first charged to `later`.",
        )
        sums, discrete = Sums(), problem.discrete_hamiltonian
        self._assign(function, sums, {p: p + charge for p, charge in problem.one_step_costate.items()})
        slope = -partial(discrete, control)
        values = {problem.costate(s).sibling("{}_earlier"): partial(discrete, s) for s in problem.step}
        values[control.sibling("up")] = one_sided(slope, control, EDGE_OFFSET)
        values[control.sibling("down")] = one_sided(slope, control, -EDGE_OFFSET)
        self._assign(function, sums, values)
        return function.source()

    def _range(self) -> str:
        control = self.problem.control
        doc = "The reference control, its bounds, and the values at which the cost has a kink."
        function = Function(
            "control_range(numbers: tuple) -> tuple", doc, Scope(self.numbers, "numbers"), decorator=""
        )
        places = [
            control.reference,
            control.low,
            control.high,
            *fixed_kinks(self.problem.hamiltonian, control.entry),
        ]
        function.line(f"return {tuple_source(function.values(*map(S, places)))}")
        return function.source()

    def _convexity(self) -> Iterator[str]:
        yield convexity_test(
            "plan_convexity", "J is convex in a whole plan", plan_margins(self.problem), self.numbers
        )
        yield step_convexity(self.problem, self.numbers)

    def sources(self) -> Iterator[str]:
        functions = [self._range(), *self._convexity(), *self._steps(), self._costate()]
        yield constants(
            PLAN_NUMBERS=names(self.numbers),
            PLAN_COMPUTED=names(_WIDTHS),
            PLAN_SUMS=self.rows,
            PLAN_SORTS=len(self.windows.sorted),
            STATES=dict(map(_layout, self.problem.states)),
            CONTROL=_layout(self.problem.control.entry),
            SMOOTH=not self.problem.hamiltonian.has(Switch),
            STATE_JUMPS=jumps_with_the_state(self.problem),
            ROUNDED=tuple(width.name for width in _WIDTHS if self.problem.hamiltonian.has(width)),
        )
        yield from self.windows.sources()
        yield from functions
