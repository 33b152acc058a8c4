"""The part of a module for meetings and densities."""

from collections.abc import Iterator

import sympy
from sympy import Expr

from derive.algebra.calculus import coefficients
from derive.algebra.indexed import Entry, total
from derive.algebra.pieces import edges
from derive.algebra.sums import Sums
from derive.algebra.tidy import distributed
from derive.codegen.argmin import Argmin
from derive.codegen.arrays import numpy_function
from derive.codegen.function import Function, Scope, array
from derive.codegen.part import constants, names, parameters
from derive.codegen.sums import Windows, compute
from derive.control.minimise import Minimisation
from derive.kinetic.boltzmann import Boltzmann, rho, sigma
from derive.kinetic.interaction import BinaryInteraction, alpha, unsupported_symbol
from derive.kinetic.limit import SCALING, UNSCALED, Limit, c_L, c_T, epsilon, zeta
from derive.language.model import Model
from derive.language.symbols import COMMON_SCALARS, dt, kappa, nu, x, y, z


def _by_dt(expr: Expr) -> Expr:
    return expr.xreplace({alpha: dt / 2})


def _lie(name: str, problem: Minimisation, scope: Scope) -> Iterator[str]:
    argmin = Argmin(name, problem, scope.numbers)
    yield from argmin.sources()
    function = Function(
        f"lie_in_{name}(x: float, numbers: tuple) -> float", "The lie to the opinion x.", scope
    )
    function.line(f"return {name}_lie({argmin.situation(function)})")
    yield function.source()


def _peer_drift(limit: Limit, numbers: list[sympy.Symbol]) -> Iterator[str]:
    at, source, mass, drift = (
        Entry.of(*name.split("_")) for name in ("at_i", "source_j", "mass_j", "drift_i")
    )
    sums, windows = Sums(), Windows("density")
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
        CONVOLVES=bool(rows) and not distributed(limit.peers.drift.xreplace({z: x + y})).has(x),
    )
    yield from windows.sources()
    yield function.source()


def _fixed_edges(limit: Limit) -> list[Expr]:
    model = limit.interaction.model
    found = [*edges(model.kernel, x), *edges(model.kernel, z), *edges(model.diffusion, x)]
    return list(dict.fromkeys(edge.expr for edge in found if edge.solved and not edge.expr.has(x, z)))


def _is_bicubic(drift: Expr) -> bool:
    """Whether it is a polynomial of degree 3 or less in each of the two opinions."""
    return all(0 < len(coefficients(drift, opinion) or ()) <= 4 for opinion in (x, z))


def _densities(limit: Limit, scope: Scope) -> Iterator[str]:
    numbers, interaction = scope.numbers, limit.interaction
    yield from _lie("limit", limit.lie, scope)
    function = Function(
        "diffusion(x: float, numbers: tuple) -> float", "D(x), the factor of the noise.", scope
    )
    yield function.returns(interaction.model.diffusion).source()
    rates = [collision.rate for collision in Boltzmann(interaction).collisions(y)]
    scaled = [value.xreplace(SCALING) for value in (2 * alpha, nu, sigma, *rates)]
    doc = "At the scale epsilon: dt, nu, the noise's standard deviation, and the rates of peers and liar."
    yield numpy_function("scaled(numbers: tuple)", doc, numbers, scaled)
    doc = "The drift and the diffusion that {} adds to the Fokker-Planck equation."
    yield numpy_function(
        "from_peer(x: Array, z: Array, numbers: tuple)", doc.format("the peer z"), numbers, limit.peers
    )
    yield numpy_function(
        "from_liar(x: Array, y: Array, numbers: tuple)", doc.format("the lie y"), numbers, limit.liar
    )
    places = [edge.expr for edge in edges(limit.peers.drift, z) if edge.solved]
    yield numpy_function(
        "kernel_edges(x: Array, numbers: tuple)", "The z where the kernel may jump.", numbers, places
    )
    doc = "The opinions where the kernel or the diffusion may jump, whatever the other opinion is."
    yield numpy_function("fixed_edges(numbers: tuple)", doc, numbers, _fixed_edges(limit))
    yield constants(BICUBIC=_is_bicubic(limit.peers.drift))
    yield from _peer_drift(limit, numbers)


def kinetic_part(model: Model) -> Iterator[str]:
    yield constants(BARS_MEETING=unsupported_symbol(model), BARS_LIMIT=unsupported_symbol(model, *UNSCALED))
    if unsupported_symbol(model):
        return
    own = parameters(model.kernel, model.cost, model.diffusion)
    scope, interaction = (
        Scope([*COMMON_SCALARS, epsilon, kappa, rho, zeta, c_T, c_L, *own], "numbers"),
        BinaryInteraction(model),
    )
    yield constants(KINETIC_NUMBERS=names(scope.numbers))
    function = Function(
        "moved(x: float, z: float, numbers: tuple) -> float", "The opinion x after hearing z.", scope
    )
    yield function.returns(_by_dt(interaction.moved)).source()
    yield from _lie("meeting", Minimisation(_by_dt(interaction.lie.price)), scope)
    if not unsupported_symbol(model, *UNSCALED):
        yield from _densities(Limit(interaction), scope)
