"""The part of a module that the instantaneous liar runs on. `liarnum.models.protocol` says what it holds."""

from collections.abc import Container, Iterator

from sympy import Add, Expr, Symbol, Tuple

from derive.algebra.calculus import derivative
from derive.algebra.indexed import Entry, Total, substituted
from derive.algebra.pieces import edges
from derive.algebra.sums import Statement
from derive.codegen.argmin import Argmin
from derive.codegen.arrays import numpy_function
from derive.codegen.expansions import where_missing
from derive.codegen.function import Function, Scope, array, tuple_source
from derive.codegen.grid import grid_functions
from derive.codegen.lowering import gain, lowered_step, step_totals, x_next
from derive.codegen.part import constants, names, parameters
from derive.codegen.sums import Windows, compute
from derive.control.instantaneous import InstantaneousControl, MeanField, field, x_free
from derive.control.liar import liar_problem, y_i
from derive.control.minimise import Minimisation
from derive.language.model import Model
from derive.language.symbols import COMMON_SCALARS, Internal, t, y

_AGENTS = "agents: AgentState, numbers: tuple"


class AgentsPart:
    """Each method prints one function of the protocol, or a few that belong together."""

    def __init__(self, model: Model) -> None:
        self.instantaneous = InstantaneousControl(liar_problem(model, model.cost))
        self.step = lowered_step(self.instantaneous)
        self.totals = step_totals(self.step)
        #: The sums that are one number, and those that differ from agent to agent.
        self.moments = [s.target for s in self.step.statements if s.method == "moment"]
        self.rows = [s.target for s in self.step.statements if isinstance(s.target, Entry)]
        self.numbers = [*COMMON_SCALARS, field, *parameters(model.kernel, model.cost), *self.moments]
        #: Those of the numbers that change from step to step.
        self.changing = {t, field, *self.moments}
        self.lie = Argmin("agent", self.step.lie, self.numbers, on_grid=not self.instantaneous.coupled)
        self.windows = Windows("agents")

    def _function(self, signature: str, doc: str) -> Function:
        bindings = {"count_n": "len(agents.x)"}
        bindings |= {f"{name}_all": f"agents.{name}" for name in ("x", "y", "x_prev", "y_prev")}
        bindings |= {array(target): f"agents.sums[{row}]" for row, target in enumerate(self.rows)}
        return Function(signature, doc, Scope(self.numbers, "numbers", bindings))

    def _for_agent(self, signature: str, doc: str) -> Function:
        function = self._function(signature, doc)
        function.open = "i"
        return function

    def _store_moment(self, function: Function, moment: Symbol, source: object) -> None:
        function.line(f"agents.numbers[{self.numbers.index(moment)}] = {source}")

    def _compute_sums(self, function: Function, statements: list[Statement]) -> None:
        compute(function, statements, self.windows, "agents.sorter")
        for statement in statements:
            if statement.method == "moment":
                self._store_moment(function, statement.target, statement.target)

    def _compute_step(self, function: Function, needed: Container[Expr], shifted: bool = False) -> None:
        """Give names to the gain and to the free step of agent i, where they are `needed`."""
        values = {gain: self.step.gain, x_free: self.step.free_step}
        values = {name: value for name, value in values.items() if name in needed}
        for name, source in zip(values, function.values(*values.values()), strict=True):
            function.line(
                f"{name} = {source} + shift" if shifted and name == x_free else f"{name} = {source}"
            )
        function.known |= set(values)

    def _calling(self, signature: str, doc: str, argmin: Argmin, call: str) -> str:
        """A function that gathers the arguments `s` of `argmin` for agent i, and returns `call`."""
        function = self._for_agent(signature, doc)
        self._compute_step(function, argmin.scalars, shifted=True)
        function.line(f"s = {argmin.situation(function)}")
        function.line(f"return {call}")
        return function.source()

    def _minimiser(self, name: str, doc: str, argmin: Argmin) -> str:
        """The function that returns a lie. A search starts from the one that agent i was told last."""
        signature = f"{name}(shift: float, i: int, {_AGENTS}, grid: Grid | None = None) -> float"
        arguments = "s, agents.y[i], grid" if argmin.is_search else "s"
        return self._calling(signature, doc, argmin, f"{argmin.name}_lie({arguments})")

    def _prepare(self, statements: list[Statement], per_agent: list[Statement]) -> str:
        doc = "The sums that are known before the lies."
        function = self._function(f"prepare(afresh: bool, {_AGENTS}) -> None", doc)
        if self.totals.moments:
            with function.block("if afresh:"):
                self._compute_sums(function, list(self.totals.moments))
        self._compute_sums(function, [s for s in statements if s not in self.totals.moments])
        self.is_expanded = self.windows.expansions.call(function, per_agent)
        return function.source()

    def _pair_sums(self, statements: list[Statement]) -> str:
        function = self._for_agent(f"pair_sums(i: int, {_AGENTS}) -> None", "Agent i's sums over all others.")
        with where_missing(function, statements, self.is_expanded):
            function.store({s.target: s.value for s in statements})
        return function.source()

    def _refresh(self, statements: list[Statement]) -> str:
        function = self._function(f"refresh({_AGENTS}) -> None", "The sums that depend on the lies.")
        self._compute_sums(function, statements)
        return function.source()

    def _lie(self) -> Iterator[str]:
        argmin = self.lie
        if argmin.on_grid:
            yield from grid_functions(argmin, self.instantaneous, self.numbers, self.changing)
        yield from argmin.sources()
        yield self._minimiser("lie", "The best lie to agent i.", argmin)
        doc = "N times the stage cost if agent i is told y, up to a constant."
        signature = f"price(y: float, shift: float, i: int, {_AGENTS}) -> float"
        yield self._calling(signature, doc, argmin, "agent_price(y, s)")

    def _lie_in_field(self, mean_field: MeanField) -> Iterator[str]:
        argmin = Argmin("field", Minimisation(mean_field.price), self.numbers)
        yield from argmin.sources()
        doc = "The best lie to agent i if the moment that couples the lies is `field`."
        yield self._minimiser("lie_in_field", doc, argmin)
        yield constants(FIELD_IN_LANES=argmin.in_lanes)
        term = self._for_agent(
            f"field_term(y: float, i: int, {_AGENTS}) -> float", "What y adds to that moment."
        )
        yield term.returns(mean_field.term).source()

    def _piece(self) -> str:
        solved = [edge.expr for edge in edges(self.step.lie.price, y) if edge.solved and not edge.over]
        places = [place for place in solved if not self.step.sums.uses(place, "y")]
        doc = "The smooth piece that holds agent i's lie."
        function = self._for_agent(f"piece(i: int, {_AGENTS}) -> tuple", doc)
        self._compute_step(function, Tuple(*places).free_symbols)
        function.line("ends = (-1.0, 1.0)")
        _, *sources = function.values(y_i, *places)
        for place in sources:
            function.line(f"ends = narrowed(ends, {place}, y_i)")
        function.line("return ends")
        return function.source()

    def _outcome(self) -> str:
        doc = "Agent i's next opinion if told y, and what that agent adds to each of the step's totals."
        function = self._for_agent(f"outcome(y: float, i: int, {_AGENTS}) -> tuple", doc)
        self._compute_step(function, (gain, x_free))
        (opinion,) = function.values(x_free + self.step.increment)
        function.line(f"{x_next} = {opinion}")
        function.known.add(x_next)
        terms = function.values(*(substituted(term, {y_i: y}) for term in self.totals.terms))
        function.line(f"return {x_next}, ({tuple_source(terms)})")
        return function.source()

    def _conclude(self) -> str:
        total = {term: Internal(f"totals[{k}]", real=True) for k, term in enumerate(self.totals.terms)}
        doc = "N times the stage cost. The totals that are moments of the next step are kept for it."
        function = self._function(f"conclude(totals: Array, {_AGENTS}) -> float", doc)
        for moment, term in self.totals.moments.items():
            self._store_moment(function, moment.target, total[term])
        return function.returns(
            Add(*(weight * total[term] for weight, term in self.totals.stage_cost))
        ).source()

    def _shift_per_costate(self) -> str:
        (costate,) = self.instantaneous.problem.one_step_costate.values()
        doc = "The shift that has the same effect on a lie as a costate of 1 after the step."
        shift = 1 / derivative(costate, x_next)
        return numpy_function("bias_per_costate(numbers: tuple)", doc, self.numbers, [shift])

    def _functions(self) -> Iterator[str]:
        sums, statements, coupled = self.step.sums, self.step.statements, self.instantaneous.coupled
        of_lies = [s for s in statements if sums.uses(s.target, "y")]
        # A pair sum that no other sum needs can be left to the thread that moves its agent.
        inputs = sums.needed_by([s.value for s in statements])
        per_agent = [s for s in statements if s.method == "pairs" and s not in inputs and not coupled]

        early = [s for s in statements if s not in of_lies + per_agent]
        uses = [self.step.free_step, self.step.lie.price, *self.step.stage_costs]
        yield self._prepare(sums.with_added(early, uses), sums.with_added(per_agent, uses))
        yield self._shift_per_costate()
        yield self._pair_sums(per_agent)
        yield from self._lie()
        yield self._outcome()
        yield self._conclude()
        if coupled:
            yield self._refresh(of_lies)
            yield from self._lie_in_field(self.step.mean_field) if self.step.mean_field else [self._piece()]

    def sources(self) -> Iterator[str]:
        functions = list(self._functions())  # printing them tells which windows there are
        step = self.step
        has_loops = step.lie.price.has(Total) or step.stage_costs.has(Total)
        yield constants(
            AGENT_NUMBERS=names(self.numbers),
            AGENT_COMPUTED=names([field, *self.moments]),
            AGENT_SUMS=len(self.rows),
            AGENT_TOTALS=len(self.totals.terms),
            AGENT_SORTS=len(self.windows.sorted),
            PAIRWISE=has_loops or any(s.method == "pairs" for s in step.statements),
            COUPLED=self.instantaneous.coupled,
            MEAN_FIELD=step.mean_field is not None,
            CLOSED_FORM=not self.lie.is_search,
            IN_LANES=self.lie.in_lanes,
            ON_GRID=self.lie.on_grid,
            SINGLE_WELL=self.instantaneous.single_well,
        )
        yield from self.windows.sources()
        yield from functions
