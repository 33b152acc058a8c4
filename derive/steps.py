"""The derivation of one model, step by step."""

from collections.abc import Iterable, Iterator
from functools import cached_property

from sympy import Eq, Expr

from derive.algebra.indexed import shown
from derive.control.instant import Instant, x_free
from derive.control.liar import liar_problem
from derive.language.model import Model
from derive.report import control
from derive.report.control import Optimality
from derive.report.document import Section, equation, render


class Derivation:
    """Each step is a SymPy object, derived when first asked for. `print` it, or show it in a notebook.

    Agents' quantities are `Indexed`: `x_next[i]` follows the step and `y_prev[i]` precedes it.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._problem = liar_problem(model, model.cost)
        self._instant = Instant(self._problem)

    @cached_property
    def hamiltonian(self) -> Expr:
        return shown(self._problem.hamiltonian)

    @cached_property
    def optimality(self) -> Optimality:
        return control.optimality(self._problem)

    @cached_property
    def one_step_costate(self) -> Eq:
        """With it, the control's condition says that the stage cost is stationary."""
        return equation(*map(shown, next(iter(self._problem.one_step_costate.items()))))

    @cached_property
    def lie(self) -> Expr:
        """The best lie to agent i: a closed form where there is one, else an unevaluated arg min."""
        return shown(self._instant.lie.minimiser.xreplace({x_free: self._instant.free_step}))

    def _sections(self) -> Iterator[Section]:
        yield control.model_section(self._model)
        short = liar_problem(control.in_short(self._model), self._model.cost)
        yield from control.problem_sections(short)
        yield control.lie_section(self._model, self._instant, Instant(short))

    def report(self, format: str = "text") -> str:
        """All steps with their reasons, as "text", "markdown" or "latex"."""
        return render(self._sections(), format)

    def __repr__(self) -> str:
        return self.report()

    def _repr_markdown_(self) -> str:
        return self.report("markdown")


def derivation(
    kernel: str | Expr = "parabolic",
    cost: str | Expr = "classic",
    parameters: Iterable[object] = (),
    diffusion: str | Expr = "1 - x**2",
    first_cost: str | Expr = "none",
) -> Derivation:
    """Derive a model. Each expression is a name of the catalogue, text or SymPy.

    `parameters` names the numbers in them. Raises `ExpressionError` for bad input.
    """
    names = [parameters] if isinstance(parameters, str) else parameters
    return Derivation(Model.read(kernel, cost, names, first_cost, diffusion))
