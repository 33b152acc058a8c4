"""The fields part of a module. `liarnum.models.protocol.FieldModel` says what it holds."""

from collections.abc import Iterator

from sympy import Expr, S, Symbol

from derive.algebra.pieces import edges, scan_seeds
from derive.codegen.argmin import Argmin
from derive.codegen.arrays import numpy_function
from derive.codegen.function import Function, Scope
from derive.codegen.part import blame, constants, mean_jump, model_parameters, names
from derive.control.minimise import Minimisation
from derive.declared.liars import STATE_COST
from derive.declared.problems import COST
from derive.kinetic.boltzmann import rho
from derive.kinetic.continuum import LimitCost, Obstacle, limit_cost
from derive.kinetic.fields import Fields, fields_of, free_limit
from derive.kinetic.limit import c_L
from derive.language.model import Model
from derive.language.symbols import COMMON_SCALARS, Internal, kappa, mean_j, t, x, y


def _landmarks(fields: Fields, variable: Symbol) -> list[Expr]:
    """The values of `variable` at which the cost may jump or peak, whatever else changes in a run."""
    found = [edge for part in fields.parts for edge in edges(part, variable)]
    if variable == t:
        found += [seed for part in fields.parts for seed in scan_seeds(part, t)]
    places = [edge.expr for edge in found if edge.solved and not edge.expr.has(x, y, t, *fields.symbols)]
    return list(dict.fromkeys(places))


def _guards_in_time(fields: Fields) -> list[Expr]:
    """The comparisons in the time alone that have no formula for their edges."""
    guards = [edge.expr for part in fields.parts for edge in edges(part, t) if not edge.solved]
    return [guard for guard in dict.fromkeys(guards) if not guard.has(x, y, *fields.symbols)]


def _why_it_changes(limit: LimitCost) -> str:
    """The role of the cost that has t, or else means."""
    reason = t if limit.has(t) else mean_j
    return STATE_COST.name if limit.has(reason) and not limit.cost.has(reason) else COST.name


def fields_part(model: Model) -> Iterator[str]:
    """The blocks of source, for a cost that has a limit and no memory."""
    limit = limit_cost(model)
    assert isinstance(limit, LimitCost)
    yield mean_jump(limit)
    if limit.jump_in_a_mean is not None:
        return
    fields = fields_of(model)
    if isinstance(fields, Obstacle):
        yield constants(NO_FIELDS=blame(fields.term, fields.reason), BLAMED=fields.role)
        return
    own = model_parameters(model)
    scope = Scope([*COMMON_SCALARS, kappa, rho, c_L, *own, *fields.symbols], "numbers")
    yield constants(
        NO_FIELDS=None,
        BLAMED=_why_it_changes(limit),
        FIELD_NUMBERS=names(scope.numbers),
        FIELDS=names(fields.symbols),
        EXPLICIT_FIELDS=len(fields.explicit),
        FREE_FIELDS=len(fields.free),
        NESTS=fields.nests,
        TIMED=any(part.has(t) for part in fields.parts),
    )
    argmin = Argmin("field", Minimisation(fields.price), scope.numbers)
    yield constants(LIE_CASE=argmin.problem.case.name)
    yield from argmin.sources()
    lie = Function("lie_given_fields(x: float, numbers: tuple) -> float", "The lie to the opinion x.", scope)
    lie.line(f"return field_lie({argmin.situation(lie)}{', x' if argmin.is_search else ''})")
    yield lie.source()
    doc = "The drift from the lie y, the Lagrangian's integrand, and each moment's integrand less the moment."
    integrands = Function("field_integrands(x: float, y: float, numbers: tuple) -> tuple", doc, scope)
    values = integrands.values(free_limit(model).liar.drift, *fields.parts)
    integrands.line(f"return {', '.join(f'1.0 * ({value})' for value in values)}")
    yield integrands.source()
    doc = "The integrand of each field that is not explicit, or 0 for a multiplier."
    moments = [fields.integrands.get(name, S.Zero) for name in (*fields.free, *fields.matched)]
    yield numpy_function("moment_integrands(x: Array, y: Array, numbers: tuple)", doc, scope.numbers, moments)
    doc = "The times at which the cost may jump or peak."
    yield numpy_function("landmarks_in_time(numbers: tuple)", doc, scope.numbers, _landmarks(fields, t))
    doc = "The cost may jump too at the times at which one of these vanishes."
    timeless = [Internal("_") if number == t else number for number in scope.numbers]
    yield numpy_function("guards_in_time(t: Array, numbers: tuple)", doc, timeless, _guards_in_time(fields))
    doc = "The opinions at which the cost may jump."
    yield numpy_function("landmarks_in_opinion(numbers: tuple)", doc, scope.numbers, _landmarks(fields, x))
