"""The kinetic part of a module. `liarnum.models.protocol.KineticModel` says what it holds."""

from collections.abc import Iterator

from sympy import Expr, Symbol

from derive.algebra.calculus import coefficients
from derive.algebra.indexed import Entry, total
from derive.algebra.pieces import edges
from derive.algebra.sums import Sums
from derive.algebra.tidy import distributed
from derive.codegen.argmin import Argmin
from derive.codegen.arrays import numpy_function
from derive.codegen.function import Function, Scope, array
from derive.codegen.part import blame, constants, model_parameters, names, parameters
from derive.codegen.sums import Windows, compute
from derive.control.minimise import Minimisation
from derive.kinetic.boltzmann import Boltzmann, rho, sigma
from derive.kinetic.continuum import Obstacle, bar_to_steady_lie
from derive.kinetic.interaction import (
    BinaryInteraction,
    beyond_meetings,
    has_own_kernel,
    in_terms_of_alpha,
    in_terms_of_dt,
    unsupported,
)
from derive.kinetic.limit import SCALING, Limit, c_L, c_T, epsilon, zeta
from derive.kinetic.mean_field import MeanFieldLimit
from derive.kinetic.stationary import zero_flux
from derive.language.model import Model
from derive.language.symbols import COMMON_SCALARS, Internal, dt, kappa, nu, x, y, z


def _lie(argmin: Argmin, scope: Scope) -> Iterator[str]:
    """`lie_in_{name}`, and the functions of its minimisation. A search starts from the listener's opinion."""
    name = argmin.name
    yield from argmin.sources()
    function = Function(
        f"lie_in_{name}(x: float, numbers: tuple) -> float", "The lie to the opinion x.", scope
    )
    start = ", x" if argmin.is_search else ""
    function.line(f"return {name}_lie({argmin.situation(function)}{start})")
    yield function.source()


def _peer_drift(limit: Limit, numbers: list[Symbol]) -> Iterator[str]:
    """`peer_drift`, the sum over point masses of the drift from each, by the fastest method for the kernel."""
    at = Entry.of("at", "i")
    drift = Entry.of("drift", "i")
    source = Entry.of("source", "j")
    mass = Entry.of("mass", "j")
    sums = Sums()
    windows = Windows("density")
    value = sums.lowered(total(limit.peers.drift.xreplace({x: at, z: source}) * mass, "j"))
    rows = [s.target for s in sums.statements if isinstance(s.target, Entry)]
    bindings = {
        "count_n": "len(at_all)",
        **{array(target): f"sums[{row}]" for row, target in enumerate(rows)},
    }
    function = Function(
        "peer_drift(at_all: Array, source_all: Array, mass_all: Array, drift_all: Array, "
        "sums: Array, sorter: Sorter, numbers: tuple) -> None",
        "The peers' drift at some places, from masses at as many sources.",
        Scope(numbers, "numbers", bindings),
    )
    compute(function, sums.statements, windows, "sorter")
    with function.loops("i"):
        function.store({drift: value})
    yield constants(
        DRIFT_SUMS=len(rows),
        DRIFT_SORTS=len(windows.sorted),
        IGNORES_SPEAKER=limit.ignores_speaker,
        CONVOLVES=bool(rows) and _depends_on_difference_alone(limit.peers.drift),
    )
    yield from windows.sources()
    yield function.source()


def _depends_on_difference_alone(drift: Expr) -> bool:
    difference = Internal("difference", real=True)
    return not distributed(drift.xreplace({z: x + difference})).has(x)


def _fixed_edges(limit: Limit) -> list[Expr]:
    """The opinions where a kernel, the diffusion or the state cost's slope may jump, whatever the other is."""
    model = limit.interaction.model
    found = [*edges(model.kernel, x), *edges(model.kernel, z), *edges(model.diffusion, x)]
    found += edges(model.liar_kernel, x)
    if model.state_cost is not None:
        found += edges(model.state_cost, x)
    return list(dict.fromkeys(edge.expr for edge in found if edge.solved and not edge.expr.has(x, z)))


def _is_bicubic(drift: Expr) -> bool:
    """Whether it is a polynomial of degree 3 or less in each of the two opinions."""
    return all(0 < len(coefficients(drift, opinion) or ()) <= 4 for opinion in (x, z))


def _scaled(limit: Limit, numbers: list[Symbol]) -> str:
    """`scaled`, the numbers of a meeting at a finite ε."""
    peers, liar = Boltzmann(limit.interaction).collisions(y)
    unscaled = (in_terms_of_alpha(dt), nu, sigma, peers.rate, liar.rate)
    doc = "At the scale epsilon: dt, nu, the noise's standard deviation, and the rates of peers and liar."
    return numpy_function(
        "scaled(numbers: tuple)", doc, numbers, [part.xreplace(SCALING) for part in unscaled]
    )


def _coefficients(limit: Limit, numbers: list[Symbol]) -> Iterator[str]:
    """`from_peer` and `from_liar`."""
    doc = "The drift and the diffusion that the peer z adds to the Fokker-Planck equation."
    yield numpy_function("from_peer(x: Array, z: Array, numbers: tuple)", doc, numbers, limit.peers)
    doc = "The drift and the diffusion that the lie y adds to the Fokker-Planck equation."
    yield numpy_function("from_liar(x: Array, y: Array, numbers: tuple)", doc, numbers, limit.liar)


def _zero_flux() -> str:
    """`zero_flux`. It takes the whole drift and diffusion, to which liars of other modules may add."""
    solution = zero_flux(Internal("drift", real=True), Internal("diffusion", real=True))
    doc = "The integrand and the prefactor of the density of zero flux, prefactor·exp(∫ integrand)."
    return numpy_function("zero_flux(drift: Array, diffusion: Array)", doc, [], solution)


def _edges(limit: Limit, numbers: list[Symbol]) -> Iterator[str]:
    """`kernel_edges` and `fixed_edges`."""
    places = [edge.expr for edge in edges(limit.peers.drift, z) if edge.solved]
    doc = "The z where the kernel may jump."
    yield numpy_function("kernel_edges(x: Array, numbers: tuple)", doc, numbers, places)
    doc = "The opinions where the kernel or the diffusion may jump, whatever the other opinion is."
    yield numpy_function("fixed_edges(numbers: tuple)", doc, numbers, _fixed_edges(limit))


def _limit(limit: Limit, scope: Scope) -> Iterator[str]:
    """All that needs the quasi-invariant limit."""
    argmin = Argmin("limit", limit.lie, scope.numbers)
    yield from _lie(argmin, scope)
    yield constants(LIMIT_IN_LANES=argmin.in_lanes)
    doc = "D(x), the factor of the noise."
    function = Function("diffusion(x: float, numbers: tuple) -> float", doc, scope)
    yield function.returns(limit.interaction.model.diffusion).source()
    yield _scaled(limit, scope.numbers)
    yield from _coefficients(limit, scope.numbers)
    yield _zero_flux()
    yield from _edges(limit, scope.numbers)
    yield constants(BICUBIC=_is_bicubic(limit.peers.drift))
    yield from _peer_drift(limit, scope.numbers)


def _meeting(interaction: BinaryInteraction, scope: Scope) -> Iterator[str]:
    """`moved` and `lie_in_meeting`. They take the time step, as a scenario gives that and not α."""
    doc = "The opinion x after hearing z."
    function = Function("moved(x: float, z: float, numbers: tuple) -> float", doc, scope)
    yield function.returns(in_terms_of_dt(interaction.moved)).source()
    if has_own_kernel(interaction.model):
        doc = "The opinion x after hearing the lie z."
        function = Function("moved_by_lie(x: float, z: float, numbers: tuple) -> float", doc, scope)
        yield function.returns(in_terms_of_dt(interaction.moved_by_lie)).source()
    price = in_terms_of_dt(interaction.lie.price)
    argmin = Argmin("meeting", Minimisation(price), scope.numbers)
    yield from _lie(argmin, scope)
    is_plain = not argmin.is_search and bool(price.is_polynomial(x, y))
    yield constants(SEARCHES_LIE=argmin.is_search, PLAIN_LIE=is_plain)


def _bars(model: Model) -> Iterator[str]:
    """The constants that tell which methods cannot take the lie from this part, and why."""
    to_meeting, to_limit = unsupported(model), bar_to_steady_lie(model)
    yield constants(BARS_MEETING=to_meeting and to_meeting[1], BARS_LIMIT=to_limit and to_limit[1])
    if not to_limit:
        return
    limit = MeanFieldLimit.of(model)
    yield constants(NO_LIMIT=blame(limit.term, limit.reason) if isinstance(limit, Obstacle) else None)
    if model.state_cost is not None:
        roles = {"BARS_MEETING": to_meeting[0]} if to_meeting else {}
        yield constants(
            ROLES=roles | ({"NO_LIMIT": limit.role} if isinstance(limit, Obstacle) else {}),
            SHIFT_IS_FREE=isinstance(limit, MeanFieldLimit) and limit.shift_is_free,
        )


def kinetic_part(model: Model) -> Iterator[str]:
    """The blocks of source, as far as the cost has a meaning in one meeting and in the limit."""
    if reason := beyond_meetings(model):
        yield constants(BARS_MEETING=reason, BARS_LIMIT=reason, NO_LIMIT=reason)
        return
    yield from _bars(model)
    if unsupported(model):
        return
    own = parameters(model.diffusion, *model_parameters(model))
    scope = Scope([*COMMON_SCALARS, epsilon, kappa, rho, zeta, c_T, c_L, *own], "numbers")
    yield constants(KINETIC_NUMBERS=names(scope.numbers))
    interaction = BinaryInteraction(model)
    yield from _meeting(interaction, scope)
    if not bar_to_steady_lie(model):
        yield from _limit(Limit(interaction), scope)
