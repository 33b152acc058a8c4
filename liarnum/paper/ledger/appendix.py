"""The appendix: the root finder for y(x), the finite volume scheme, and the particle swarm."""

from functools import partial

import numpy as np

from derive.language import symbols
from derive.language.model import Model
from liarnum.numerics import Array
from liarnum.paper import rules
from liarnum.paper.ledger.checks import figures, for_all, instance, ordered, run, theorem
from liarnum.paper.ledger.confidence_densities import R1, R2, RHO, evolve, limit_lies
from liarnum.paper.ledger.entries import HELD, PROVED, REFUTED, LedgerEntry, RecordedClaim
from liarnum.solvers.start import centres
from liarnum.verification.findings import Finding

#: The listener and the weight of the paper's example of g, in Figure 18.
EXAMPLE_X = 0.972
EXAMPLE_KAPPA = 0.1

_CELLS = 501  # as in the paper
_WIDTH = 2 / _CELLS
_SPARSE_NU = 0.0155  # as in §3.6
#: The paper's tolerance on g is not given. This one is far above the error of the product's lie.
_ROOT = 1e-8
#: The error of a rate that one Euler step on these cells measures.
_RATE_ERROR = 0.01
#: Rounding in a difference of masses over the width of a cell.
_AVERAGE_ROUNDING = 1e-12


def _lie_is_root(with_factor: bool, x: float, kappa: float) -> bool:
    """Whether the product's lie is a root of g, with or without the factor x - x_d. The goal is 0."""
    (lie,) = limit_lies(x, kappa)
    pull_slope, _ = rules.smooth_pull_slopes(lie, x, R1, R2)
    factor = x if with_factor else 1
    return abs(kappa * lie + factor * pull_slope) < _ROOT


def example_of_g(y: Array) -> Array:
    """The paper's example of g, at each of the lies y."""
    values_and_slopes = (rules.condition(lie, EXAMPLE_X, 0, EXAMPLE_KAPPA, R1, R2) for lie in y.tolist())
    return np.array([value for value, _ in values_and_slopes])


def roots_of_g() -> Array:
    """Where the example of g changes sign on a fine grid."""
    y = np.linspace(-1, 1, 200_000)
    signs = np.sign(example_of_g(y))
    return y[:-1][signs[:-1] != signs[1:]]


def _has_two_roots() -> Finding:
    count = len(roots_of_g())
    return instance(count == 2, f"It has {count}.", x=EXAMPLE_X, kappa=EXAMPLE_KAPPA)


def _gives_density_between_cells(face_weight: float) -> Finding:
    """With P = 1 and no noise, the variance of the uniform density starts to fall at the rate 2/3."""
    dt = 1e-3
    before = np.full(_CELLS, 0.5)
    after = rules.central_volumes(
        rules.constant, [], zeta=0, f=before, t_end=dt, dt=dt, face_weight=face_weight
    )
    rate = float((before - after) @ centres(_CELLS) ** 2) * _WIDTH / dt
    detail = f"The variance falls at the rate {rate:.3f}, where it should be 2/3."
    return instance(abs(rate - 2 / 3) < _RATE_ERROR, detail, P=1, f="uniform")


def _is_products_start(over_width: bool) -> Finding:
    """Whether the integrals of 3(1 - x²)/4 over the cells, or those over Δx, are the product's start."""
    faces = np.linspace(-1, 1, _CELLS + 1)
    start = np.diff((3 * faces - faces**3) / 4)
    if over_width:
        start /= _WIDTH
    population = {"kernel": "constant", "zeta": 0.1, "density": "1 - x**2"}
    result = run(population, [], method="fokker_planck", t_end=0.01, cells=_CELLS, snapshots=2)
    products = result["density"].values[0]
    detail = f"That start has the mass {start.sum() * _WIDTH:.4g}, and the product's {products.sum() * _WIDTH:.4g}."
    return instance(abs(start - products).max() < _AVERAGE_ROUNDING, detail, f="3(1 - x²)/4", cells=_CELLS)


def _diffusion_fits(low: float, high: float) -> Finding:
    """Whether the product's own D lies between 0 and 1 on this interval."""
    return theorem({symbols.x: (low, high)}, [ordered(0, "<=", Model.read("constant").diffusion, "<=", 1)])


def _central_flux_keeps_sign() -> Finding:
    liars = [(RHO, limit_lies(centres(_CELLS), kappa=1))]
    uniform = np.full(_CELLS, 0.5)
    least = rules.central_volumes(rules.smooth(R1, R2), liars, zeta=1e-5, f=uniform, t_end=20, dt=0.02).min()
    return instance(least >= 0, f"It reaches {least:.3g} by t = 20.", kappa=1, rho=RHO, zeta=1e-5, dt=0.02)


def _product_keeps_sign() -> Finding:
    least = float(evolve([{"goal": 0, "kappa": 1}], zeta=1e-5, t_end=20)["density"].min())
    return instance(least >= 0, f"Its least value there is {least:.3g}.")


def _undamped_swarm_stays_inside() -> Finding:
    objective = rules.horizon_cost(rules.parabolic, rules.TABLE_1, goal=0, nu=_SPARSE_NU, dt=0.2, power=1)
    _, particles = rules.algorithm_1(objective, None, (4, len(rules.TABLE_1)), np.random.default_rng(0))
    furthest = abs(particles).max()
    return instance(
        furthest <= 1, f"After 100 iterations one is at {furthest:.2g}.", opinions="Table 1", seed=0
    )


def _damped_swarm_finds_optimum() -> Finding:
    population = {"kernel": "parabolic", "opinions": rules.TABLE_1}
    liar = {"goal": 0, "cost": "sparse", "nu": _SPARSE_NU}
    result = run(population, liar, method="optimal", optimiser="pso", dt=0.2, t_end=0.8)
    furthest = float(abs(result["lie"]).max())
    return figures([furthest, float(result["objective"])], [1, 0.1276651], tolerance=1e-6)


_LISTENERS = {"x": (0.01, 0.9), "kappa": (0.01, 0.15)}

ENTRIES = [
    LedgerEntry(
        "g",
        "appendix",
        RecordedClaim(
            "The lie is a root of κ(y - x_d) + ∂φ/∂y.",
            REFUTED,
            for_all(_LISTENERS, partial(_lie_is_root, with_factor=False)),
        ),
        RecordedClaim(
            "It is one of κ(y - x_d) + (x - x_d) ∂φ/∂y.",
            HELD,
            for_all(_LISTENERS, partial(_lie_is_root, with_factor=True)),
        ),
    ),
    LedgerEntry(
        "roots-of-g",
        "appendix",
        RecordedClaim("The example of g has two roots.", REFUTED, _has_two_roots),
        RecordedClaim(
            "It has three: 0, 0.7727 and 0.8547.",
            HELD,
            lambda: figures(roots_of_g(), [0, 0.7727, 0.8547], tolerance=1e-4),
        ),
    ),
    LedgerEntry(
        "f1",
        "appendix",
        RecordedClaim(
            "F₁, with rows (1, 1), gives the density between two cells.",
            REFUTED,
            partial(_gives_density_between_cells, face_weight=1),
        ),
        RecordedClaim(
            "It does with a factor ½.", HELD, partial(_gives_density_between_cells, face_weight=0.5)
        ),
    ),
    LedgerEntry(
        "cell-averages",
        "appendix",
        RecordedClaim(
            "u_i(0) is the integral of the density over cell i.",
            REFUTED,
            partial(_is_products_start, over_width=False),
        ),
        RecordedClaim("It is that integral over Δx.", HELD, partial(_is_products_start, over_width=True)),
    ),
    LedgerEntry(
        "interval",
        "appendix",
        RecordedClaim(
            "On the interval [0, 2], D = 1 - x² lies between 0 and 1, as §4.1 asks.",
            REFUTED,
            partial(_diffusion_fits, 0, 2),
        ),
        RecordedClaim("The interval is [-1, 1].", PROVED, partial(_diffusion_fits, -1, 1)),
    ),
    LedgerEntry(
        "central-flux",
        "appendix",
        RecordedClaim("The central flux keeps a density non-negative.", REFUTED, _central_flux_keeps_sign),
        RecordedClaim("Our scheme does.", HELD, _product_keeps_sign),
    ),
    LedgerEntry(
        "algorithm-1",
        "appendix",
        RecordedClaim(
            "The particles of Algorithm 1 stay in the interval.", REFUTED, _undamped_swarm_stays_inside
        ),
        RecordedClaim(
            "A damped swarm that is held inside reaches the optimum, J = 0.1276651.",
            HELD,
            _damped_swarm_finds_optimum,
        ),
    ),
]
