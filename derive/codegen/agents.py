"""The part of a module that the instantaneous liar runs on. `liarnum.models.protocol` says what it holds."""

from collections.abc import Container, Iterator

from sympy import Add, Expr, Mul, S, Symbol, Tuple

from derive.algebra.calculus import derivative
from derive.algebra.convexity import nonnegative
from derive.algebra.indexed import Entry, Total, factored, substituted
from derive.algebra.pieces import edges
from derive.algebra.sums import Statement, Sums
from derive.codegen.argmin import Argmin
from derive.codegen.arrays import numpy_function
from derive.codegen.function import Function, Scope, array, tuple_source
from derive.codegen.part import COMMON_SCALARS, constants, names, parameters
from derive.codegen.sums import Windows, compute
from derive.control.instantaneous import InstantaneousControl, field, per_agent, x_free
from derive.control.liar import liar_problem, x_i, y_i
from derive.control.minimise import Case, Minimisation
from derive.language.model import Model
from derive.language.stable import split_product
from derive.language.symbols import Internal, t, y

_AGENT = "i: int, agents: AgentState, numbers: tuple"
_shift = Internal("shift", real=True)
_gain, _x_next = x_i.sibling("gain"), x_i.sibling("{}_next")
#: What each array will hold in the next step.
_NEXT = {x_i: _x_next, x_i.sibling("{}_prev"): x_i, y_i.sibling("{}_prev"): y_i}


def _weighted(share: Expr) -> list[tuple[Expr, Expr]]:
    """`share` as weights that all agents have in common, times terms. No two parts can cancel."""
    weight, term = factored(share, "i")
    parts = [factored(part, "i") for part in Add.make_args(term)]
    if not term.is_Add or not all(w.as_coeff_Mul()[0] > 0 and nonnegative(v) for w, v in parts):
        return [(weight, term)]
    return [(weight * w, v) for part in term.args for w, v in _weighted(part)]


class AgentsPart:
    def __init__(self, model: Model) -> None:
        problem = liar_problem(model, model.cost)
        self.instantaneous = instantaneous = InstantaneousControl(problem)
        self.sums = sums = Sums()
        self.free = sums.lowered(instantaneous.free_step)
        # The part of the push that no lie changes gets a name, so that the kernels compute it once.
        fixed = [factor for factor in Mul.make_args(instantaneous.push) if not factor.has(y)]
        self.gain, rest = split_product(instantaneous.push, fixed)
        self.push = _gain * rest
        self.lie = instantaneous.lowered_lie(sums, self.push)
        self.mean_field = instantaneous.mean_field(sums) if instantaneous.coupled else None
        own = per_agent(problem.effort)
        effort = (
            sums.lowered(own) if instantaneous.coupled else sums.lowered(instantaneous.effort, moving=(y,))
        )
        self.shares = Tuple(per_agent(problem.distance).xreplace({x_i: _x_next}), effort)
        used = [
            self.free,
            self.lie.price,
            self.shares,
            *(vars(self.mean_field).values() if self.mean_field else ()),
        ]
        self.statements = sums.needed_by(used)
        self.rows = [s.target for s in self.statements if isinstance(s.target, Entry)]
        moments = [s.target for s in self.statements if s.method == "moment"]
        self.numbers = [*COMMON_SCALARS, field, *parameters(model.kernel, model.cost), *moments]
        #: The moments that one step can add up for the next, which saves a pass over the agents.
        self.carried = [
            s for s in self.statements if s.method == "moment" and s.level == 1 and not s.value.has(t, y_i)
        ]
        self.weighted = [part for share in self.shares for part in _weighted(share.xreplace({y: y_i}))]
        terms = [
            *(term for _, term in self.weighted),
            *(s.value.summand.xreplace(_NEXT) for s in self.carried),
        ]
        #: What each agent adds to the totals of a step.
        self.terms = list(dict.fromkeys(terms))
        bindings = {f"{name}_all": f"agents.{name}" for name in ("x", "y", "x_prev", "y_prev")}
        bindings |= {array(target): f"agents.sums[{row}]" for row, target in enumerate(self.rows)}
        self.scope = Scope(self.numbers, "numbers", {"count_n": "len(agents.x)", **bindings})
        self.windows = Windows("agents")

    def _for_agent(self, signature: str, doc: str) -> Function:
        function = Function(signature, doc, self.scope)
        function.open = "i"
        return function

    def _keep(self, function: Function, moment: Symbol, source: object) -> None:
        function.line(f"agents.numbers[{self.numbers.index(moment)}] = {source}")

    def _sums(self, function: Function, statements: list[Statement]) -> Function:
        compute(function, statements, self.windows, "agents.sorter")
        for moment in (s.target for s in statements if s.method == "moment"):
            self._keep(function, moment, moment)
        return function

    def _prepare(self, statements: list[Statement]) -> str:
        doc = "The sums that are known before the lies."
        function = Function(
            "prepare(afresh: bool, agents: AgentState, numbers: tuple) -> None", doc, self.scope
        )
        if self.carried:
            with function.block("if afresh:"):
                self._sums(function, self.carried)
        return self._sums(function, [s for s in statements if s not in self.carried]).source()

    def _listening(self, signature: str, doc: str, shift: Expr, needed: Container[Expr]) -> Function:
        function = self._for_agent(signature, doc)
        values = {name: value for name, value in ((_gain, self.gain), (x_free, self.free)) if name in needed}
        for name, source in zip(values, function.values(*values.values()), strict=True):
            function.line(f"{name} = {source}" + f" + {shift}" * (name == x_free and bool(shift)))
        function.known |= set(values)
        return function

    def _situated(self, signature: str, doc: str, argmin: Argmin) -> Function:
        """A function that starts by gathering the `s` of `argmin` for agent i."""
        function = self._listening(signature, doc, _shift, argmin.scalars)
        function.line(f"s = {argmin.situation(function)}")
        return function

    def _lies(self) -> Iterator[str]:
        argmin = Argmin("agent", self.lie, self.numbers)
        yield from argmin.sources()
        lie = self._situated(f"lie(shift: float, {_AGENT}) -> float", "The best lie to agent i.", argmin)
        lie.line("return agent_lie(s)")
        yield lie.source()
        doc = "N times the stage cost if agent i is told y, up to a constant."
        price = self._situated(f"price(y: float, shift: float, {_AGENT}) -> float", doc, argmin)
        price.line("return agent_price(y, s)")
        yield price.source()

    def _coupling(self) -> Iterator[str]:
        if self.mean_field:
            argmin = Argmin("field", Minimisation(self.mean_field.price), self.numbers)
            yield from argmin.sources()
            doc = "The best lie to agent i if the moment that couples the lies is `field`."
            lie = self._situated(f"lie_in_field(shift: float, {_AGENT}) -> float", doc, argmin)
            lie.line("return field_lie(s)")
            yield lie.source()
            term = self._for_agent(f"field_term(y: float, {_AGENT}) -> float", "What y adds to that moment.")
            yield term.returns(self.mean_field.term).source()
            return
        own = [
            e.expr
            for e in edges(self.lie.price, y)
            if e.solved and not e.over and not self.sums.uses(e.expr, "y")
        ]
        doc = "The smooth piece that holds agent i's lie."
        piece = self._listening(f"piece({_AGENT}) -> tuple", doc, S.Zero, Tuple(*own).free_symbols)
        piece.line("ends = (-1.0, 1.0)")
        for place in piece.values(y_i, *own)[1:]:
            piece.line(f"ends = narrowed(ends, {place}, y_i)")
        piece.line("return ends")
        yield piece.source()

    def _outcome(self) -> Iterator[str]:
        doc = "Agent i's next opinion if told y, and what that agent adds to each of the step's totals."
        outcome = self._listening(f"outcome(y: float, {_AGENT}) -> tuple", doc, S.Zero, (_gain, x_free))
        outcome.line(f"{_x_next} = {outcome.values(x_free + self.push)[0]}")
        outcome.known.add(_x_next)
        terms = outcome.values(*(substituted(term, {y_i: y}) for term in self.terms))
        outcome.line(f"return {_x_next}, ({tuple_source(terms)})")
        yield outcome.source()

        def total(term: Expr) -> Symbol:
            return Internal(f"totals[{self.terms.index(term)}]", real=True)

        doc = "N times the stage cost. The totals that are moments of the next step are kept for it."
        conclude = Function(
            "conclude(totals: Array, agents: AgentState, numbers: tuple) -> float", doc, self.scope
        )
        for moment in self.carried:
            self._keep(conclude, moment.target, total(moment.value.summand.xreplace(_NEXT)))
        yield conclude.returns(Add(*(weight * total(term) for weight, term in self.weighted))).source()

    def _shift(self) -> str:
        (charge,) = self.instantaneous.problem.one_step_costate.values()
        doc = "The shift that has the same effect on a lie as a costate of 1 after the step."
        return numpy_function(
            "bias_per_costate(numbers: tuple)", doc, self.numbers, [1 / derivative(charge, _x_next)]
        )

    def sources(self) -> Iterator[str]:
        coupled = self.instantaneous.coupled
        late = [s for s in self.statements if self.sums.uses(s.target, "y")]
        inputs = self.sums.needed_by([s.value for s in self.statements])
        # A pair sum that no other sum needs can be left to the thread that serves its agent.
        own = [s for s in self.statements if s.method == "pairs" and s not in inputs and not coupled]
        early = [s for s in self.statements if s not in late + own]
        pair_sums = self._for_agent(f"pair_sums({_AGENT}) -> None", "Agent i's sums over all others.")
        pair_sums.store({s.target: s.value for s in own})
        functions = [self._prepare(early), self._shift(), pair_sums.source(), *self._lies(), *self._outcome()]
        if coupled:
            doc = "The sums that depend on the lies."
            refresh = Function("refresh(agents: AgentState, numbers: tuple) -> None", doc, self.scope)
            functions += [self._sums(refresh, late).source(), *self._coupling()]
        loops = self.lie.price.has(Total) or self.shares.has(Total)
        yield constants(
            AGENT_NUMBERS=names(self.numbers),
            AGENT_SUMS=len(self.rows),
            AGENT_TOTALS=len(self.terms),
            AGENT_SORTS=len(self.windows.sorted),
            PAIRWISE=loops or any(s.method == "pairs" for s in self.statements),
            COUPLED=coupled,
            MEAN_FIELD=self.mean_field is not None,
            CLOSED_FORM=self.lie.case is Case.LINEAR,
            SINGLE_WELL=self.instantaneous.single_well,
        )
        yield from self.windows.sources()
        yield from functions
