"""`fokker_planck` meets its tolerance, and says how right it is."""

import numpy as np
import pytest
from numpy import abs, cosh, exp, sqrt
from scipy.integrate import quad
from scipy.special import erf, ndtr

import liarnum
from liarnum.numerics.cubics import WEIGHTS, nodes_of
from liarnum.running import solve
from liarnum.scenario.loading import load
from liarnum.solvers.kinetic import fokker_planck
from liarnum.solvers.kinetic.interaction import interaction_on
from liarnum.solvers.kinetic.terms import interaction_terms
from liarnum.solvers.monitor import STOP, Monitor

from density_oracle import DensityProblem, densities, l1
from oracle import KERNELS, PARAMETERS

pytestmark = pytest.mark.filterwarnings("error::liarnum.LiarnumWarning")

PULLS = KERNELS | {
    "exp(-(z - x)**2/0.1)": lambda x, z: exp(-((z - x) ** 2) / 0.1),
    "(1 - x**2/2)*(Abs(z - x) <= 0.4)": lambda x, z: (1 - x**2 / 2) * (abs(z - x) <= 0.4),
    "Piecewise((1, x < 0.2), (0.3, True))*(2 + z)/3": lambda x, z: np.where(x < 0.2, 1, 0.3) * (2 + z) / 3,
    "1/2 - (z - x)**2/2": lambda x, z: 0.5 - (z - x) ** 2 / 2,
}
COSTS = {
    "classic": lambda x, y, goal: (y - goal) ** 2 / 2,
    "sparse": lambda x, y, goal: abs(y - goal),
    "none": lambda x, y, goal: 0 * y,
    "cosh(3*(y - x_d)) - 1": lambda x, y, goal: cosh(3 * (y - goal)) - 1,
    "(y - x_d)**2/2 + Abs(y - x)/4": lambda x, y, goal: (y - goal) ** 2 / 2 + abs(y - x) / 4,
    "1 - exp(-4*(y - x_d)**2)": lambda x, y, goal: 1 - exp(-4 * (y - goal) ** 2),
}
SHAPES = {
    "1": lambda x: 1 + 0 * x,
    "1 - x**2": lambda x: 1 - x**2,
    "1 - x**2/2": lambda x: 1 - x**2 / 2,
    "sqrt(1 - x**2)": lambda x: sqrt(1 - x**2),
    "1 - Abs(x)": lambda x: 1 - abs(x),
    "1 + 0.6*x": lambda x: 1 + 0.6 * x,
    "(1 - x**2)**2*(2 + x)": lambda x: (1 - x**2) ** 2 * (2 + x),
    "exp(-50*(x + 0.5)**2) + exp(-80*(x - 0.4)**2)/2": lambda x: (
        exp(-50 * (x + 0.5) ** 2) + exp(-80 * (x - 0.4) ** 2) / 2
    ),
    "Abs(x - 0.2) < 0.4": lambda x: 1.0 * (abs(x - 0.2) < 0.4),
}
SMOOTH, TWO_PEAKS = "(1 - x**2)**2*(2 + x)", "exp(-50*(x + 0.5)**2) + exp(-80*(x - 0.4)**2)/2"

#: Kernel, ζ, liars as (goal, κ, ρ, cost), diffusion, start and t_end.
PROBLEMS = [
    ("constant", 0.1, [(0.5, 3, 0.5, "classic")], "1 - x**2", "1", 10),
    ("smooth_confidence", 0.001, [(0, 0.1, 0.05, "classic")], "1 - x**2", "1", 200),
    ("smooth_confidence", 0.003, [(-0.5, 1, 0.1, "classic")], "1 - x**2/2", TWO_PEAKS, 60),
    ("bounded_confidence", 0.005, [], "1 - x**2", "1 + 0.6*x", 100),
    ("parabolic", 0.05, [(0.3, 0.2, 0.5, "sparse")], "1 - x**2", SMOOTH, 10),
    ("parabolic", 0.1, [(0.2, 0.5, 0.5, "(y - x_d)**2/2 + Abs(y - x)/4")], "1", "1", 5),
    ("constant", 0.3, [(0.4, 0, 0.3, "none"), (-0.6, 1, 0.2, "classic")], "sqrt(1 - x**2)", "1", 5),
    ("1/(1 + 9*(z - x)**2)", 0.02, [(0.6, 0.3, 0.1, "cosh(3*(y - x_d)) - 1")], "1 - Abs(x)", SMOOTH, 20),
    ("exp(-(z - x)**2/0.1)", 0.004, [(0.1, 0.2, 0.1, "1 - exp(-4*(y - x_d)**2)")], "1", TWO_PEAKS, 40),
    ("(1 - x**2/2)*(Abs(z - x) <= 0.4)", 0.01, [], "1 - x**2/2", "Abs(x - 0.2) < 0.4", 15),
    (
        "Piecewise((1, x < 0.2), (0.3, True))*(2 + z)/3",
        0.08,
        [(0.5, 2, 0.4, "classic")],
        "1 - x**2/2",
        "1",
        8,
    ),
    ("1/2 - (z - x)**2/2", 0.05, [], "1", "1 + 0.6*x", 20),
    ("constant", 0, [(0.5, 3, 0.5, "classic")], "1 - x**2", SMOOTH, 0.8),
]


def tables(kernel, zeta, liars=(), diffusion="1 - x**2", start="1", t_end=10, **solver):
    return {
        "population": {"kernel": kernel, "zeta": zeta, "diffusion": diffusion, "density": start},
        "liar": [dict(zip(("goal", "kappa", "rho", "cost"), liar, strict=True)) for liar in liars],
        "parameters": PARAMETERS,
        "solver": {"method": "fokker_planck", "t_end": t_end, **solver},
    }


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: f"{problem[0][:20]}, {problem[1]}")
def test_the_true_error_is_within_the_tolerance_and_near_the_estimate(problem):
    kernel, zeta, liars, diffusion, start, t_end = problem
    by_hand = DensityProblem(
        PULLS[kernel], zeta, [(*liar[:3], COSTS[liar[3]]) for liar in liars], SHAPES[diffusion], SHAPES[start]
    )
    exact, doubt = densities(by_hand, 250, np.linspace(0, t_end, 6))
    assert doubt < 2e-3  # extrapolation takes most of that away
    x = np.linspace(-0.996, 0.996, 250)
    for tolerance in (1e-2, 1e-3):
        result = liarnum.run(tables(*problem, cells=250, snapshots=6, tolerance=tolerance))
        error = l1(result.density, exact)
        assert result.density_error <= tolerance
        assert error <= min(2 * tolerance, 3 * result.density_error)
        mean = exact @ x / 125
        np.testing.assert_allclose(result.mean_opinion, mean, atol=tolerance)
        np.testing.assert_allclose(result.variance, exact @ x**2 / 125 - mean**2, atol=tolerance)
        assert result.density.min() >= 0
        np.testing.assert_allclose(result.density.mean("x") * 2, 1, atol=1e-13)


@pytest.mark.parametrize("panels", [1, 5, 60])
@pytest.mark.parametrize(
    ("kernel", "radius"), [("bounded_confidence", PARAMETERS["R"]), ("(1 - x**2/2)*(Abs(z - x) <= 0.4)", 0.4)]
)
def test_the_peers_matrix_is_exact_for_a_cubic_density_wherever_the_kernel_jumps(kernel, radius, panels):
    def density(z):
        return (1 - z**2) * (2 + z)

    def drift(x):
        low, high = max(x - radius, -1), min(x + radius, 1)
        return quad(lambda z: PULLS[kernel](x, z) * (z - x) * density(z), low, high)[0]

    faces = np.linspace(-1, 1, panels + 1)
    peers, _ = interaction_terms(load(tables(kernel, 0.1)))
    matrix = interaction_on(peers, faces)
    moments = density(nodes_of(faces)) * WEIGHTS * 2 / panels
    for nodes, offset, sources in zip(nodes_of(faces), matrix.offsets, matrix.sources, strict=True):
        found = sum(moments[source] @ matrix.blocks[offset + source] for source in range(*sources))
        np.testing.assert_allclose(found, [drift(x) for x in nodes], atol=1e-13)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-7])
def test_a_tight_tolerance_is_met_on_a_mode_of_the_heat_equation(tolerance):
    result = liarnum.run(tables("0", 0.2, (), "1", "1 + cos(2*pi*x)", 1, cells=40, tolerance=tolerance))
    waves = np.diff(np.sin(2 * np.pi * np.linspace(-1, 1, 41))) / (2 * np.pi) * 20
    exact = (1 + np.exp(-0.4 * np.pi**2 * result.time.values[:, None]) * waves) / 2
    assert l1(result.density, exact) <= min(tolerance, 3 * result.density_error)


def test_without_noise_a_uniform_block_shrinks_as_its_closed_form_says():
    result = liarnum.run(
        tables("constant", 0, [(0.5, 3, 0.5, "classic")], t_end=2, snapshots=5, tolerance=0.01)
    )
    t = result.time.values[:, None]
    centre, half = 0.5 * (1 - exp(-2 * t / 3)), exp(-5 * t / 3)
    exact = np.diff(np.clip((np.linspace(-1, 1, 502) - centre + half) / (2 * half), 0, 1)) * 501 / 2
    assert l1(result.density, exact) <= min(0.02, 3 * result.density_error)


def test_a_peak_at_a_very_small_noise_has_the_shape_of_zero_flux():
    # Near the goal 0 all hear each other and the lie is -x/κ, so the drift is -(1 + ρ(1 + 1/κ)) x.
    study = tables("smooth_confidence", 1e-4, [(0, 3, 0.05, "classic")], "1", "exp(-2000*x**2)", 200)
    below = erf(np.linspace(-1, 1, 502) * sqrt((1 + 0.05 * 4 / 3) / 1.05e-4)) / 2
    assert l1(liarnum.run(study).density[-1], np.diff(below) * 501 / 2) < 1e-3


@pytest.mark.parametrize(
    ("kernel", "diffusion", "zeta"),
    [
        ("constant", "sqrt(1 - x**2)", 20),
        ("constant", "1 - x**2", 5),
        ("bounded_confidence", "1 - x**2", 0.002),
        ("1/(1 + 9*(z - x)**2)", "1 - Abs(x)", 0.05),
    ],
)
def test_a_conserved_mean_is_kept_for_a_long_time(kernel, diffusion, zeta):
    result = liarnum.run(tables(kernel, zeta, (), diffusion, "1 + 0.6*x", 1e4, tolerance=0.01))
    np.testing.assert_allclose(result.mean_opinion, 0.2, atol=1e-9)
    np.testing.assert_allclose(result.density @ result.x * 2 / 501, 0.2, atol=1e-3)


def test_the_cells_of_the_result_do_not_change_the_solution():
    few, many = (liarnum.run(tables(*PROBLEMS[2], cells=cells)) for cells in (5, 1000))
    assert l1(few.density, many.density.values.reshape(101, 5, -1).mean(-1)) < 1e-3
    np.testing.assert_allclose(few.variance, many.variance, atol=1e-3)


def test_dt_caps_the_step():
    def error(**solver):
        result = liarnum.run(tables(*PROBLEMS[0], tolerance=0.5, snapshots=11, **solver))
        return abs(result.mean_opinion - 0.5 * (1 - exp(-result.time * 2 / 3))).max()

    assert error(dt=0.01) < 1e-4 < 1e-3 < error()


@pytest.mark.parametrize("work", [3e4, 3e5])
def test_where_the_work_runs_out_the_best_is_returned_with_its_error(work, monkeypatch):
    exact = liarnum.run(tables(*PROBLEMS[1], tolerance=1e-5)).density
    monkeypatch.setattr(fokker_planck, "_MOST_WORK", work)
    with pytest.warns(liarnum.LiarnumWarning, match=r"error is about .* solver\.tolerance = 1e-06") as caught:
        result = liarnum.run(tables(*PROBLEMS[1], tolerance=1e-6))
    assert f"{float(result.density_error):.2g}" in str(caught[0].message)
    assert l1(result.density, exact) <= 3 * result.density_error


def test_a_run_that_is_stopped_at_once_keeps_its_start_and_claims_no_error():
    monitor = Monitor()
    monitor.flags[STOP] = 1
    found = solve(load(tables(*PROBLEMS[0])), monitor).variables
    assert list(found["time"][1]) == [0] and np.isnan(found["density_error"][1])


def test_saved_times_are_decimals():
    assert liarnum.run(tables(*PROBLEMS[0][:-1], 1, snapshots=11)).sel(time=0.3).time == 0.3
    assert liarnum.run(tables(*PROBLEMS[0][:-1], 1.5, dt=0.3)).sel(time=0.9).time == 0.9


def test_the_summary_gives_the_error(command, tmp_path):
    (tmp_path / "density.toml").write_text(command("new density").out)
    assert "density error" in command("run density.toml --set solver.tolerance=0.01").out
    assert "solver.tolerance" in command("run density.toml --set solver.tolerance=0").err


@pytest.mark.parametrize("cells", [10, 501])
def test_listed_opinions_are_point_masses_whatever_the_cells(cells):
    # With no drift and a constant diffusion, each spreads into a Gaussian that is mirrored in the walls.
    opinions = np.array([0, 0.2, 0.2, 0.93, 1])
    study = tables("0", 0.1, (), "1", None, 1, cells=cells)
    study["population"]["opinions"] = opinions
    result = liarnum.run(study)
    gaps = np.linspace(-1, 1, cells + 1)[:, None] - np.concatenate([opinions, 2 - opinions, -2 - opinions])
    below = erf(gaps / sqrt(0.2 * result.time.values[1:, None, None])).sum(-1) / 10
    assert l1(result.density[1:], np.diff(below) * cells / 2) < min(1e-3, 3 * result.density_error)
    assert float(result.mean_opinion[0]) == pytest.approx(opinions.mean(), abs=1e-6)


def test_opinions_that_an_end_would_hold_for_ever_draw_a_warning():
    study = tables("parabolic", 0.1, start=None, t_end=1)
    study["population"]["opinions"] = [-1, 0.5]
    with pytest.warns(liarnum.LiarnumWarning, match="exactly -1 would never move"):
        liarnum.run(study)


def test_a_liar_whom_few_hear_still_gathers_them():
    # Within R of the goal the lie is the truth to within 1e-4 of the distance, and the peers cancel at first.
    study = tables("bounded_confidence", 1e-5, [(0.3, 1e4, 1, "classic")], "1", t_end=0.05, cells=2000)
    result = liarnum.run(study | {"parameters": {"R": 0.004}})
    assert float(result.density[-1].sel(x=0.3, method="nearest")) == pytest.approx(0.5 * exp(0.05), abs=1e-3)


@pytest.mark.parametrize(("start", "place"), [("1/(1 - x)", "1"), ("Abs(x - 0.3)**-1.5", "0.3")])
def test_a_start_of_infinite_mass_is_refused(start, place):
    with pytest.raises(liarnum.ScenarioError, match=f"mass near x = {place} is infinite"):
        liarnum.run(tables("constant", 0.1, start=start))


@pytest.mark.parametrize(
    ("tilt", "t_end", "tolerance"), [(1e-7, 70, 1e-3), (1e-6, 60, 1e-2), (1e-4, 40, 0.03)]
)
def test_an_instability_grows_from_a_seed_far_below_the_tolerance(tilt, t_end, tolerance):
    # The mean 0 is unstable here. Long steps would damp the seed in the oracle too.
    by_hand = DensityProblem(PULLS["parabolic"], 0.3, start=lambda x: 1 + tilt * x)
    exact, doubt = densities(by_hand, 100, np.linspace(0, t_end, 6), longest_step=0.1)
    assert exact[-1] @ np.linspace(-0.99, 0.99, 100) / 50 > 0.4
    result = liarnum.run(
        tables(
            "parabolic", 0.3, start=f"1 + {tilt}*x", t_end=t_end, cells=100, snapshots=6, tolerance=tolerance
        )
    )
    assert l1(result.density, exact) <= min(2 * tolerance, 3 * result.density_error) + doubt


@pytest.mark.parametrize(
    ("opinions", "zeta", "cells"),
    [([-0.632, 0.837], 1e-6, 40), ([0.863, -0.545], 1e-5, 101), ([-0.412, 0.228], 1e-6, 101)],
)
def test_a_narrow_peak_on_the_face_of_a_cell_is_shared_out_rightly(opinions, zeta, cells):
    # Each point mass becomes the Gaussian of an Ornstein-Uhlenbeck process.
    population = {"kernel": "constant", "diffusion": "1", "zeta": zeta, "opinions": opinions}
    result = liarnum.run(
        {
            "population": population,
            "solver": {"method": "fokker_planck", "t_end": 1, "cells": cells, "snapshots": 5},
        }
    )
    decay = np.exp(-result.time.values[1:, None, None])
    centres = np.mean(opinions) + (np.array(opinions) - np.mean(opinions)) * decay
    below = ndtr((np.linspace(-1, 1, cells + 1)[:, None] - centres) / np.sqrt(zeta / 2 * (1 - decay**2)))
    exact = np.diff(below.mean(axis=-1)) * cells / 2
    assert l1(result.density[1:], exact) <= min(2e-3, 3 * result.density_error)


def test_a_kernel_that_is_infinite_at_distance_zero_still_pulls():
    # With P = 1/√|z - x| and no noise, the variance of the uniform start falls at the rate E|z - x|^(3/2).
    result = liarnum.run(tables("Abs(z - x)**-0.5", 0, t_end=0.01, snapshots=2, tolerance=1e-4))
    rate = float(result.variance[0] - result.variance[1]) / 0.01
    assert rate == pytest.approx(2**1.5 * 8 / 35, rel=0.02)
