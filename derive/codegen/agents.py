"""The part of a module that the instantaneous liar runs on. `liarnum.models.protocol` says what it holds."""

from collections.abc import Container, Iterator

from sympy import Add, Expr, Symbol, Tuple

from derive.algebra.indexed import Entry, Total, free_indices, substituted
from derive.algebra.pieces import edges
from derive.algebra.sums import Statement
from derive.codegen.argmin import Argmin
from derive.codegen.arrays import numpy_function
from derive.codegen.expansions import where_missing
from derive.codegen.function import HEARD_BINDING, Function, Scope, array, tuple_source
from derive.codegen.grid import grid_functions
from derive.codegen.lowering import Stages, gain, lowered_step, step_totals
from derive.codegen.part import constants, model_parameters, names
from derive.codegen.plan import step_convexity
from derive.codegen.sum_of_pieces import SumOfPieces
from derive.codegen.sums import Windows, compute
from derive.control.broadcast import OWN_LIES, BroadcastControl, exact_control
from derive.control.instantaneous import MeanField, field, x_free, x_next
from derive.control.liar import liar_problem, y_i
from derive.control.minimise import Minimisation
from derive.control.problem import Problem
from derive.language.model import Model
from derive.language.symbols import COMMON_SCALARS, Internal, M, N, dt, t, y

_AGENTS = "agents: AgentState, numbers: tuple"


def _name_the_speaker(function: Function, needed: Container[Expr]) -> None:
    """In a broadcast, i counts the speakers. Give names to that speaker's lies, where they are `needed`."""
    for entry, name in OWN_LIES.items():
        if name in needed:
            function.line(f"{name} = {function.element(entry)}")


def _own_numbers(model: Model) -> list[Symbol]:
    """The problem's numbers beside the common ones, and the user's parameters."""
    declared = [Internal(parameter.name, real=True) for parameter in model.declared.parameters]
    return [*declared, *([M] if model.declared.group else []), *model_parameters(model)]


class AgentsPart:
    """Each method prints one function of the protocol, or a few that belong together."""

    def __init__(self, model: Model, has_rivals: bool = False, problem: Problem | None = None) -> None:
        problem = problem or liar_problem(model, model.cost)
        self.control = exact_control(problem)
        self.is_broadcast = isinstance(self.control, BroadcastControl)
        self.step = lowered_step(self.control, has_rivals)
        self.totals = step_totals(self.step)
        #: The sums that are one number, and those that differ from agent to agent.
        self.moments = [s.target for s in self.step.statements if s.method == "moment"]
        self.rows = [s.target for s in self.step.statements if isinstance(s.target, Entry)]
        self.numbers = [*COMMON_SCALARS, field, *_own_numbers(model), *self.moments]
        #: Those of the numbers that change from step to step.
        self.changing = {t, field, *self.moments}
        self.lie = Argmin("agent", self.step.lie, self.numbers, on_grid=not self.control.coupled)
        self.by_pieces = SumOfPieces.of(self.lie) if self.is_broadcast else None
        self.windows = Windows("agents")

    def _function(self, signature: str, doc: str) -> Function:
        bindings = {"count_n": "len(agents.x)", "count_M": "len(agents.y)", "network": "agents.network"}
        bindings |= {f"{name}_all": f"agents.{name}" for name in ("x", "y", "x_prev", "y_prev", "x_next")}
        problem = self.control.problem
        for row, state in enumerate([*problem.rates, *problem.traits][1:], start=1):
            views = {state: "state", state.sibling("{}_next"): "after"}
            bindings |= {array(entry): f"agents.{flat}[{row} * count_n:]" for entry, flat in views.items()}
        bindings |= {array(target): f"agents.sums[{row}]" for row, target in enumerate(self.rows)}
        return Function(signature, doc, Scope(self.numbers, "numbers", bindings | HEARD_BINDING))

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
        shifted = shifted and self.control.listener.shifts_the_opinion
        for name, source in zip(values, function.values(*values.values()), strict=True):
            function.line(
                f"{name} = {source} + shift" if shifted and name == x_free else f"{name} = {source}"
            )
        function.known |= set(values)

    def _calling(self, signature: str, doc: str, argmin: Argmin, call: str) -> str:
        """A function that gathers the arguments `s` of `argmin` for agent i, and returns `call`."""
        function = self._for_agent(signature, doc)
        self._compute_step(function, argmin.scalars, shifted=True)
        _name_the_speaker(function, argmin.scalars)
        function.line(f"s = {argmin.situation(function)}")
        function.line(f"return {call}")
        return function.source()

    def _minimiser(self, name: str, doc: str, argmin: Argmin) -> str:
        """The function that returns a lie. A search starts from the one that agent i was told last."""
        signature = f"{name}(shift: float, i: int, {_AGENTS}, grid: Grid | None = None) -> float"
        arguments = "s, agents.y[i], grid" if argmin.is_search else "s"
        if self.by_pieces:
            arguments = f"s, agents.sums[{len(self.rows)}:, :count_n]"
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

    def _late_sums(self, *exprs: Expr) -> list[Statement]:
        """The sums in `exprs` that are known only once the lies are."""
        sums = self.step.sums
        return [s for s in sums.needed_by(exprs) if self.control.listener.follows_the_lies(sums, s.target)]

    def _refresh(self) -> str:
        function = self._function(f"refresh({_AGENTS}) -> None", "The sums that depend on the lies.")
        if self.step.stages:
            function.line("advance(agents, numbers)")
        self._compute_sums(function, self._late_sums(self.step.lie.price, self.step.stage_costs))
        return function.source()

    def _stages(self, stages: Stages) -> Iterator[str]:
        for name, doc, values in [
            ("advance", "The states after the step.", stages.next_states),
            (
                "add_push",
                "What the lies add to a step that a rival has begun.",
                {x_next: x_next + stages.push},
            ),
        ]:
            function = self._function(f"{name}({_AGENTS}) -> None", doc)
            with function.loops("i"):
                function.store(values)
            yield function.source()
        function = self._function(f"stage_cost({_AGENTS}) -> float", "N times the stage cost.")
        self._compute_sums(function, self._late_sums(stages.stage_cost))
        yield function.returns(stages.stage_cost).source()

    def _lie(self) -> Iterator[str]:
        argmin = self.lie
        if argmin.on_grid:
            yield from grid_functions(argmin, self.control.listener, self.numbers, self.changing)
        yield from (self.by_pieces or argmin).sources()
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
        self._compute_step(term, mean_field.term.free_symbols)
        yield term.returns(mean_field.term).source()

    def _piece(self) -> str:
        solved = [edge for edge in edges(self.step.lie.price, y) if edge.solved]
        fixed = [
            edge for edge in solved if not self.control.listener.follows_the_lies(self.step.sums, edge.expr)
        ]
        places = [edge.expr for edge in fixed if not edge.over]
        doc = "The smooth piece that holds agent i's lie."
        function = self._for_agent(f"piece(i: int, {_AGENTS}) -> tuple", doc)
        needed = Tuple(*(edge.expr for edge in fixed)).free_symbols
        self._compute_step(function, needed)
        _name_the_speaker(function, needed)
        function.line("ends = (-1.0, 1.0)")
        _, *sources = function.values(y_i, *places)
        for place in sources:
            function.line(f"ends = narrowed(ends, {place}, y_i)")
        for edge in fixed:
            if self.is_broadcast and edge.over:  # each listener has edges, and a speaker meets them all
                with function.loops("".join(sorted(free_indices(edge.expr)))):
                    function.line(f"ends = narrowed(ends, {function.values(edge.expr)[0]}, y_i)")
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

    def _bias_per_costate(self) -> str:
        doc = "A costate p after the step adds -p·x' to dt times the stage cost. This is the shift for p = 1."
        return numpy_function("bias_per_costate(numbers: tuple)", doc, self.numbers, [-N / dt])

    def _functions(self) -> Iterator[str]:
        step, coupled = self.step, self.control.coupled
        sums, statements = step.sums, step.statements
        of_lies = self._late_sums(*(s.target for s in statements))
        # A pair sum that no other sum needs can be left to the thread that moves its agent.
        inputs = sums.needed_by([s.value for s in statements])
        lone = [s for s in statements if s.method == "pairs" and s not in inputs + of_lies]
        per_agent = [] if coupled else lone

        early = [s for s in statements if s not in of_lies + per_agent]
        uses = [step.free_step, step.lie.price, *step.stage_costs]
        if step.stages:
            uses += step.stages.next_states.values()
        yield self._prepare(sums.with_added(early, uses), sums.with_added(per_agent, uses))
        yield self._bias_per_costate()
        yield self._pair_sums(per_agent)
        yield from self._lie()
        yield from self._stages(step.stages) if step.stages else (self._outcome(), self._conclude())
        if coupled:
            yield self._refresh()
            yield step_convexity(self.control.problem, self.numbers, "joint_convexity")
            yield from self._lie_in_field(step.mean_field) if step.mean_field else [self._piece()]

    def sources(self) -> Iterator[str]:
        functions = list(self._functions())  # printing them tells which windows there are
        step = self.step
        has_loops = step.lie.price.has(Total) or step.stage_costs.has(Total)
        pairs = [s for s in step.statements if s.method == "pairs"]
        yield constants(
            AGENT_NUMBERS=names(self.numbers),
            AGENT_COMPUTED=names([field, *self.moments]),
            AGENT_SUMS=len(self.rows) + (SumOfPieces.ROWS if self.by_pieces else 0),
            AGENT_TOTALS=len(self.totals.terms),
            AGENT_SORTS=len(self.windows.sorted),
            PAIRWISE=has_loops or bool(pairs),
            SPARSE=bool(pairs) and not has_loops and all(s.link for s in pairs),
            STAGED=step.stages is not None,
            BROADCAST=self.is_broadcast,
            COUPLED=self.control.coupled,
            MEAN_FIELD=step.mean_field is not None,
            CLOSED_FORM=not self.lie.is_search,
            IN_LANES=self.lie.in_lanes,
            ON_GRID=self.lie.on_grid,
            SINGLE_WELL=self.control.single_well,
        )
        yield from self.windows.sources()
        yield from functions
