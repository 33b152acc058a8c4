"""What the parts of a generated module have in common."""

from collections.abc import Iterable

from sympy import Expr, Symbol

from derive.codegen.printer import identifier
from derive.declared.problems import FIRST_COST
from derive.kinetic.continuum import LimitCost
from derive.language.model import Model
from derive.language.symbols import is_parameter
from derive.report.text import one_line


def parameters(*exprs: Expr) -> list[Symbol]:
    """The user's parameters in `exprs`, in alphabetical order."""
    return sorted({s for expr in exprs for s in expr.free_symbols if is_parameter(s)}, key=str)


def model_parameters(model: Model) -> list[Symbol]:
    """Those of the kernels, and of the costs after the first step."""
    return parameters(model.kernel, *(expr for role, expr in model.formulas if role != FIRST_COST.name))


def names(symbols: Iterable[Symbol]) -> tuple[str, ...]:
    return tuple(map(identifier, symbols))


def constants(**values: object) -> str:
    return "\n".join(f"{name} = {value!r}" for name, value in values.items())


def blame(term: Expr, reason: str) -> str:
    """Words for a solver's message, on a term of the user's cost."""
    return f"the term {one_line(term)} {reason}"


def mean_jump(limit: LimitCost) -> str:
    """The constant `MEAN_JUMP`."""
    jump = limit.jump_in_a_mean
    return constants(MEAN_JUMP=None if jump is None else blame(jump, "jumps as a mean of the lies changes"))
